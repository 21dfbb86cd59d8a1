// What lies behind one forecast: the combiner's choices, and each member's share.

const ABOUT_SHARES = "A share is what a member really had of the forecast, after any power, screening, trimming and blending.";

function choiceWords(entrant, choices, memberCount, hasPast) {
  if (entrant.role !== "combiner") {
    return [teamLink(entrant), " is a forecaster’s own, so no weights or angle lie behind it. Choose a combiner to see them."];
  }
  if (!memberCount) return ["No one was combined in this series at this origin."];
  const words = [`${entrant.name} combined ${counted(memberCount, "member")}`];
  choices.forEach(([axis, value], at) => {
    const how = hasPast && entrant.tuned.includes(axis) ? " (tuned)" : "";
    const unit = axis === "angle" ? "°" : "";
    words.push(at ? ", " : ", with ", element("b", {}, `${axis} ${number(value)}${unit}`), how);
  });
  words.push(".");
  if (choices.some(([axis]) => axis === "angle")) words.push(" 0° averages quantiles, and 90° probabilities.");
  if (!hasPast && entrant.tuned.length) words.push(" No outcome of this series was known yet to learn from.");
  else if (entrant.averages_choices && entrant.tuned.length) words.push(" Tuned values are means of several choices.");
  return words;
}

function aboutShares(entrant, hasPast) {
  if (entrant.why_no_shares) return [entrant.why_no_shares];
  const truth = catalogue.is_real_time ? "the truth as it stood at the deadline" : "the latest revision of the truth";
  const learned = hasPast ? ` Whatever was learned came from earlier rounds and ${truth}.` : "";
  return [ABOUT_SHARES, learned, " ", link({ page: "weights", over: "series" }, "See the shares over time.")];
}

function showBehind(series, selection, place) {
  const entrant = entrants.get(selection.forecast);
  const isCombiner = entrant.role === "combiner";
  const members = series.members(place.origin);
  const own = { ...place, combiner: entrant.at };
  const hasPast = place.origin >= series.value("learns_from", {});
  const isShown = isCombiner && members.length > 0;
  byId("description").textContent = entrant.description ?? "";
  byId("choice").replaceChildren(...choiceWords(entrant, isCombiner ? series.choices(own) : [], members.length, hasPast));
  byId("about-weights").replaceChildren(...(isShown ? aboutShares(entrant, hasPast) : []));
  byId("members").hidden = !isShown;
  refill(byId("members"), ...(isShown ? [memberTable(series, selection, own, members)] : []));
}

function compareButton({ id, name }, selection) {
  const isOn = selection.with.includes(id);
  const attributes = { class: "small", "data-key": id, "aria-pressed": isOn, "aria-label": `Show ${name} on the chart` };
  return button(attributes, () => (isOn ? takeOff(id) : layOver(id)), isOn ? "Shown" : "Show");
}

function memberTable(series, selection, place, members) {
  const shares = members.map(({ at }) => series.value("share", { ...place, forecaster: at }));
  const most = Math.max(...shares);
  const observed = series.value("observed", place);
  const isObserved = !Number.isNaN(observed);
  const columns = [
    !IS_CATEGORICAL && ["Median", ({ median }) => number(median)],
    IS_CATEGORICAL && isObserved && ["Given to the outcome", ({ probabilities }) => percent(probabilities[observed], 1)],
    isObserved && [catalogue.score, ({ score }) => number(score)],
  ].filter(Boolean);
  const order = [...members.keys()].sort((one, other) => shares[other] - shares[one] || 0);
  const rows = order.map((at) => [
    rowHeading(teamLink(members[at])),
    barCell(percent(shares[at], 1), shares[at] / most),
    ...columns.map(([, show]) => cell(show(series.forecast(members[at], place)))),
    cell(compareButton(members[at], selection)),
  ]);
  return table([heading("Member", "left"), ...["Share", ...columns.map(([name]) => name), "Chart"].map((name) => heading(name))], rows);
}
