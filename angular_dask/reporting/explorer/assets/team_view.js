// The view of one team, or combiner: where it did well and badly, and what it missed.

const MOST_SPELLS = 30;
let teamPicker;
let teamChart;
let teamRounds;

function teamTiles(entrant, total, rounds) {
  const row = catalogue.board.rows.find(({ forecaster }) => forecaster === entrant.id);
  const sent = rounds.filter((round) => round.sent).length;
  const tiles = [
    row && ranks.get(entrant.id) > 0 && [`${ranks.get(entrant.id)} of ${ranks.size}`, `on the leaderboard: relative ${BOARD_SCORE} ${twoPlaces(figureOf(row, RELATIVE))}`],
    total.n > 0 && [`×${twoPlaces(total.ratio)}`, `the typical member’s ${BOARD_SCORE}`],
    ...[50, 95].map((width) => {
      const covered = total[`coverage_${width}`] / total.n;
      return covered >= 0 && [percent(covered), `of observations in its ${width}% interval`];
    }),
    [`${number(sent)} of ${number(rounds.length)}`, "rounds sent"],
  ];
  return tiles.filter(Boolean).map(([figure, words]) => element("li", {}, element("b", {}, figure), " ", words));
}

/** The runs of rounds in which it sent nothing, each leading to its first. */
function missedWords(entrant, rounds) {
  const spells = [];
  rounds.forEach((round, at) => {
    if (round.sent) return;
    if (at && !rounds[at - 1].sent) spells.at(-1)[1] = round.at;
    else spells.push([round.at, round.at]);
  });
  if (!spells.length) return ["It missed no round."];
  const links = spells.slice(-MOST_SPELLS).map(([first, last]) => link(chartOf(entrant, { origin: first }), periodWords(first, last)));
  const missed = counted(rounds.filter((round) => !round.sent).length, "round");
  const opening = `It missed ${missed}${spells.length > MOST_SPELLS ? ", most lately" : ""}: `;
  return [opening, ...links.flatMap((one, at) => (at ? [", ", one] : [one])), "."];
}

const teamView = {
  alwaysInAddress: ["team"],
  title: ({ team }) => entrants.get(team).name,
  start: () => (teamPicker = new Picker(byId("team-name"), entrantChoices, (team) => select({ team, full: "" }))),
  controls: ({ team }) => teamPicker.show(team),
  load: ({ team }) => loadArrays(entrants.get(team).key),

  async show(arrays, asked) {
    const entrant = entrants.get(asked.team);
    const rows = Object.fromEntries(Object.entries(arrays).map(([name, array]) => [name, teamRows(array)]));
    const total = totalOf(rows.horizon);
    const rounds = rows.origin.filter((round) => round.asked);
    const worst = rows.worst.filter(({ excess }) => excess > 0);
    byId("team-title").replaceChildren(entrant.name, ...tagOf(entrant));
    byId("team-description").textContent = entrant.description ?? "";
    leadTo(byId("team-latest"), chartOf(entrant, { origin: rounds.findLast((round) => round.sent)?.at }));
    byId("tiles").replaceChildren(...teamTiles(entrant, total, rounds));
    byId("missed").replaceChildren(...missedWords(entrant, rounds));
    for (const dim of Object.keys(TEAM_SPLITS)) refill(byId(`by-${dim}`), ...recordTable(entrant, dim, rows[dim], total));
    refill(byId("worst"), ...(worst.length ? worstTable(entrant, worst) : ["None scored worse than the typical member’s."]));
    for (const part of byId("team").querySelectorAll(".if-scored")) part.hidden = !total.n;
    byId("unscored").hidden = total.n > 0;
    if (!total.n) return;
    teamRounds = rows.origin;
    teamChart ??= new TeamChart(byId("team-chart"), (at) => select(chartOfRow(entrants.get(selection.team), teamRounds[at], "origin")));
    await teamChart.draw(rows.origin);
  },
};
