// The words and numbers around the chart: its legend, its values, and what lies behind it.

function showLegend(series, shown, place) {
  const swatch = (colour, line) =>
    element("i", { class: "swatch", style: `color: ${colour}; border-top-style: ${line}` });
  const items = shown.map((entrant, at) => {
    const cells = catalogue.horizons.map((_, horizon) => series.forecast(entrant, { ...place, horizon }));
    const item = element("li", {}, swatch(COLOURS[at], at && !IS_CATEGORICAL ? "dashed" : "solid"), entrant.name);
    if (!cells.some((one) => one.isThere)) {
      const words = cells.some((one) => !Number.isNaN(one.score)) ? "not stored" : "no forecast";
      item.append(element("span", { class: "quiet" }, ` (${words})`));
    }
    const removal = { type: "button", "data-toggle": entrant.id, "aria-label": `Remove ${entrant.name}` };
    if (at) item.append(element("button", { ...removal, "data-key": entrant.id }, "×"));
    return item;
  });
  const truth = IS_CATEGORICAL ? element("i", { class: "swatch outcome" }) : swatch(INK, "dotted");
  refill(byId("legend"), element("li", {}, truth, "observed"), ...items);
}

function quantileTable(series, shown, place) {
  const rows = shown.flatMap((entrant) =>
    catalogue.horizons.map((ahead, horizon) => {
      const { median, intervals, isThere, score } = series.forecast(entrant, { ...place, horizon });
      const date = catalogue.target_dates?.[place.origin][horizon];
      const when = element("span", { class: "quiet" }, catalogue.has_horizon ? `horizon ${ahead}${date ? `, ${date}` : ""}` : "");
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

function choiceWords(entrant, choices, memberCount) {
  if (entrant.role !== "combiner") {
    return [`${entrant.name} is a forecaster’s own, so no weights or angle lie behind it. Choose a combiner to see them.`];
  }
  if (!memberCount) return ["No one was combined in this series at this origin."];
  const words = [`${entrant.name} combined ${memberCount} member${memberCount > 1 ? "s" : ""}`];
  choices.forEach(([axis, value], at) => {
    const how = entrant.tuned.includes(axis) ? " (tuned)" : "";
    const unit = axis === "angle" ? "°" : "";
    words.push(at ? ", " : ", with ", element("b", {}, `${axis} ${number(value)}${unit}`), how);
  });
  words.push(".");
  if (choices.some(([axis]) => axis === "angle")) words.push(" 0° averages quantiles, and 90° probabilities.");
  if (entrant.averages_choices && entrant.tuned.length) words.push(" Tuned values are means of several choices.");
  return words;
}

/** The members' weights, raised to the combiner's power if it used just one; and what to say of them. */
function weightsOf(series, entrant, members, place, choices) {
  if (!series.variables.weight || entrant.weighting === null) {
    return [members.map(() => NaN), "These results do not hold the weights. A backtest without --keep stores them."];
  }
  const chosen = new Map(choices);
  const isMixed = entrant.averages_choices && entrant.tuned.includes("power");
  const power = isMixed ? 1 : (chosen.get("power") ?? 1);
  const stored = members.map(({ at }) => series.value("weight", { ...place, weighting: entrant.weighting, forecaster: at }));
  const most = Math.max(...stored);
  const raised = stored.map((weight) => (weight > 0 ? (weight / most) ** power : 0));
  const total = raised.reduce((sum, weight) => sum + weight, 0);
  const later = [
    isMixed && "its powers",
    chosen.get("screen") < Infinity && "screening",
    chosen.get("trim") > 0 && "trimming",
  ].filter(Boolean);
  const truth = catalogue.is_real_time ? "the truth as it stood at the deadline" : "the latest revision of the truth";
  const note = `Whatever was learned came from earlier rounds and ${truth}.`;
  return [raised.map((weight) => weight / total), later.length ? `The weights are before ${later.join(" and ")}. ${note}` : note];
}

function showBehind(series, selection, place) {
  const entrant = entrants.get(selection.forecast);
  const isCombiner = entrant.role === "combiner";
  const members = series.members(place.origin);
  const choices = isCombiner ? series.choices({ ...place, combiner: entrant.at }) : [];
  byId("choice").replaceChildren(...choiceWords(entrant, choices, members.length));
  const isShown = isCombiner && members.length > 0;
  const [weights, note] = isShown ? weightsOf(series, entrant, members, place, choices) : [[], ""];
  byId("about-weights").textContent = note;
  refill(byId("members"), ...(isShown ? [memberTable(series, selection, place, members, weights)] : []));
}

function memberTable(series, selection, place, members, weights) {
  const most = Math.max(...weights);
  const order = [...members.keys()].sort((one, other) => weights[other] - weights[one] || 0);
  const rows = order.map((at) => {
    const { median, probabilities, score } = series.forecast(members[at], place);
    const given = IS_CATEGORICAL ? percent(probabilities[series.value("observed", place)] ?? NaN, 1) : number(median);
    const bar = { class: "weight", style: `--share: ${(75 * weights[at]) / most || 0}%` };
    const weight = element("td", bar, percent(weights[at], 1));
    return [rowHeading(nameButton(members[at], selection)), weight, cell(given), cell(number(score))];
  });
  const names = ["Weight", IS_CATEGORICAL ? "Given to the outcome" : "Median", catalogue.score];
  return table([heading("Member", "left"), ...names.map((name) => heading(name))], rows);
}
