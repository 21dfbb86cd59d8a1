// Showing the view that the selection names.

const VIEWS = { forecasts: forecastView, weights: weightsView, leaderboard: leaderboardView, team: teamView };
const STUDY_TITLE = document.title;
const started = new Set();

function sayProblem(words) {
  byId("problem").textContent = words;
  byId("problem").hidden = !words;
}

function showTabs() {
  for (const tab of byId("tabs").children) {
    const { page } = tab.dataset;
    leadTo(tab, { page });
    tab.ariaCurrent = page === selection.page ? "page" : null;
    byId(page).hidden = page !== selection.page;
  }
}

/** A view `start`s once, shows its `controls` at once, `load`s its numbers, and `show`s them. */
async function showSelection(problem = "") {
  const asked = selection;
  const [view, section] = [VIEWS[asked.page], byId(asked.page)];
  byId("views").ariaBusy = true;
  sayProblem(problem);
  showTabs();
  if (!started.has(view)) view.start();
  started.add(view);
  view.controls(asked);
  try {
    const numbers = await view.load(asked);
    if (asked !== selection) return; // a later choice overtook this one
    section.classList.remove("failed");
    await view.show(numbers, asked);
  } catch (error) {
    if (asked !== selection) return;
    // The last numbers must not stand under this one's name.
    section.classList.add("failed");
    sayProblem(`This cannot be shown: ${error.message}. Reload the page; if you moved it, bring its folder data too.`);
  }
  if (asked !== selection) return;
  showTabs();
  showLatestIssued();
  document.title = `${view.title(asked)} · ${STUDY_TITLE}`;
  byId("views").ariaBusy = false;
}

history.scrollRestoration = "manual";
window.addEventListener("popstate", followAddress);
document.addEventListener("scrollend", rememberScroll);
followAddress();
