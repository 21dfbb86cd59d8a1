"""A store written out as files in random forms reads back the same."""

import csv
import gzip
import io
from datetime import date

import numpy as np
import pytest

from tests import hubs

pytestmark = pytest.mark.slow

DATES = ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%Y", "%Y-%m-%dT00:00:00Z", "%d %b %Y", "serial"]
NUMBERS = ["{!r}", " {!r}", "{:.17e}"]


def in_random_form(rng, rows, file):
    """Write the rows as someone's R, pandas or Excel might."""

    def pick(options):
        return options[rng.integers(len(options))]

    rows = rows.sample(frac=1, random_state=rng).assign(note="a, b; c")
    rows = rows[rng.permutation(rows.columns)]
    kind = pick([".csv", ".csv", ".csv", ".csv.gz", ".parquet", ".xlsx"])
    file = file.with_name(file.name + kind)
    file.parent.mkdir(parents=True, exist_ok=True)
    if kind == ".parquet":
        types = {"quantile": "float32", "output_type_id": pick(["float32", str]), "horizon": float}
        return hubs.save(rows.astype({k: v for k, v in types.items() if k in rows}), file)
    rows = rows.rename(columns=pick([str, str.upper, str.title, " {} ".format]))
    if kind == ".xlsx":
        return hubs.save(rows, file, startrow=pick([0, 2]), index=pick([False, True]))

    delimiter, dates, numbers = pick(",;\t"), pick(DATES), pick(NUMBERS)
    mark = "." if delimiter == "," else pick(".,")

    def spelt(cell):
        if isinstance(cell, date):
            return (cell - date(1899, 12, 30)).days if dates == "serial" else cell.strftime(dates)
        return numbers.format(cell).replace(".", mark) if isinstance(cell, float) else cell

    lines = [list(rows.columns), *([*map(spelt, row)] for row in rows.itertuples(index=False))]
    if pick([False, True]):
        lines = [[number or "", *line] for number, line in enumerate(lines)]
    lines.insert(rng.integers(1, len(lines) + 1), pick([[], [""] * len(lines[0])]))
    stream = io.StringIO()
    dialect = {"lineterminator": pick(["\n", "\r\n"]), "quoting": pick([0, csv.QUOTE_ALL])}
    title = pick([[], [["Our forecasts"], []]])
    csv.writer(stream, delimiter=delimiter, **dialect).writerows(title + lines)
    content = stream.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    file.write_bytes(gzip.compress(content) if kind.endswith("gz") else content)
    return file


def random_forecasts(rng):
    table = hubs.forecasts(["01", "06", "NA", "Curaçao"], range(rng.integers(3, 6)))
    sets = len(table) // len(hubs.LEVELS)
    values = rng.normal(size=(sets, len(hubs.LEVELS))) * 10.0 ** rng.integers(-1, 6, (sets, 1))
    table["value"] = np.sort(values.round(rng.integers(0, 5)) + 0.0).ravel()
    return table[(rng.random(sets) < 0.8).repeat(len(hubs.LEVELS))]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("layout", ["hubverse", "legacy", "table"])
def test_random_forms_give_the_store_of_the_clean_files(tmp_path, ingest, layout, seed):
    rng = np.random.default_rng([seed, len(layout)])
    table = random_forecasts(rng)
    observations = hubs.truth(sorted(set(table["series"])))
    if layout == "table":
        source = in_random_form(rng, table, tmp_path / "table")
    else:
        source = tmp_path / "hub"
        rows = hubs.as_hubverse(table) if layout == "hubverse" else hubs.as_legacy(table)
        hubs.submit(source, rows, "", lambda part, file: in_random_form(rng, part, file))
    store = ingest(source, truth=in_random_form(rng, observations, tmp_path / "truth"))
    hubs.assert_holds(store, table)
    hubs.assert_observes(store, observations)
    assert hubs.left_out(store) == {}
