// Changing the selection. Each change is an entry in the browser's history, for Back and Forward.

let selection;
let gestureUnderWay;
let addressRetry;

function writeAddress(isNewEntry) {
  const address = addressOf(selection);
  clearTimeout(addressRetry);
  try {
    if (isNewEntry && address !== location.hash) history.pushState(null, "", address);
    else history.replaceState(history.state, "", address);
  } catch (error) {
    if (error.name !== "SecurityError") throw error;
  }
  // Browsers refuse or drop changes that come too fast, as under a held key.
  if (location.hash !== address) addressRetry = setTimeout(writeAddress, 1000, isNewEntry);
}

/** Note in this entry how far down the reader is, to come back to. */
function rememberScroll() {
  try {
    history.replaceState({ scrollY }, "");
  } catch (error) {
    if (error.name !== "SecurityError") throw error;
  }
}

/** Show the selection with this change. Changes in one `gesture`, such as a drag, are one entry. */
async function select(change, gesture) {
  const isNewEntry = gesture === undefined || gesture !== gestureUnderWay;
  const isNewPage = (change.page ?? selection.page) !== selection.page;
  gestureUnderWay = gesture;
  if (isNewEntry) rememberScroll();
  selection = { ...selection, ...change };
  selection.with = selection.with.filter((id) => id !== selection.forecast);
  writeAddress(isNewEntry);
  const shown = showSelection();
  if (isNewPage) {
    scrollTo(0, 0);
    if (!byId("tabs").contains(document.activeElement)) byId(selection.page).focus({ preventScroll: true });
  }
  await shown;
}

const endGesture = () => (gestureUnderWay = undefined);

/** Fill in what the selection left open. That is no step to go back to. */
function settleSelection(change) {
  Object.assign(selection, change);
  writeAddress(false);
}

async function followAddress() {
  const { selection: given, problem } = readAddress();
  const place = history.state?.scrollY;
  endGesture();
  selection = given;
  writeAddress(false);
  await showSelection(problem);
  if (selection === given && place !== undefined) scrollTo(0, place);
}

/** Make an anchor lead to the selection with this change, here or in a new tab. */
function leadTo(anchor, change) {
  anchor.href = addressOf({ ...selection, ...change });
  anchor.onclick = (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    select(change);
  };
  return anchor;
}

const link = (change, ...content) => leadTo(element("a", {}, ...content), change);
const teamLink = (entrant) => link({ page: "team", team: entrant.id, full: "" }, entrant.name);
