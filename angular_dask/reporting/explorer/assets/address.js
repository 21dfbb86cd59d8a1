// The selection, which lives after the # of the address.

const MOST_OVERLAID = 5;
const seriesByCode = new Map(catalogue.series.map((series) => [series.code, series]));

const FIRST_SELECTION = {
  series: catalogue.series[0].code,
  origin: null, // until the series says which is its latest
  horizon: String(catalogue.horizons[0]),
  view: "near",
  sort: `relative_${catalogue.board.score}`,
  order: "ascending",
  ...catalogue.first,
};

const IS_KNOWN = {
  series: (code) => seriesByCode.has(code),
  origin: (day) => catalogue.origins.includes(day),
  forecast: (id) => entrants.has(id),
  window: (name) => catalogue.windows.includes(name),
  horizon: (text) => catalogue.horizons.map(String).includes(text),
  view: (word) => ["near", "whole"].includes(word),
  sort: (name) => BOARD_COLUMNS.some((column) => column.name === name),
  order: (word) => ["ascending", "descending"].includes(word),
};

/** The address's selection, and the parts of it that these results do not have. */
function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const selection = { ...FIRST_SELECTION };
  const unknown = [];
  const named = catalogue.series.find((series) => series.name === given.get("series"));
  if (named && !seriesByCode.has(named.name)) given.set("series", named.code);
  for (const [name, isKnown] of Object.entries(IS_KNOWN)) {
    if (!given.has(name)) continue;
    if (isKnown(given.get(name))) selection[name] = given.get(name);
    else unknown.push(`${name} “${given.get(name)}”`);
  }
  if (given.has("forecast") || given.has("with")) {
    const others = [...new Set(given.getAll("with"))];
    selection.with = others.filter((id) => entrants.has(id)).slice(0, MOST_OVERLAID);
    unknown.push(...others.filter((id) => !entrants.has(id)).map((id) => `forecast “${id}”`));
  }
  return { selection, unknown };
}

let addressRetry;

function writeAddress(selection) {
  const parts = new URLSearchParams();
  // The first three are always written: their defaults move when the page is written again.
  for (const name of Object.keys(IS_KNOWN)) {
    const isAlways = ["series", "origin", "forecast"].includes(name);
    const value = selection[name];
    if (value !== null && (isAlways || value !== FIRST_SELECTION[name])) parts.set(name, value);
  }
  for (const id of selection.with) parts.append("with", id);
  clearTimeout(addressRetry);
  try {
    history.replaceState(null, "", `#${parts}`);
  } catch (error) {
    if (error.name !== "SecurityError") throw error;
  }
  // Browsers refuse or drop changes that come too fast, as under a held key.
  if (location.hash !== `#${parts}`) addressRetry = setTimeout(writeAddress, 1000, selection);
}
