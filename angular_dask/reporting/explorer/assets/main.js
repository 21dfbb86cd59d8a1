// Every change goes through `select`, which shows the whole page for the new selection.

let selection;
let chart;

function sayProblem(words) {
  byId("problem").textContent = words;
  byId("problem").hidden = !words;
}

function nearestOrigin(time) {
  const distances = catalogue.origin_times.map((origin) => Math.abs(origin - time));
  return catalogue.origins[distances.reduce((best, distance, at) => (distance < distances[best] ? at : best), 0)];
}

async function showSeries(series, asked) {
  const place = {
    window: catalogue.windows.indexOf(asked.window),
    origin: catalogue.origins.indexOf(asked.origin),
    horizon: catalogue.horizons.indexOf(Number(asked.horizon)),
  };
  const shown = [...new Set([asked.forecast, ...asked.with])].map((id) => entrants.get(id));
  showLegend(series, shown, place);
  refill(byId("values"), (IS_CATEGORICAL ? probabilityTable : quantileTable)(series, shown, place));
  showBehind(series, asked, place);
  const names = shown.map(({ name }) => name).join(", ");
  const words = `${seriesByCode.get(asked.series).name}: observations, and forecasts by ${names} at ${asked.origin}`;
  byId("chart").setAttribute("aria-label", words);
  const onTimeClicked = (time) => select({ origin: nearestOrigin(time) });
  chart ??= IS_CATEGORICAL ? new CategoryChart(byId("chart")) : new FanChart(byId("chart"), onTimeClicked);
  await chart.draw(series, shown, place, asked.view === "whole");
}

async function select(change, problem = "") {
  const asked = (selection = { ...selection, ...change });
  byId("forecasts").setAttribute("aria-busy", true);
  sayProblem(problem);
  writeAddress(asked);
  showControls(asked);
  showBoard(asked);
  try {
    const series = await loadSeries(asked.series);
    if (asked !== selection) return; // a later choice overtook this one
    if (asked.origin === null) return await select({ origin: series.latestOrigin }, problem);
    await showSeries(series, asked);
    byId("chart").style.visibility = "";
  } catch (error) {
    if (asked !== selection) return;
    // The last series' numbers must not stand under this one's name.
    for (const id of ["legend", "values", "choice", "members", "about-weights"]) byId(id).replaceChildren();
    byId("chart").style.visibility = "hidden";
    sayProblem(`This series cannot be shown: ${error.message}. Reload the page; if you moved it, bring its folder data too.`);
  }
  if (asked === selection) byId("forecasts").setAttribute("aria-busy", false);
}

function followAddress() {
  const { selection: given, unknown } = readAddress();
  select(given, unknown.length ? `This page has no ${unknown.join(" and no ")}, which the address asks for.` : "");
}

fillControls();
listen(select, () => selection);
window.addEventListener("hashchange", followAddress);
followAddress();
