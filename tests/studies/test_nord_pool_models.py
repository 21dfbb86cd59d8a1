"""The four price models, on made-up prices."""

import numpy as np
import pandas as pd
import pytest

from angular_dask import InputError
from angular_dask.store.schema import check_forecasts
from tests.studies.prices import simulate_prices, write_prices

arch = pytest.importorskip("arch")

from pipelines import nord_pool_models as models  # noqa: E402

HOUR = 8
PRICES = simulate_prices(380)


def forecasts_for(path, prices, **options):
    options = {"hours": [HOUR], "refit_days": 10, **options}
    return models.build(write_prices(path, prices), **options).compute(scheduler="sync")


def knots(forecasts, model, day):
    cell = forecasts.forecast.sel(forecaster=model).isel(series=0, horizon=0, origin=day - 365)
    return cell.dropna("quantile").to_numpy()


def regressors(day):
    """The paper's ARX equation, term by term. Day 0 is a Tuesday."""
    logs, weekday = np.log(PRICES), (day + 1) % 7
    lags = [logs[day - lag, HOUR] for lag in (1, 2, 7)]
    return [1, *lags, logs[day - 1].min(), weekday == 0, weekday == 5, weekday == 6]


def window(day):
    days = range(day - 365, day)
    return np.log(PRICES[days, HOUR]), np.array([regressors(past) for past in days], float)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_prices(tmp_path_factory.mktemp("prices") / "NP.csv", PRICES)


@pytest.fixture(scope="module")
def forecasts(file):
    return forecasts_for(file, PRICES)


def test_the_models_give_an_ordinary_forecast_dataset(forecasts):
    check_forecasts(forecasts)
    assert forecasts.series.values.tolist() == ["08:00"]
    assert forecasts.origin[0] == np.datetime64("2013-12-31")
    assert (forecasts.known_at == forecasts.origin + np.timedelta64(1, "D")).all()
    np.testing.assert_array_equal(forecasts.observed.squeeze(), PRICES[365:, HOUR])
    last = forecasts.isel(series=0, origin=-1, horizon=0)
    for probability, count in zip(last.probability, (28, 28, 365, 365), strict=True):
        np.testing.assert_allclose(probability.dropna("quantile"), np.linspace(0, 1, count))
    assert (forecasts.forecast.isnull() == forecasts.probability.isnull()).all()


def test_nothing_is_fitted_until_asked(file, monkeypatch):
    monkeypatch.setattr(models, "minimize", None)
    assert models.build(file).forecast.chunks[0] == (1,) * 24


def test_historical_simulation_is_the_last_28_prices(forecasts):
    expected = np.sort(PRICES[377 - 28 : 377, HOUR])
    np.testing.assert_allclose(knots(forecasts, "historical-simulation", 377), expected)


def test_arx_agrees_with_statsmodels(forecasts):
    fit = pytest.importorskip("statsmodels.regression.linear_model").OLS(*window(377)).fit()
    expected = np.exp(fit.params @ regressors(377) + np.sort(fit.resid[-28:]))
    np.testing.assert_allclose(knots(forecasts, "arx", 377), expected)


@pytest.mark.parametrize(("model", "terms"), [("ar1-garch", 2), ("arx-garch", 8)])
def test_garch_agrees_with_archs_own_fit_and_is_filtered_until_the_next(forecasts, model, terms):
    def specified(day):
        logs, design = window(day)
        options = {"mean": "LS", "p": 1, "o": 1, "q": 1, "dist": "skewt"}
        return arch.arch_model(10 * logs, design[:, 1:terms], **options)

    parameters = specified(375).fit(disp="off", tol=1e-9).params
    for day in (375, 379):
        fixed = specified(day).fix(parameters)
        ahead = fixed.forecast(x=np.reshape(regressors(day)[1:terms], (-1, 1, 1)))
        mean, variance = ahead.mean.iloc[-1, 0], ahead.variance.iloc[-1, 0]
        expected = np.exp((mean + np.sqrt(variance) * np.sort(fixed.std_resid)) / 10)
        np.testing.assert_allclose(knots(forecasts, model, day), expected, rtol=3e-3)


@pytest.mark.parametrize("day", [372, 375])
def test_no_forecast_sees_its_own_day_or_later(forecasts, tmp_path, day):
    changed = PRICES.copy()
    changed[day:] *= 0.5
    same = forecasts_for(tmp_path / "NP.csv", changed).forecast.fillna(0) == (
        forecasts.forecast.fillna(0)
    )
    assert same.isel(origin=slice(day - 365 + 1)).all()
    assert not same.isel(origin=day - 365 + 1).all("quantile").any()


def test_the_refit_interval_matters_only_between_refits(forecasts, tmp_path):
    daily = forecasts_for(tmp_path / "NP.csv", PRICES, refit_days=1, end="2014-01-02")
    assert daily.target_date[-1] == np.datetime64("2014-01-02")
    for model in models.MODELS:
        np.testing.assert_array_equal(knots(daily, model, 365), knots(forecasts, model, 365))
        same = np.array_equal(knots(daily, model, 366), knots(forecasts, model, 366))
        assert same == ("garch" not in model)


def test_the_size_of_the_tasks_changes_nothing(forecasts, tmp_path, monkeypatch):
    monkeypatch.setattr(models, "DAYS_PER_TASK", 12)
    assert forecasts_for(tmp_path / "NP.csv", PRICES).identical(forecasts)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(index=30), "row 32, column `date`.* out of step"),
        (lambda table: table.assign(OT=table.OT.mask(table.index == 5, -1)), "row 7.* above 0"),
        (lambda table: table.assign(OT=table.OT.mask(table.index == 5)), "row 7.* above 0"),
        (lambda table: table[:-1], "Complete that day"),
        (lambda table: table[:2400], "gives 100 days"),
        (lambda table: table[:0], "gives 0 days"),
        (lambda table: table.rename(columns={"OT": "price"}), "no column `ot`"),
    ],
)
def test_a_bad_price_file_is_refused(file, tmp_path, spoil, message):
    spoil(pd.read_csv(file)).to_csv(tmp_path / "bad.csv", index=False)
    with pytest.raises(InputError, match=message):
        models.build(tmp_path / "bad.csv")


@pytest.mark.parametrize(
    "option", [{"refit_days": 0}, {"refit_days": "7"}, {"hours": [24]}, {"hours": 3}, {"end": "x"}]
)
def test_a_bad_option_is_refused_by_name(file, option):
    with pytest.raises(InputError, match=f"^{next(iter(option))} is"):
        models.build(file, **option)
