// The leaderboard, sorted by any column.

const twoPlaces = (value) => decimals(value, 2);

const SCORE_NAMES = { wis: "WIS", rps: "RPS", log_score: "log score" };

// Those that the rows have. A narrow screen leaves out the minor ones.
const BOARD_COLUMNS = [
  { name: "forecaster", words: "Forecaster", style: "left" },
  { name: `relative_${catalogue.board.score}`, words: `Relative ${SCORE_NAMES[catalogue.board.score]}`, show: twoPlaces },
  ...Object.entries(SCORE_NAMES).map(([name, words]) => ({ name, words, show: number })),
  { name: "spread", words: "Spread", show: number, style: "minor" },
  { name: "underprediction", words: "Under", show: number, style: "minor" },
  { name: "overprediction", words: "Over", show: number, style: "minor" },
  { name: "median_error", words: "Median’s error", show: number, style: "minor" },
  { name: "bias", words: "Bias", show: twoPlaces, style: "minor" },
  { name: "coverage_50", words: "50% cover", show: percent, style: "minor" },
  { name: "coverage_95", words: "95% cover", show: percent },
  { name: "share", words: "Cells sent", show: (share) => (share < 0.005 ? "<1%" : percent(share)) },
  { name: "importance", words: "Importance", show: number, style: "minor" },
].filter(({ name }) => name in (catalogue.board.rows[0] ?? {}));

const figureOf = (row, name) => Number(row[name] ?? NaN);
const inOrderOfName = new Intl.Collator("en", { numeric: true }).compare;

/** Rows without a value come last in either order. */
function sortedRows({ sort, order }) {
  const sign = order === "ascending" ? 1 : -1;
  return catalogue.board.rows.toSorted((one, other) => {
    if (sort === "forecaster") return sign * inOrderOfName(one.forecaster, other.forecaster);
    const [first, second] = [figureOf(one, sort), figureOf(other, sort)];
    return Number.isNaN(first) - Number.isNaN(second) || sign * (first - second) || 0;
  });
}

let boardShown;

function showBoard(selection) {
  const wanted = JSON.stringify([selection.sort, selection.order, selection.forecast, selection.with]);
  if (!byId("board") || wanted === boardShown) return;
  boardShown = wanted;
  const headings = BOARD_COLUMNS.map(({ name, words, style }) => {
    const made = heading(element("button", { type: "button", "data-sort": name, "data-key": name }, words), style);
    if (name === selection.sort) made.setAttribute("aria-sort", selection.order);
    return made;
  });
  const rows = sortedRows(selection).map((row) => {
    const entrant = entrants.get(row.forecaster);
    const figures = BOARD_COLUMNS.slice(1).map(({ name, show, style }) => cell(show(figureOf(row, name)), style));
    return [rowHeading(nameButton(entrant, selection), ...tagOf(entrant)), ...figures];
  });
  refill(byId("board"), table(headings, rows));
}
