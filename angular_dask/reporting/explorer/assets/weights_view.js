// The view of who had the weight: over time, and on average over a period and over series.

// A series' code is always text, so null can stand for all of them.
const ALL_SERIES = { value: null, name: `All ${counted(catalogue.series.length, "series")}` };
const MOST_PERIODS = 120;
let weightsPicker;
let shareChart;

/** Months, or years if those are too many, as [name, first origin, last origin]. */
function calendarPeriods() {
  if (!catalogue.has_calendar) return [];
  // A date that is written on a zone's own clocks goes by those.
  const times = catalogue.origins.map((origin, at) => Date.parse(origin.match(/^\d{4}-\d\d-\d\d/)) || catalogue.origin_times[at]);
  for (const month of ["long", undefined]) {
    const names = new Intl.DateTimeFormat("en", { month, year: "numeric", timeZone: "UTC" });
    const periods = new Map();
    catalogue.origins.forEach((origin, at) => {
      const name = names.format(times[at]);
      periods.set(name, [name, periods.get(name)?.[1] ?? origin, origin]);
    });
    if (periods.size <= MOST_PERIODS && periods.size < catalogue.origins.length) return [...periods.values()];
  }
  return [];
}

/** The positions of the period's first and last origins, whichever way round they were given. */
const periodOf = ({ from, to }) => [from, to].map((origin) => originPlaces.get(origin)).sort((one, other) => one - other);

function shareTable(members, rounds) {
  const headings = [heading("Rank", "rank"), heading("Member", "left"), heading("Mean share"), heading("In its own rounds", "minor"), heading("Rounds")];
  const rows = members.map(({ entrant, share, whenPresent, rounds: own }) => [
    cell(number(1 + members.filter((other) => other.share > share + 1e-7).length), "rank"),
    rowHeading(teamLink(entrant)),
    barCell(percent(share, 1), share / members[0].share),
    cell(percent(whenPresent, 1), "minor"),
    cell(`${number(own)} of ${number(rounds)}`),
  ]);
  return table(headings, rows);
}

function shareAnswer(members, asked) {
  const [first, last] = periodOf(asked);
  const where = asked.over === "all" ? `over ${ALL_SERIES.name.toLowerCase()}` : `in ${seriesByCode.get(asked.series).name}`;
  const when = `${first === last ? "At" : "From"} ${periodWords(first, last)}, ${where},`;
  if (!members.length) return [`${when} no member had a share in ${combinerOf(asked).name}.`];
  const most = members.filter(({ share }) => share > members[0].share - 1e-7);
  const who = most.length > 3 ? counted(most.length, "member") : listed(most.map(({ entrant }) => entrant.name));
  const share = `${percent(members[0].share, 1)}${most.length > 1 ? " each" : ""}`;
  return [`${when} `, element("b", {}, who), ` had most weight in ${combinerOf(asked).name}: ${share}.`];
}

const weightsView = {
  alwaysInAddress: ["from", "to"],
  title: (asked) => `Weights in ${combinerOf(asked).name}`,

  start() {
    const onPick = (series) => select(series === null ? { over: "all" } : { over: "series", series });
    weightsPicker = new Picker(byId("weights-series"), [ALL_SERIES, ...seriesChoices], onPick);
    fillOptions(byId("weights-combiner"), combiners.map(({ id, name }) => option(id, name)));
    fillOptions(byId("weights-window"), catalogue.windows.map((name) => option(name)));
    byId("weights-combiner").onchange = ({ target }) => select({ forecast: target.value });
    byId("weights-window").onchange = ({ target }) => select({ window: target.value });
    for (const end of ["from", "to"]) {
      fillOptions(byId(end), catalogue.origins.map((origin) => option(origin)));
      byId(end).onchange = ({ target }) => select({ [end]: target.value });
    }
    this.periods = [["All origins", FIRST_SELECTION.from, FIRST_SELECTION.to], ...calendarPeriods()];
    const other = element("option", { value: -1, disabled: "", hidden: "" }, "Your own");
    fillOptions(byId("period"), [...this.periods.map(([name], at) => option(at, name)), other]);
    byId("period").onchange = ({ target }) => select({ from: this.periods[target.value][1], to: this.periods[target.value][2] });
  },

  controls(asked) {
    weightsPicker.show(asked.over === "all" ? null : asked.series);
    byId("weights-combiner").value = combinerOf(asked).id;
    byId("weights-window").value = asked.window;
    for (const end of ["from", "to"]) byId(end).value = asked[end];
    byId("period").value = this.periods.findIndex(([, from, to]) => from === asked.from && to === asked.to);
  },

  load: ({ over, series }) => catalogue.shares_key && loadArrays(over === "all" ? catalogue.shares_key : seriesByCode.get(series).key),

  async show(arrays, asked) {
    const combiner = combinerOf(asked);
    byId("shares-found").hidden = Boolean(combiner.why_no_shares);
    if (combiner.why_no_shares) return byId("share-answer").replaceChildren(combiner.why_no_shares);
    const origins = sharesByOrigin(arrays, { window: catalogue.windows.indexOf(asked.window), combiner: combiner.at });
    const [first, last] = periodOf(asked);
    const within = origins.slice(first, last + 1);
    const members = rankedMembers(within);
    const leaders = members.slice(0, COLOURS.length).map(({ entrant }) => entrant);
    const keys = leaders.map(({ name }, at) => [name, COLOURS[at]]);
    if (rankedMembers(origins).length > leaders.length) keys.push(["The others", FAINT]);
    byId("share-answer").replaceChildren(...shareAnswer(members, asked));
    byId("weights-description").textContent = combiner.description;
    byId("share-legend").replaceChildren(...keys.map(([name, colour]) => element("li", {}, block(colour), name)));
    byId("about-shares").textContent = ABOUT_SHARES;
    refill(byId("shares"), shareTable(members, within.filter((origin) => origin.some(({ isMember }) => isMember)).length));
    const toForecast = (at) => select({ page: "forecasts", forecast: combinerOf(selection).id, origin: catalogue.origins[at] });
    shareChart ??= new ShareChart(byId("share-chart"), toForecast);
    await shareChart.draw(origins, leaders, [first, last]);
  },
};
