// The selection, as it is written after the # of the address.

const MOST_OVERLAID = 5;

const FIRST_SELECTION = {
  page: "forecasts",
  series: catalogue.series[0].code,
  origin: null, // until the series says which is its latest
  horizon: catalogue.horizons[0],
  view: "near",
  scale: "linear",
  numbers: "closed",
  over: "all",
  from: catalogue.origins[0],
  to: catalogue.origins.at(-1),
  sort: `relative_${catalogue.board.score}`,
  order: "ascending",
  find: "",
  team: catalogue.board.rows.find(({ role }) => role === "member")?.forecaster ?? forecasters[0].id,
  full: "",
  ...catalogue.first,
};

const oneOf = (...words) => (word) => words.includes(word);
const isOrigin = (text) => originPlaces.has(text);

const IS_KNOWN = {
  page: (name) => Object.hasOwn(VIEWS, name),
  series: (code) => seriesByCode.has(code),
  origin: isOrigin,
  forecast: (id) => entrants.has(id),
  window: oneOf(...catalogue.windows),
  horizon: oneOf(...catalogue.horizons),
  view: oneOf("close", "near", "whole"),
  scale: oneOf("linear", "log"),
  numbers: oneOf("closed", "open"),
  over: oneOf("all", "series"),
  from: isOrigin,
  to: isOrigin,
  sort: (name) => BOARD_COLUMNS.some((column) => column.name === name),
  order: oneOf("ascending", "descending"),
  find: () => true,
  team: (id) => entrants.has(id),
  full: oneOf("", "series", "origin", "horizon", "worst"),
};

/** The address's selection, and what to say of the parts of it that cannot be shown. */
function readAddress() {
  const hash = location.hash.slice(1);
  const given = new URLSearchParams(IS_KNOWN.page(hash) ? { page: hash } : hash);
  const selection = { ...FIRST_SELECTION };
  const unknown = [];
  const named = !seriesByCode.has(given.get("series")) && catalogue.series.find(({ name }) => name === given.get("series"));
  if (named) given.set("series", named.code);
  for (const [name, isKnown] of Object.entries(IS_KNOWN)) {
    if (!given.has(name)) continue;
    if (isKnown(given.get(name))) selection[name] = given.get(name);
    else unknown.push(`${name} “${given.get(name)}”`);
  }
  const others = [...new Set(given.getAll("with"))].filter((id) => id !== selection.forecast);
  const known = others.filter((id) => entrants.has(id));
  if (given.has("forecast") || given.has("with")) selection.with = known.slice(0, MOST_OVERLAID);
  unknown.push(...others.filter((id) => !entrants.has(id)).map((id) => `forecast “${id}”`));
  const problems = [
    unknown.length && `This page has no ${unknown.join(" and no ")}, which the address asks for.`,
    known.length > MOST_OVERLAID && `The chart takes ${MOST_OVERLAID} others, so it leaves out ${listed(known.slice(MOST_OVERLAID))}.`,
  ];
  return { selection, problem: problems.filter(Boolean).join(" ") };
}

function addressOf(selection) {
  const parts = new URLSearchParams();
  // These are written even at their defaults, which move when the page is written again.
  const always = ["series", "origin", "forecast", ...VIEWS[selection.page].alwaysInAddress];
  for (const name of Object.keys(IS_KNOWN)) {
    const value = selection[name];
    if (value !== null && (always.includes(name) || value !== FIRST_SELECTION[name])) parts.set(name, value);
  }
  for (const id of selection.with) parts.append("with", id);
  return `#${parts}`;
}
