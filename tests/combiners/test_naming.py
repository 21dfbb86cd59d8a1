import pickle

import pytest

import angular_dask as ad
from angular_dask.combiners.naming import parse_combiners
from angular_dask.engine.settings import check_settings
from tests.plain.hubs import quantile_hub


def test_the_default_list():
    four = ["vertical", "horizontal", "switching", "angular"]
    labels = [combiner.label for combiner in parse_combiners(None)]
    assert labels == [*four, *(f"weighted-{name}" for name in four), "median"]


def test_paper_runs_every_row_of_tables_1_to_4_and_records_each_choice():
    results = ad.backtest(
        quantile_hub(series=1, origins=8), combiners=["paper", "median"]
    ).compute()
    assert results.sizes["combiner"] == 8 + 6 + 11 + 4
    assert results["score"].notnull().any(["origin", "horizon"]).all()
    for axis, count in {
        "sd": 3,
        "trim": 6,
        "alpha": 1,
        "beta": 1,
        "exponent": 3,
        "secondary": 4,
    }.items():
        assert int(results[f"chosen_{axis}"].notnull().all("origin").sum()) == count
    targeted = results["chosen_angle"].sel(combiner=["angular:sd=0.25", "angular:sd=0.75"])
    assert (targeted.diff("combiner") > 0).all()


def test_text_and_mappings_say_the_same():
    text = "angular:angle=10,20.5,weight.a b=2,weight.c=1,scale=1"
    mapping = {"name": "angular", "angle": [10, 20.5], "weights": {"a b": 2, "c": 1}, "scale": 1}
    assert parse_combiners(text) == parse_combiners(mapping)
    (labelled,) = parse_combiners({"name": "angular:angle=0:90:45", "label": "three"})
    assert (labelled.label, labelled.axes[0].values) == ("three", (0, 45, 90))


def test_combiners_survive_pickling():
    combiners = parse_combiners(["paper", "auto"])
    assert pickle.loads(pickle.dumps(combiners)) == combiners


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"combiners": "anglar"}, "Did you mean angular"),
        ({"combiners": "angular:angel=4"}, "Unknown option 'angel'. Did you mean angle"),
        ({"combiners": "angular:45"}, "give each option once"),
        ({"combiners": "angular:angle=91"}, "from 0 to 90, not 91"),
        ({"combiners": "angular:angle=nan"}, "from 0 to 90"),
        ({"combiners": "angular:angle=steep"}, "takes a number"),
        ({"combiners": "angular:angle=0:90:1e-9"}, "over the limit"),
        ({"combiners": "beta:angle=tuned,power=tuned"}, "over the limit"),
        ({"combiners": "angular:angle=3,sd=0.5"}, "either `sd` or `angle`"),
        ({"combiners": "vertical:angle=3"}, "its name fixes angle"),
        ({"combiners": "median:scale=robust"}, "Unknown option 'scale'"),
        ({"combiners": "angular:weights=optimised"}, "Did you mean optimized"),
        ({"combiners": "angular:weight.a=0"}, "above 0"),
        ({"combiners": "angular:pooling=2"}, "from 0 to 1"),
        ({"combiners": "paper:scale=1"}, "takes no options"),
        ({"combiners": [{"angle": 3}]}, "mapping with a `name`"),
        ({"combiners": ["median", "vertical:label=median"]}, "Two different"),
        ({"combiners": []}, "empty"),
        ({"windows": "roling:3"}, "Did you mean rolling:N"),
        ({"windows": "rolling:2.5"}, "whole number"),
        ({"windows": "decay:0"}, "half-life"),
        ({"score": "crp"}, "Did you mean crps"),
        ({"burn_in": -1}, "0 or more"),
    ],
)
def test_a_mistake_is_refused_without_any_data(settings, message):
    with pytest.raises(ad.InputError, match=message):
        check_settings(**settings)


def test_names_that_the_store_lacks_are_refused():
    with pytest.raises(ad.InputError, match="'t11'. Did you mean t1"):
        ad.backtest(quantile_hub(), combiners="vertical:weight.t11=1")
    with pytest.raises(ad.InputError, match="Unknown series"):
        ad.backtest(quantile_hub(), burn_in={"growth": 3})


def test_the_command_refuses_a_misspelt_combiner_before_looking_for_the_store(cli, tmp_path):
    done = cli(
        "backtest", tmp_path / "no.zarr", tmp_path / "r.zarr", "--combiner", "medain", code=2
    )
    assert "Did you mean median" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_window_too_short_for_weights_is_pointed_out(caplog):
    ad.backtest(quantile_hub(), windows=["rolling:4", "rolling:5"])
    assert "with rolling:4 they stay equal. Use rolling:5 or longer." in caplog.text
    assert "with rolling:5" not in caplog.text
