// One team's record as tables, each row of which leads to a chart. teams.py writes the numbers.

const FIRST_ROWS = 8;
const MOST_ROWS = 1000;
const TEAM_SUMS = ["asked", "sent", "n", "score", "typical", "coverage_50", "coverage_95", "bias"];

const withRatio = (row) => ({ ...row, ratio: row.n && row.score === row.typical ? 1 : row.score / row.typical });
const totalOf = (rows) => withRatio(Object.fromEntries(TEAM_SUMS.map((name) => [name, sum(rows.map((row) => row[name]))])));

function teamRows(array) {
  return Array.from({ length: array.sizes.row }, (_, row) => {
    const values = catalogue.team_columns.map((name, column) => [name, array({ row, column })]);
    return withRatio({ ...Object.fromEntries(values), at: row });
  });
}

/** The change that shows this entrant's forecast, beside the ensemble, at positions by dimension. */
function chartOf(entrant, { series, origin, horizon }) {
  const isCombiner = entrant.role === "combiner";
  return {
    page: "forecasts",
    forecast: isCombiner ? entrant.id : combinerOf(selection).id,
    with: isCombiner ? catalogue.first.with : [entrant.id],
    window: catalogue.board.window,
    series: catalogue.series[series]?.code ?? selection.series,
    origin: catalogue.origins[origin] ?? null,
    horizon: catalogue.horizons[horizon] ?? selection.horizon,
  };
}

/** A row's worst forecast; or, if nothing in it was scored, whatever lies at its own place. */
const chartOfRow = (entrant, row, dim) => chartOf(entrant, row.excess > -Infinity ? row : { [dim]: row.at });

function ratioCell(ratio) {
  const reach = Math.min(Math.max(30 * doublings(ratio), -50), 50) || 0;
  const bar = element("i", { class: reach > 0 ? "worse" : "better", style: `width: ${Math.abs(reach)}%` });
  return element("td", { class: "ratio" }, element("span", { "aria-hidden": true }, bar), twoPlaces(ratio));
}

const TEAM_SPLITS = {
  series: { words: "Series", label: (at) => catalogue.series[at].name },
  horizon: { words: "Horizon", label: (at) => catalogue.horizons[at] },
  origin: { words: "Origin", label: (at) => catalogue.origins[at] },
};

/** The means that these results give, as [heading, cell for a row, style]. */
function recordColumns(total) {
  const mean = (name, words, show, style) => !Number.isNaN(total[name]) && [words, (row) => cell(show(row[name] / row.n), style), style];
  const scored = [
    ["Against typical", (row) => ratioCell(row.ratio)],
    mean("score", `Mean ${BOARD_SCORE}`, number, "minor"),
    mean("bias", "Bias", twoPlaces, "minor"),
    mean("coverage_50", "50% cover", percent, "minor"),
    mean("coverage_95", "95% cover", percent),
  ];
  return [...(total.n ? scored.filter(Boolean) : []), ["Cells sent", (row) => cell(percent(row.sent / row.asked))]];
}

/** A table of the first rows, and a button for the rest. */
function cutTable(name, headings, rows, cellsOf) {
  const isFull = selection.full === name;
  const isLong = rows.length > FIRST_ROWS + 2;
  const shown = rows.slice(0, isFull || !isLong ? MOST_ROWS : FIRST_ROWS);
  const words = isFull ? "Show fewer" : rows.length > MOST_ROWS ? `Show ${number(MOST_ROWS)} of ${number(rows.length)}` : `Show all ${rows.length}`;
  const more = button({ class: "more", "data-key": name, "aria-expanded": isFull }, () => select({ full: isFull ? "" : name }), words);
  return [table(headings, shown.map(cellsOf)), ...(isLong ? [more] : [])];
}

function recordTable(entrant, dim, rows, total) {
  const { words, label } = TEAM_SPLITS[dim];
  const columns = recordColumns(total);
  const asked = rows.filter((row) => row.asked);
  const badness = (row) => (row.ratio >= 0 ? row.ratio : -1);
  if (dim !== "horizon") asked.sort((one, other) => badness(other) - badness(one) || 0);
  const headings = [heading(words, "left"), ...columns.map(([name, , style]) => heading(name, style))];
  return cutTable(dim, headings, asked, (row) => [
    rowHeading(link(chartOfRow(entrant, row, dim), label(row.at))),
    ...columns.map(([, cellOf]) => cellOf(row)),
  ]);
}

function worstTable(entrant, rows) {
  const headings = [
    heading("Forecast", "left"),
    ...(IS_CATEGORICAL ? [] : [heading("Its median")]),
    heading("Observed"),
    heading(`Its ${BOARD_SCORE}`),
    heading("Typical", "minor"),
  ];
  return cutTable("worst", headings, rows, (row) => [
    rowHeading(
      link(chartOf(entrant, row), `${catalogue.series[row.series].name}, ${catalogue.origins[row.origin]}`),
      " ",
      quiet(catalogue.has_horizon ? `horizon\u00a0${catalogue.horizons[row.horizon]}` : ""),
    ),
    ...(IS_CATEGORICAL ? [cell(catalogue.categories[row.observed])] : [cell(number(row.median)), cell(number(row.observed))]),
    cell(number(row.worst_score), "best"),
    cell(number(row.worst_typical), "minor"),
  ]);
}
