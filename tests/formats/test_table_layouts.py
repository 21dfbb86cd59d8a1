"""Tables as other tools write them: other names, no horizons, levels as columns, EFI's families."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests import hubs
from tests.configured import cell, ends, guesses, labels
from tests.hubs import assert_holds, forecasts, left_out, notices, saturday, save

pytestmark = pytest.mark.slow


@pytest.fixture
def file(tmp_path):
    return tmp_path / "table.csv"


@pytest.mark.parametrize("frequency", ["7D", "D", "6h", "B", "ME", "MS", "QS", "YE"])
def test_horizons_follow_from_the_dates(file, ingest, frequency):
    dates = pd.date_range("2024-01-01", periods=9, freq=frequency)
    cells = [(dates[at], dates[at + h], h) for at in range(5) for h in (1, 2, 4)]
    table = pd.DataFrame(cells, columns=["origin", "target_date", "value"])
    table = table.merge(pd.Series([0.1, 0.9], name="quantile"), how="cross").assign(model="a")
    store = ingest(save(table, file))
    assert labels(store, "horizon") == [1, 2, 4] and left_out(store) == {}
    assert (store["forecast"] == store["horizon"]).all()
    assert "there is no column of horizons" in guesses(store)


def test_part_of_a_step_counts_as_one(file, ingest):
    table = forecasts()
    table["origin"] += pd.Timedelta("2D")
    assert_holds(ingest(save(table.drop(columns="horizon"), file)), table)


def test_a_table_with_neither_horizons_nor_target_dates(file, ingest, refused):
    save(forecasts().drop(columns="target_date").rename(columns={"horizon": "lead"}), file)
    assert "--column horizon=lead" in refused(file)
    assert_holds(ingest(file, columns={"horizon": "lead"}), forecasts())


@pytest.mark.parametrize(
    ("role", "other", "change"),
    [
        ("value", "predicted", lambda it: it + 1),
        ("series", "location", lambda it: it + "x"),
        ("forecaster", "model", lambda it: it + "x"),
        ("origin", "reference_date", lambda it: it - pd.Timedelta("1D")),
        ("quantile", "quantile_level", lambda it: it / 2),
    ],
)
def test_two_columns_for_one_role_are_refused_unless_copies(
    file, ingest, refused, role, other, change
):
    table = forecasts(weeks=[0])
    save(table.assign(**{other: change(table[role])}), file)
    assert re.findall(rf"--column {role}=(\w+)", refused(file)) == [role, other]
    assert_holds(ingest(file, columns={role: other}), table.assign(**{role: change(table[role])}))
    assert_holds(ingest(save(table.assign(**{other: table[role]}), file)), table)


@pytest.mark.parametrize(
    ("value", "copy", "is_repeat"),
    [
        (0.3, 0.1 + 0.2, True),
        (1234.5678, float(np.float32(1234.5678)), True),
        (0.0, 1e-17, True),
        (1.0, 1.0001, False),
        (5_000_000.0, 5_000_001.0, False),
    ],
)
def test_rounding_noise_is_a_repeat(file, ingest, refused, value, copy, is_repeat):
    table = forecasts(["x"], [0], [1], ["a"], (0.1, 0.9)).assign(value=[value, 1e7])
    save(pd.concat([table, table[:1].assign(value=copy)]), file)
    if is_repeat:
        store = ingest(file)
        assert (cell(store), left_out(store)) == ([value, 1e7], {"repeated rows": 1})
    else:
        assert "give conflicting values" in refused(file)


def test_a_conflict_names_the_columns_that_might_resolve_it(file, ingest, refused):
    table = forecasts(["x"], [0])
    save(pd.concat([table.assign(sex="f"), table.assign(sex="m", value=0)]), file)
    assert "--column series=series,sex" in refused(file)
    assert labels(ingest(file, columns={"series": "series,sex"}), "series") == ["x/f", "x/m"]


def test_rows_of_means_are_not_called_missing(file, ingest):
    table = pd.concat(
        [forecasts().assign(type="quantile"), forecasts()[:6].assign(type="mean", quantile=None)]
    )
    assert left_out(ingest(save(table, file))) == {"other output types": 6}
    assert left_out(ingest(save(table.assign(type="ward"), file))) == {"no quantile level": 6}


@pytest.mark.parametrize(
    ("observed", "predicted", "level"),
    [("observed", "predicted", "quantile_level"), ("true_value", "prediction", "quantile")],
)
def test_the_tables_of_scoringutils(file, ingest, refused, observed, predicted, level):
    """They keep rows for weeks that were observed and not forecast."""
    names = {"series": "location", "origin": "forecast_date", "target_date": "target_end_date"}
    names |= {"forecaster": "model", "value": predicted, "quantile": level}
    truth = hubs.truth().set_axis(["target_end_date", "location", observed], axis=1)
    table = forecasts().rename(columns=names).merge(truth, how="outer")
    both = pd.concat(
        [table.assign(target_type=it, location_name="x") for it in ("Cases", "Deaths")]
    )
    assert "'Cases', 'Deaths'. Choose one with --target" in refused(save(both, file, na_rep="NA"))
    store = ingest(file, target="Deaths")
    assert_holds(store, forecasts())
    hubs.assert_observes(store, hubs.truth())


@pytest.mark.parametrize("column", ["sample_id", "sample"])
def test_a_table_of_samples(file, ingest, column):
    table = forecasts(levels=(1, 2, 3)).rename(columns={"quantile": column})
    assert cell(ingest(save(table, file))) == table["value"][:3].tolist()


def wide(names):
    table = forecasts().replace({"quantile": dict(zip(hubs.LEVELS, names, strict=True))})
    keys = ["series", "origin", "horizon", "target_date", "forecaster"]
    return table.pivot(index=keys, columns="quantile", values="value").reset_index()


@pytest.mark.parametrize(
    "names",
    [
        "0.025 0.15 0.5 0.975",
        "q0.025 q0.15 median q0.975",
        "X0.025 X0.150 X0.500 X0.975",
        "2.5e-02 1.5E-01 0.5 0.975",
        "2.5% 15% 50% 97.5%",
        "p2.5 p15 p50 p97.5",
        "q025 q15 q50 q975",
        "quantile_0_025 quantile_0_15 quantile_0_5 quantile_0_975",
    ],
)
def test_levels_as_columns(file, ingest, names):
    assert_holds(ingest(save(wide(names.split()), file)), forecasts())


def test_a_wide_tables_faults_name_its_own_rows_and_columns(file, ingest, refused):
    table = wide(["0.025", "0.15", "0.5", "0.975"]).astype({"0.5": object})
    table.loc[3, "0.5"] = None
    store = ingest(save(table, file))
    assert left_out(store) == {"missing values": 1, "incomplete quantile sets": 3}
    assert store.attrs["account"]["examples"]["missing values"] == "table.csv, row 5"
    table.loc[3, "0.5"] = "n.d."
    assert "row 5, column `0_5`: 'n.d.' is not a number" in refused(save(table, file))


def test_columns_that_do_not_say_their_levels(file, refused):
    message = refused(save(wide(["q1", "q2", "q3", "upper"]), file))
    assert "a wide table, call each column by its level" in message


def cross_validation(**models):
    cells = [("s1", saturday(w + h), saturday(w), 10 + w + h) for w in range(2) for h in (1, 2)]
    return pd.DataFrame(cells, columns=["unique_id", "ds", "cutoff", "y"]).assign(**models)


def test_a_cross_validation_frame(file, ingest):
    columns = {"Auto-ETS": 5, "Auto-ETS-lo-80": 3, "Auto-ETS_HI_80": 8, "Naive": 1}
    columns |= {"NHITS": 0, "NHITS-median": 15, "NHITS-lo-80.0": 13, "NHITS-hi-80.0": 18}
    columns |= {"GPT-q-10": 23, "GPT-q-50": 25, "GPT-q-90": 28}
    store = ingest(save(cross_validation(**columns), file, index=True))
    assert (labels(store, "quantile"), labels(store, "horizon")) == ([0.1, 0.5, 0.9], [1, 2])
    found = {name: cell(store, forecaster=name) for name in labels(store, "forecaster")}
    assert found == {"Auto-ETS": [3, 5, 8], "GPT": [23, 25, 28], "NHITS": [13, 15, 18]}
    assert store["observed"].values.tolist() == [[[11, 12], [12, 13]]]
    assert "point forecast of Auto-ETS is taken as the median" in guesses(store)
    assert "With no intervals, Naive went unread" in notices(store)


def test_a_folder_of_frames_with_other_models_in_each(tmp_path, ingest):
    for at, name in enumerate("AB"):
        frame = cross_validation(**{f"{name}-lo-95": at, f"{name}-hi-95": 9})
        save(frame, tmp_path / "in" / f"{name}.parquet")
    store = ingest(tmp_path / "in")
    assert [cell(store, forecaster=name) for name in "AB"] == [[0, 9], [1, 9]]
    assert labels(store, "quantile") == [0.025, 0.975]


def test_frames_that_cannot_be_backtested(file, refused):
    assert "has point forecasts only" in refused(save(cross_validation(A=1), file))
    frame = cross_validation(**{"A-lo-80": 1, "A-hi-80": 2}).drop(columns="cutoff")
    assert "Save the frame that cross_validation returns" in refused(save(frame, file))


def efi(model, family, values, variable="oxygen", **more):
    rows = [
        (f"2024-05-0{made} 00:00:00", f"2024-05-0{made + h} 00:00:00", name, value)
        for made in (1, 2)
        for h in (1, 2)
        for name, value in values.items()
    ]
    table = pd.DataFrame(
        rows, columns=["reference_datetime", "datetime", "parameter", "prediction"]
    )
    cells = {"site_id": "LAKE", "duration": "P1D", **more}
    return table.assign(model_id=model, family=family, variable=variable, **cells)


def test_efi_ensembles_and_distributions_are_read_together(tmp_path, ingest):
    tables = {
        "members": efi("members", "ensemble", {1: 9, 2: 7, 3: 8}),
        "normal": efi("normal", "normal", {"sigma": 2, "mu": 10}),
        "skewed": efi("skewed", "lognormal", {"mu": 1, "sigma": 0.5}),
        "binary": efi("binary", "bernoulli", {"prob": 0.3}),
    }
    tables["normal"].loc[0, "family"] = "Normal"
    for name, table in tables.items():
        other = table.assign(variable="chla", prediction=1)
        save(pd.concat([table, other]), tmp_path / "in" / f"aquatics-2024-05-01-{name}.csv.gz")
    truth = pd.DataFrame({"datetime": pd.date_range("2024-05-02", periods=3), "site_id": "LAKE"})
    truth = truth.assign(variable="oxygen", observation=[8.0, 9.0, 10.0])
    truth = save(truth, tmp_path / "in" / "aquatics-targets.csv")
    store = ingest(tmp_path / "in", target="oxygen")
    assert ends(store) == [["2024-05-02", "2024-05-03"], ["2024-05-03", "2024-05-04"]]
    assert cell(store, forecaster="members")[:3] == [7, 8, 9]
    for name, law in (("normal", stats.norm(10, 2)), ("skewed", stats.lognorm(0.5, scale=np.e))):
        levels = store["probability"].sel(forecaster=name)[0, 0, 0].values[1:-1]
        np.testing.assert_allclose(cell(store, forecaster=name)[1:-1], law.ppf(levels))
    assert left_out(store)["other output types"] == 4
    assert store["observed"].values.tolist() == [[[8, 9], [9, 10]]]


def test_efi_depths_are_series(file, ingest):
    tables = [efi("a", "normal", {"mu": mu, "sigma": 0}, depth_m=mu) for mu in (1.6, 9.0)]
    store = ingest(save(pd.concat(tables), file))
    assert {it: cell(store, series=it)[100] for it in labels(store, "series")} == {
        "LAKE/1.6": 1.6,
        "LAKE/9": 9,
    }


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (efi("b", "normal", {"mu": 1, "sd": 1}), "row 11, column `parameter`: 'sd' is not mu or"),
        (efi("b", "normal", {"mu": 1, "sigma": -1}), "is a negative sigma"),
        (efi("a", "normal", {"mu": 2}), "is given twice for one forecast"),
        (efi("b", "ensemble", {1: 1, 2: 2}, duration="PT30M"), "Ingest each duration"),
    ],
)
def test_efi_faults_are_refused_by_name(file, refused, extra, message):
    table = pd.concat([efi("a", "normal", {"mu": 1, "sigma": 1}), extra])
    assert message in refused(save(table, file))


def test_a_column_that_changes_only_over_time_does_not_split_a_series(file, ingest):
    table = forecasts()
    table["variant"] = np.where(table["origin"] == saturday(0), "alpha", "delta")
    assert_holds(ingest(save(table, file)), forecasts())


def test_horizons_may_carry_one_unit(tmp_path, ingest, refused):
    table = hubs.forecasts()
    spelt = table.assign(horizon=table["horizon"].map({1: "1 wk", 2: "2 wk"}))
    hubs.assert_holds(ingest(hubs.save(spelt, tmp_path / "weeks.csv")), table)
    mixed = table.assign(horizon=table["horizon"].map({1: "1 wk", 2: "2 months"}))
    assert "in one unit" in refused(hubs.save(mixed, tmp_path / "mixed.csv"))


@pytest.mark.parametrize(
    ("unit", "first"),
    [("day", "2024-01-07"), ("hours", "2024-01-06T01"), ("month", "2024-02-06")],
)
def test_the_horizons_unit_is_the_step_whatever_the_origins_spacing(tmp_path, ingest, unit, first):
    table = hubs.forecasts().drop(columns="target_date")
    spelt = table.assign(horizon=table["horizon"].astype(str) + f" {unit}")
    store = ingest(hubs.save(spelt, tmp_path / "table.csv"))
    assert store["target_date"].values[0, 0] == np.datetime64(first)


@pytest.mark.parametrize("name", ["{day}_{team}", "{day}/{day}_{team}", "{team}_{day}"])
def test_a_date_in_a_files_name_is_no_part_of_the_forecasters(tmp_path, ingest, name):
    table = hubs.forecasts()
    for (origin, team), rows in table.groupby(["origin", "forecaster"]):
        stem = name.format(day=f"{origin:%Y%m%d}", team=team)
        hubs.save(rows.drop(columns="forecaster"), tmp_path / "tables" / f"{stem}.csv")
    hubs.assert_holds(ingest(tmp_path / "tables"), table)


def test_yearly_rounds_have_no_missing_origin(tmp_path, ingest):
    store = ingest(hubs.save(hubs.forecasts(weeks=(0, 49, 101)), tmp_path / "table.csv"))
    assert "Origins are missing" not in notices(store)


def test_intervals_as_columns(tmp_path, ingest, refused):
    names = {0.025: "lower_95", 0.25: "lower_50", 0.5: "pred", 0.75: "upper_50", 0.975: "upper_95"}
    table = hubs.forecasts(levels=tuple(names))
    keys = ["series", "origin", "horizon", "forecaster"]
    wide = table.pivot(index=keys, columns="quantile", values="value").rename(columns=names)
    hubs.assert_holds(ingest(hubs.save(wide.reset_index(), tmp_path / "wide.csv")), table)
    unpaired = wide[["lower_50", "upper_95"]].reset_index()
    assert "call each column by its level" in refused(hubs.save(unpaired, tmp_path / "odd.csv"))


def test_a_table_without_horizons_is_told_to_name_its_target_dates(tmp_path, ingest, refused):
    table = hubs.forecasts()
    renamed = table.drop(columns="horizon").rename(columns={"target_date": "timestamp"})
    file = hubs.save(renamed, tmp_path / "table.csv")
    assert "--column target_date=timestamp" in refused(file)
    hubs.assert_holds(ingest(file, columns={"target_date": "timestamp"}), table)


def test_week_numbers_beside_dates_are_left_alone(tmp_path, ingest):
    table = hubs.forecasts().assign(year=2024, week=1)
    hubs.assert_holds(ingest(hubs.save(table, tmp_path / "dated.csv")), table)


def test_binned_files_are_named_as_such(tmp_path, refused):
    file = tmp_path / "EW01-team.csv"
    file.write_text("Location,Target,Type,Bin_start_incl,Value\nUS,1 wk ahead,Bin,0.1,0.5\n")
    assert "probabilities of bins" in refused(file)


def test_a_legacy_target_that_is_no_steps_ahead(tmp_path, ingest, refused):
    table = hubs.forecasts(horizons=(0,))
    rows = hubs.as_legacy(table, days_after=0)
    hubs.submit(tmp_path / "hub", rows.assign(target="Annual cases", target_end_date="2024-12-31"))
    outcomes = pd.DataFrame({"location": hubs.SERIES, "value": [4, 5, 6]})
    late = hubs.save(outcomes.assign(date="2024-12-31"), tmp_path / "late.csv")
    assert "leave out the dates" in refused(tmp_path / "hub", truth=late)
    store = ingest(tmp_path / "hub", truth=hubs.save(outcomes, tmp_path / "outcomes.csv"))
    hubs.assert_holds(store, table)
    assert store["observed"].values[..., 0].tolist() == [[4] * 3, [5] * 3, [6] * 3]
    assert (store["known_at"] > store["origin"].max()).all()
