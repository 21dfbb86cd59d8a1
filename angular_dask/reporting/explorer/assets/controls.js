// The controls: filling them, reading them, and making them show the selection.

const seriesInOrder = catalogue.series.toSorted((one, other) => inOrderOfName(one.name, other.name));
const GROUPS = { combiner: "Combiners", reference: "References", member: "Teams" };

const option = (value, words = value) => element("option", { value }, words);
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

function fillControls() {
  const choices = [];
  for (const [role, label] of Object.entries(GROUPS)) {
    const some = catalogue.entrants.filter((entrant) => entrant.role === role);
    const options = some.map(({ id, name }) => option(id, name));
    if (some.length) byId("forecast").append(element("optgroup", { label }, ...options));
    choices.push(...some);
  }
  for (const entrant of choices) {
    const box = element("input", { type: "checkbox", "data-toggle": entrant.id });
    byId("choices").append(element("label", {}, box, element("span", {}, entrant.name, ...tagOf(entrant))));
  }
  byId("window").append(...catalogue.windows.map((name) => option(name)));
  byId("horizon").append(...catalogue.horizons.map((ahead) => option(ahead)));
  listSeries(seriesInOrder);
}

function listSeries(some) {
  const options = document.createDocumentFragment();
  for (const { code, name } of some) options.append(option(code, name));
  byId("series").replaceChildren(options);
}

/** Narrow the list to the series that match, and return the best of them. */
function findSeries(text) {
  const wanted = folded(text);
  const labels = ({ code, name }) => [folded(name), folded(code)];
  const found = seriesInOrder.filter((series) => labels(series).some((label) => label.includes(wanted)));
  byId("find").setCustomValidity(found.length ? "" : "No series has that name or code.");
  byId("find").reportValidity();
  if (found.length) listSeries(found);
  const exact = found.find((series) => labels(series).includes(wanted));
  return wanted ? (exact ?? found.find(({ name }) => folded(name).startsWith(wanted)) ?? found[0]) : undefined;
}

function showControls(selection) {
  if (![...byId("series").options].some(({ value }) => value === selection.series)) {
    byId("find").value = "";
    listSeries(seriesInOrder);
  }
  for (const name of ["series", "forecast", "window", "horizon"]) byId(name).value = selection[name];
  byId("whole").checked = selection.view === "whole";
  for (const box of byId("choices").querySelectorAll("input")) {
    box.disabled = box.dataset.toggle === selection.forecast;
    box.checked = box.disabled || selection.with.includes(box.dataset.toggle);
  }
  if (selection.origin === null) return;
  const at = catalogue.origins.indexOf(selection.origin);
  byId("origin").value = at;
  byId("origin").setAttribute("aria-valuetext", selection.origin);
  byId("origin-date").textContent = selection.origin;
  // Not `disabled`, which would take the keyboard's focus away.
  byId("earlier").setAttribute("aria-disabled", at === 0);
  byId("later").setAttribute("aria-disabled", at === catalogue.origins.length - 1);
}

/** The others, with this one added or removed. Beyond the colours there are, the oldest goes. */
function toggled({ forecast, with: others }, id) {
  if (others.includes(id) || id === forecast) return others.filter((other) => other !== id);
  return [...others, id].slice(-MOST_OVERLAID);
}

/** `select` takes the parts of the selection that change; `current` gives it. */
function listen(select, current) {
  const goTo = (at) => select({ origin: catalogue.origins[at] ?? current().origin });
  const step = (by) => goTo(catalogue.origins.indexOf(current().origin) + by);
  for (const name of ["series", "forecast", "window", "horizon"]) {
    byId(name).onchange = ({ target }) => select({ [name]: target.value });
  }
  byId("find").oninput = ({ target }) => select({ series: findSeries(target.value)?.code ?? current().series });
  byId("find-other").oninput = ({ target }) => {
    for (const label of byId("choices").children) label.hidden = !folded(label.textContent).includes(folded(target.value));
  };
  byId("origin").oninput = ({ target }) => goTo(target.valueAsNumber);
  byId("earlier").onclick = () => step(-1);
  byId("later").onclick = () => step(1);
  byId("whole").onchange = ({ target }) => select({ view: target.checked ? "whole" : "near" });
  document.addEventListener("click", ({ target }) => {
    const { toggle, sort } = target.dataset ?? {};
    if (toggle !== undefined) select({ with: toggled(current(), toggle) });
    const isAgain = sort === current().sort && current().order === "ascending";
    if (sort) select({ sort, order: isAgain ? "descending" : "ascending" });
  });
  document.addEventListener("keydown", (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const isTaken = event.altKey || event.ctrlKey || event.metaKey || event.shiftKey;
    if (by && !isTaken && !event.target.matches("select, input:not([type=checkbox])")) step(by);
  });
}
