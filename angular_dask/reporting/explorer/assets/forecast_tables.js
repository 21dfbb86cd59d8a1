// The words and numbers around the chart: its legend and its values.

const swatch = (colour, line) => element("i", { class: "swatch", style: `color: ${colour}; border-top-style: ${line}` });

function showLegend(series, shown, place, hasTruth) {
  const items = shown.map((entrant, at) => {
    const cells = catalogue.horizons.map((_, horizon) => series.forecast(entrant, { ...place, horizon }));
    const item = element("li", {}, swatch(COLOURS[at], at && !IS_CATEGORICAL ? "dashed" : "solid"), entrant.name);
    if (!cells.some((one) => one.isThere)) {
      const words = cells.some((one) => !Number.isNaN(one.score)) ? "not stored" : "no forecast";
      item.append(quiet(` (${words})`));
    }
    const paths = at ? 0 : series.paths(entrant, place).length;
    if (paths) item.append(quiet(` (thin lines: ${paths} of its sample paths)`));
    const removal = { "data-key": entrant.id, "aria-label": `Remove ${entrant.name}` };
    if (at) item.append(button(removal, () => takeOff(entrant.id), "×"));
    return item;
  });
  const truth = IS_CATEGORICAL ? element("i", { class: "swatch outcome" }) : swatch(INK, "dotted");
  refill(byId("legend"), ...(hasTruth ? [element("li", {}, truth, "observed")] : []), ...items);
}

function quantileTable(series, shown, place) {
  const rows = shown.flatMap((entrant) =>
    catalogue.horizons.map((ahead, horizon) => {
      const { median, intervals, isThere, score } = series.forecast(entrant, { ...place, horizon });
      const date = catalogue.target_dates?.[place.origin][horizon];
      const when = quiet(catalogue.has_horizon ? `horizon ${ahead}${date ? `, ${date}` : ""}` : "");
      const spans = intervals.reverse().map((ends) => (isThere ? ends.map(number).join(" to ") : MISSING));
      const observed = series.value("observed", { ...place, horizon });
      const figures = [cell(number(median)), ...spans.map((text) => cell(text, "interval"))];
      return [rowHeading(entrant.name, " ", when), ...figures, cell(number(observed)), cell(number(score))];
    }),
  );
  const widths = catalogue.intervals.toReversed().map((name) => heading(`${name} interval`, "interval"));
  const headings = [heading("Forecast", "left"), heading("Median"), ...widths, heading("Observed"), heading(catalogue.score)];
  return table(headings, rows, { class: "stacked" });
}

/** The first category is lowest, as on the chart. */
function probabilityTable(series, shown, place) {
  const forecasts = shown.map((entrant) => series.forecast(entrant, place));
  const observed = series.value("observed", place);
  const rows = catalogue.categories.map((label, at) => [
    rowHeading(label, ...(at === observed ? tag("observed") : [])),
    ...forecasts.map(({ probabilities }) => cell(percent(probabilities[at], 1))),
  ]);
  const scores = [rowHeading(catalogue.score), ...forecasts.map(({ score }) => cell(number(score)))];
  const headings = [heading("Category", "left"), ...shown.map(({ name }) => heading(name))];
  return table(headings, [...rows.reverse(), scores], { class: "probabilities" });
}
