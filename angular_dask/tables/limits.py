"""The sizes past which input is refused, before anything that large is allocated."""

from angular_dask.errors import InputError

# For a file that must be held whole. Tables of forecasts are read in pieces, up to ROWS.
FILE_BYTES = 2 * 2**30
ROWS = 4 * 10**9
SHEET_CELLS = 50_000_000
SERIES = 1_000_000
ORIGINS = 200_000
HORIZONS = 1_000
FORECASTERS = 2_000
KNOTS = 20_000
CELLS = 200_000_000
CHUNK_BYTES = 2**30
# A store of more values than this must be at least this full.
SPARSE_VALUES = 10**9
SPARSE_SHARE = 0.001


def check_file_size(size: int, name: str) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"{name}: unpacks to more than the limit of {FILE_BYTES / 2**30:g} GiB for one file. "
            "Split it into a folder of smaller files."
        )


def check_rows(rows: int, name: str) -> None:
    if rows > ROWS:
        raise InputError(
            f"{name}: has more than the limit of {ROWS:,} rows for one file. Split it into a "
            "folder of smaller files."
        )


def check_count(count: int, limit: int, what: str, cure: str) -> None:
    if count > limit:
        raise InputError(f"The store would have {count:,} {what}; the limit is {limit:,}. {cure}")
