// The view of one series at one origin.

let chart;

function makeForecastChart() {
  if (IS_CATEGORICAL) return new CategoryChart(byId("chart"));
  const onOriginClicked = (at) => select({ origin: catalogue.origins[at] });
  return new FanChart(byId("chart"), onOriginClicked, () => (byId("unzoom").hidden = false));
}

const forecastView = {
  alwaysInAddress: [],
  start: startForecastControls,
  controls: showForecastControls,
  title: ({ series, origin, forecast }) => `${seriesByCode.get(series).name}, ${origin}, ${entrants.get(forecast).name}`,
  load: ({ series }) => loadSeries(series),

  async show(series, asked) {
    if (asked.origin === null) {
      settleSelection({ origin: series.latestOrigin });
      showForecastControls(asked);
    }
    const place = {
      window: catalogue.windows.indexOf(asked.window),
      origin: originPlaces.get(asked.origin),
      horizon: catalogue.horizons.indexOf(asked.horizon),
    };
    const shown = [...new Set([asked.forecast, ...asked.with])].map((id) => entrants.get(id));
    chart ??= makeForecastChart();
    const drawn = chart.draw(series, shown, place, asked);
    const hasTruth = chart.sources[IS_CATEGORICAL ? "outcome" : "dots"].data.y.length > 0;
    showLegend(series, shown, place, hasTruth);
    byId("about-truth").hidden = !hasTruth;
    refill(byId("values"), (IS_CATEGORICAL ? probabilityTable : quantileTable)(series, shown, place));
    showIssued(place.origin);
    showBehind(series, asked, place);
    const names = listed(shown.map(({ name }) => name));
    byId("chart").ariaLabel = `${seriesByCode.get(asked.series).name}: forecasts by ${names} at ${asked.origin}`;
    await drawn;
  },
};
