"""Names to show for series."""

import pytest

from angular_dask.formats.account import Tally
from angular_dask.formats.locations import find_series_names
from angular_dask.formats.options import Options
from angular_dask.formats.series_names import JOINT
from angular_dask.formats.source import Source
from angular_dask.store.location import Location
from tests import hubs


@pytest.fixture
def names(tmp_path):
    def find(files, series=("06", "NA"), columns=("location",), **options):
        for path, text in files.items():
            (tmp_path / path).parent.mkdir(exist_ok=True)
            (tmp_path / path).write_text(text)
        source = Source.at(Location.of(tmp_path))
        found = find_series_names(source, series, columns, Options.of(**options), Tally())
        return None if found is None else found.tolist()

    return find


@pytest.mark.parametrize(
    ("path", "text"),
    [
        (
            "aux/locations.csv",
            "abbreviation,location,location_name\nCA,06,California\nN,NA,Namibia",
        ),
        ("files/country_codes.csv", "Name;ISO2 code\nCalifornia;6\nNamibia;NA\n"),
        ("target-data/t.csv", "location,location_name\n06,California\n06,California\nNA,Namibia"),
    ],
)
def test_the_hubs_table_is_found(names, path, text):
    assert names({path: text}) == ["California", "Namibia"]


def test_the_table_that_names_most_series_counts(names):
    few, both = "location,name\n06,Calif.\n", "location,name\n06,California\nNA,Namibia\n"
    assert names({"locations.csv": few, "aux/regions.csv": both}) == ["California", "Namibia"]


def test_a_table_of_other_places_or_a_broken_one_is_passed_over(names):
    assert names({"locations.csv": "location,name\nDE,Germany\n", "regions.csv": ""}) is None


def test_a_code_with_several_names_is_not_named(names):
    assert names({"counties.csv": "state,name\n06,Kern\n06,Napa\nNA,A\nNA,B\n"}) is None


def test_only_the_place_in_a_series_is_named(names):
    series = [f"06{JOINT}NA", f"65+{JOINT}06"]
    files = {"locations.csv": "location,name\n06,California\nNA,Namibia\n"}
    assert names(files, series, ("age_group", "location")) == ["06/Namibia", "65+/California"]


def test_a_shared_name_is_followed_by_the_code(names):
    assert names({"locations.csv": "code,name\n06,Lake\nNA,Lake\n"}) == ["Lake (06)", "Lake (NA)"]


def test_the_users_table_wins_whatever_its_header(names, tmp_path):
    files = {
        "locations.csv": "code,name\n06,A\nNA,B\n",
        "mine.csv": "Kennung,Ort\n06,Kalifornien\n",
    }
    assert names(files, names=tmp_path / "mine.csv") == ["Kalifornien", "NA"]


def test_codes_stay_the_keys(tmp_path, ingest, refused):
    hub, file = hubs.hubverse_hub(tmp_path / "hub"), tmp_path / "names.csv"
    for text in ("code,name\nXX,Nowhere\n", "code,population\n01,5000\n"):
        file.write_text(text)
        assert "names none of the series 01, NA" in refused(hub, names=file)
    file.write_text("code,name\n01,Alabama\nNA,Namibia\n")
    store = ingest(hub, names=file)
    assert store["series"].values.tolist() == list(hubs.SERIES)
    assert store["series_name"].values.tolist() == ["Alabama", "Namibia", "Zürich"]
    assert "names.csv has no name for Zürich" in hubs.notices(store)
