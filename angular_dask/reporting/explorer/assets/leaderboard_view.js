// The leaderboard: ranked, searched, and sorted by any column.

const RELATIVE = `relative_${catalogue.board.score}`;
const SCORE_MEANINGS = {
  wis: "weighted interval score, in the units of the data",
  rps: "ranked probability score",
  log_score: "log score: minus the log of the probability given to what happened",
};
const againstBaseline = catalogue.board.baseline ? `, and ${entrants.get(catalogue.board.baseline).name} is 1` : "";
const coverage = (width, style) => ({
  name: `coverage_${width}`,
  words: `${width}% cover`,
  about: `How often the ${width}% interval held the observation. Less than ${width}% means too sure of itself.`,
  show: percent,
  style,
});

// Those that some row has. A narrow screen leaves out the minor ones.
const BOARD_COLUMNS = [
  { name: "forecaster", words: "Forecaster", style: "left" },
  {
    name: RELATIVE,
    words: `Relative ${BOARD_SCORE}`,
    about: `What the rank goes by. Each pair is compared on the cells that both forecast. Lower is better${againstBaseline}.`,
    show: twoPlaces,
    style: "best",
  },
  ...Object.entries(SCORE_NAMES).map(([name, words]) => ({
    name,
    words,
    about: `The mean ${SCORE_MEANINGS[name]}. Lower is better, but it cannot rank those who forecast different cells.`,
    show: number,
    style: "minor",
  })),
  { name: "spread", words: "Spread", about: "The part of the WIS that comes from the width of the intervals." },
  { name: "underprediction", words: "Under", about: "The part that comes from forecasting too low." },
  { name: "overprediction", words: "Over", about: "The part that comes from forecasting too high." },
  { name: "median_error", words: "Median’s error", about: "The mean distance from the median to the observation." },
  { name: "bias", words: "Bias", about: "From −1, always too low, to +1, always too high.", show: twoPlaces },
  coverage(50, "minor"),
  coverage(95, ""),
  {
    name: "share",
    words: "Cells sent",
    about: "Of the observed cells (a series, an origin and a horizon) that anyone forecast. With few, a rank is uncertain.",
    show: percent,
    style: "",
  },
  { name: "importance", words: "Importance", about: "How much the score of the members’ plain mean rises without this one. Above zero, it helps." },
]
  .map((column) => ({ show: number, style: "minor", ...column }))
  .filter(({ name }) => catalogue.board.rows.some((row) => (row[name] ?? null) !== null));

const figureOf = (row, name) => Number(row[name] ?? NaN);

/** By forecaster. Equal figures share a rank, and a row without one has none. */
const ranks = new Map(
  catalogue.board.rows.map((row, _, rows) => {
    const own = figureOf(row, RELATIVE);
    return [row.forecaster, own >= 0 ? 1 + rows.filter((other) => figureOf(other, RELATIVE) < own * (1 - 1e-9)).length : NaN];
  }),
);

/** Rows without a value come last in either order. */
function sortedRows({ sort, order }) {
  const sign = order === "ascending" ? 1 : -1;
  return catalogue.board.rows.toSorted((one, other) => {
    if (sort === "forecaster") return sign * inOrderOfName(one.forecaster, other.forecaster);
    const [first, second] = [figureOf(one, sort), figureOf(other, sort)];
    return Number.isNaN(first) - Number.isNaN(second) || sign * (first - second) || 0;
  });
}

function sortHeading({ name, words, about, style }, asked) {
  const order = name === asked.sort && asked.order === "ascending" ? "descending" : "ascending";
  const made = heading(button({ "data-key": name, title: about }, () => select({ sort: name, order }), words), style);
  if (name === asked.sort) made.setAttribute("aria-sort", asked.order);
  return made;
}

function boardCount(shown) {
  const { rows } = catalogue.board;
  const roles = [["member", "team"], ["reference", "reference"], ["combiner", "combiner"]]
    .map(([role, noun]) => [rows.filter((row) => row.role === role).length, noun])
    .filter(([count]) => count);
  if (shown < rows.length) return `${number(shown)} of ${counted(rows.length, "row")}.`;
  return `${counted(rows.length, "row")}: ${listed(roles.map((role) => counted(...role)))}.`;
}

const leaderboardView = {
  alwaysInAddress: [],
  title: () => "Leaderboard",
  load() {},

  start() {
    if (!byId("board")) return;
    byId("find").oninput = ({ target }) => select({ find: target.value }, "finding");
    byId("find").onblur = endGesture;
    const explained = BOARD_COLUMNS.filter(({ about }) => about);
    byId("columns").append(...explained.flatMap(({ words, about }) => [element("dt", {}, words), element("dd", {}, about)]));
  },

  controls({ find }) {
    if (byId("board") && byId("find").value !== find) byId("find").value = find;
  },

  show(_, asked) {
    if (!byId("board")) return;
    const wanted = folded(asked.find);
    const found = sortedRows(asked).filter((row) => folded(`${entrants.get(row.forecaster).name} ${row.role}`).includes(wanted));
    const rows = found.map((row) => {
      const entrant = entrants.get(row.forecaster);
      const figures = BOARD_COLUMNS.slice(1).map(({ name, show, style }) => cell(show(figureOf(row, name)), style));
      return [cell(number(ranks.get(row.forecaster)), "rank"), rowHeading(teamLink(entrant), ...tagOf(entrant)), ...figures];
    });
    byId("count").textContent = boardCount(rows.length);
    refill(byId("board"), table([heading("Rank", "rank"), ...BOARD_COLUMNS.map((column) => sortHeading(column, asked))], rows));
  },
};
