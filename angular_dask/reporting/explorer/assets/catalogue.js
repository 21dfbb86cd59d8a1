// What the page knows before it loads any numbers. catalogue.py writes it.

const catalogue = JSON.parse(byId("catalogue").textContent);
const entrants = new Map(catalogue.entrants.map((entrant) => [entrant.id, entrant]));
const seriesByCode = new Map(catalogue.series.map((series) => [series.code, series]));
const originPlaces = new Map(catalogue.origins.map((origin, at) => [origin, at]));
const combiners = catalogue.entrants.filter(({ role }) => role === "combiner");
const forecasters = catalogue.entrants.filter(({ role }) => role !== "combiner");

const IS_CATEGORICAL = catalogue.categories.length > 0;
const SCORE_NAMES = { wis: "WIS", rps: "RPS", log_score: "log score" };
const BOARD_SCORE = SCORE_NAMES[catalogue.board.score];

const tagOf = (entrant) => (entrant.role === "member" ? [] : tag(entrant.role));

/** The position of the origin that is nearest to a time. */
function nearestOrigin(time) {
  const distances = catalogue.origin_times.map((origin) => Math.abs(origin - time));
  return distances.reduce((best, distance, at) => (distance < distances[best] ? at : best), 0);
}

/** The combiner that is selected, or else the one shown first. */
function combinerOf(selection) {
  const chosen = entrants.get(selection.forecast);
  return chosen.role === "combiner" ? chosen : entrants.get(catalogue.first.forecast);
}

const seriesChoices = catalogue.series
  .map(({ code, name }) => ({ value: code, name, code, note: code === name ? "" : code }))
  .sort((one, other) => inOrderOfName(one.name, other.name));

const entrantChoices = catalogue.entrants.map(({ id, name, role }) => ({
  value: id,
  name,
  note: role === "member" ? "" : role,
}));
