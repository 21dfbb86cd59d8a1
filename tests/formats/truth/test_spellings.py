"""Series that the forecasts and the truth spell differently."""

import numpy as np
import pandas as pd

from tests.formats.truth import made
from tests.formats.truth.made import notices, truth, week
from tests.outcomes import PLACES, make_hub

SLUGS = {"north": "austin", "south": "el-paso"}
NAMES = {"north": "Austin", "south": "El Paso"}


def spelt(rows, names):
    return rows.assign(location=rows["location"].map(names))


def hub(tmp_path, *rows):
    files = {"target-data/time-series.csv": spelt(truth(), SLUGS)}
    return made.hub(tmp_path / "hub", pd.concat(rows), files)


def test_an_earlier_spelling_is_joined_with_the_later(tmp_path, ingest):
    early, late = (made.forecasts([week(n)]) for n in (0, 1))
    store = ingest(hub(tmp_path, spelt(early, NAMES), spelt(late, SLUGS)))
    observed = store["observed"].sel(origin=week(0), horizon=1).to_series().to_dict()
    assert observed == {"Austin": 107, "El Paso": 307}
    assert store["forecast"].notnull().all()
    assert "joined: 'austin' as 'Austin', 'el-paso' as 'El Paso'" in notices(store)


def test_spellings_side_by_side_are_other_series(tmp_path, ingest):
    store = ingest(hub(tmp_path, *(spelt(made.forecasts(), it) for it in (NAMES, SLUGS))))
    assert store["observed"].sel(series=list(NAMES.values())).isnull().all()
    assert "El Paso (el-paso)" in notices(store)


def test_an_outcome_is_matched_in_another_spelling(tmp_path, ingest):
    given = pd.DataFrame({"location": [it.swapcase() for it in PLACES], "value": 9})
    store = ingest(make_hub(tmp_path / "hub"), target="size", truth=given)
    np.testing.assert_array_equal(store["observed"], 9)
