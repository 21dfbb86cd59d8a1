// The ensembles that the hub issued, from their records. issued.py writes them.

const nameOfModel = (id) => entrants.get(id)?.name ?? id;
const linkOrName = (id) => (entrants.has(id) ? teamLink(entrants.get(id)) : id);

/** The change that shows an issued round, on the chart too if the results hold its forecasts. */
function chartOfIssued({ model, origin }) {
  const forecast = entrants.has(model) ? model : selection.forecast;
  return { page: "forecasts", forecast, origin: catalogue.origins[origin] };
}

function issuedRecord(issued) {
  const members = issued.members.toSorted((one, other) => other[1] - one[1]);
  const rows = members.map(([id, weight, cells]) => [
    rowHeading(linkOrName(id)),
    barCell(percent(weight, 1), weight / members[0][1]),
    cell(number(cells)),
  ]);
  const facts = issued.facts.flatMap(([name, lines]) => [
    element("dt", {}, name),
    element("dd", {}, ...lines.map((line) => element("div", {}, line))),
  ]);
  const isDrawn = [selection.forecast, ...selection.with].includes(issued.model);
  const drawing = entrants.has(issued.model)
    ? isDrawn ? "It is on the chart." : button({ class: "small", "data-key": issued.model }, () => layOver(issued.model), "Show on the chart")
    : "These results do not hold its forecasts.";
  return [
    element("h2", {}, `Issued for this round: ${nameOfModel(issued.model)}`),
    element("p", { class: "lead" }, "The hub published ", element("b", {}, issued.combiner), ` of ${counted(members.length, "member")}. `, drawing),
    element("dl", {}, ...facts),
    element("div", { class: "scroll", tabindex: 0 }, table([heading("Member", "left"), heading("Mean weight, all series"), heading("Cells")], rows)),
  ];
}

function showIssued(origin) {
  refill(byId("issued"), ...catalogue.issued.filter((issued) => issued.origin === origin).flatMap(issuedRecord));
}

/** Under the title: each issued model's latest round. */
function showLatestIssued() {
  const latest = new Map(catalogue.issued.map((issued) => [issued.model, issued]));
  const words = [...latest.values()].flatMap((issued) => {
    const rounds = counted(catalogue.issued.filter(({ model }) => model === issued.model).length, "round");
    const toRecord = link(chartOfIssued(issued), catalogue.origins[issued.origin]);
    return [`${nameOfModel(issued.model)} is on record for ${rounds}; the latest is `, toRecord, ". "];
  });
  byId("latest-issued").replaceChildren(...words);
}
