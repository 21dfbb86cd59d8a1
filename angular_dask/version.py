"""The package's version, and a digest of its code."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"

_ROOT = Path(__file__).parent


@cache
def code_digest(*parts: str) -> str:
    """A digest of the source of these subpackages and modules, or of the whole package.

    Reuse is keyed on it, because the version stays the same from one commit to the next.
    """
    digest = hashlib.sha256()
    for part in parts or (".",):
        place = _ROOT / part
        files = place.rglob("*.py") if place.is_dir() else [place.with_suffix(".py")]
        for name in sorted(file.relative_to(_ROOT).as_posix() for file in files):
            # A checkout on Windows has other line endings, and is the same code.
            source = (_ROOT / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(name.encode() + hashlib.sha256(source).digest())
    return digest.hexdigest()[:16]
