// The controls of the forecasts: filling them, listening to them, and making them show the selection.

const GROUPS = { combiner: "Combiners", reference: "References", member: "Teams" };
let seriesPicker;

function startForecastControls() {
  seriesPicker = new Picker(byId("series"), seriesChoices, (series) => select({ series }));
  new Picker(byId("other"), entrantChoices, layOver);
  for (const [role, label] of Object.entries(GROUPS)) {
    const options = catalogue.entrants.filter((entrant) => entrant.role === role).map(({ id, name }) => option(id, name));
    if (options.length) byId("forecast").append(element("optgroup", { label }, ...options));
  }
  fillOptions(byId("window"), catalogue.windows.map((name) => option(name)));
  fillOptions(byId("horizon"), catalogue.horizons.map((ahead) => option(ahead)));
  for (const name of ["forecast", "window", "horizon"]) byId(name).onchange = ({ target }) => select({ [name]: target.value });
  for (const choice of byId("zoom").querySelectorAll("button")) choice.onclick = () => select({ view: choice.value });
  byId("log").onchange = ({ target }) => select({ scale: target.checked ? "log" : "linear" });
  byId("unzoom").onclick = () => showSelection();
  byId("numbers").firstElementChild.onclick = (event) => {
    event.preventDefault();
    select({ numbers: selection.numbers === "open" ? "closed" : "open" });
  };
  startStepper();
}

function startStepper() {
  const goTo = (at, gesture) => at in catalogue.origins && select({ origin: catalogue.origins[at] }, gesture);
  const step = (by, gesture) => goTo(originPlaces.get(selection.origin) + by, gesture);
  byId("origin").oninput = ({ target }) => goTo(target.valueAsNumber, "stepping");
  byId("earlier").onclick = () => step(-1);
  byId("later").onclick = () => step(1);
  for (const name of ["keyup", "pointerup", "touchend"]) document.addEventListener(name, () => gestureUnderWay === "stepping" && setTimeout(endGesture));
  document.addEventListener("keydown", (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const isTaken = event.altKey || event.ctrlKey || event.metaKey || event.shiftKey;
    // In a table or a box, the arrows have work of their own.
    const isFree = !event.target.closest("select, input:not([type=checkbox]), .scroll");
    if (by && !isTaken && isFree && selection.page === "forecasts") step(by, "stepping");
  });
}

function showForecastControls(selection) {
  seriesPicker.show(selection.series);
  for (const name of ["forecast", "window", "horizon"]) byId(name).value = selection[name];
  for (const choice of byId("zoom").querySelectorAll("button")) choice.ariaPressed = choice.value === selection.view;
  byId("log").checked = selection.scale === "log";
  byId("numbers").open = selection.numbers === "open";
  byId("unzoom").hidden = byId("crowded").hidden = true;
  if (selection.origin === null) return;
  const at = originPlaces.get(selection.origin);
  byId("origin").value = at;
  byId("origin").setAttribute("aria-valuetext", selection.origin);
  byId("origin-date").textContent = selection.origin;
  // Not `disabled`, which would take the keyboard's focus away.
  byId("earlier").setAttribute("aria-disabled", at === 0);
  byId("later").setAttribute("aria-disabled", at === catalogue.origins.length - 1);
}

/** Add a forecast to the chart, and bring that into view. Beyond the colours there are, say so. */
async function layOver(id) {
  const isThere = [selection.forecast, ...selection.with].includes(id);
  if (!isThere && selection.with.length >= MOST_OVERLAID) {
    byId("crowded").textContent = `The chart takes ${MOST_OVERLAID} others. Remove one with its × to add ${entrants.get(id).name}.`;
    byId("crowded").hidden = false;
  } else if (!isThere) {
    await select({ with: [...selection.with, id] });
  }
  byId("picture").scrollIntoView({ block: "nearest" });
}

const takeOff = (id) => select({ with: selection.with.filter((other) => other !== id) });
