// Elements and numbers. Names only ever become text nodes, never markup.
"use strict";

const byId = (id) => document.getElementById(id);
const catalogue = JSON.parse(byId("catalogue").textContent);
const entrants = new Map(catalogue.entrants.map((entrant) => [entrant.id, entrant]));
const IS_CATEGORICAL = catalogue.categories.length > 0;
const MISSING = "–";

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

/** Replace a box's content, and keep the focus on the button that had it. */
function refill(box, ...children) {
  const focused = box.contains(document.activeElement) && document.activeElement.dataset.key;
  box.replaceChildren(...children);
  const buttons = [...box.querySelectorAll("[data-key]")];
  if (focused) buttons.find((button) => button.dataset.key === focused)?.focus();
}

function table(headings, rows, attributes = {}) {
  const body = element("tbody");
  for (const row of rows) body.append(element("tr", {}, ...row));
  return element("table", attributes, element("thead", {}, element("tr", {}, ...headings)), body);
}

const heading = (content, style) => element("th", { scope: "col", class: style }, content);
const rowHeading = (...content) => element("th", { scope: "row" }, ...content);
const cell = (text, style) => element("td", { class: style }, text);

const fourDigits = new Intl.NumberFormat("en", { minimumSignificantDigits: 4, maximumSignificantDigits: 4 });
const wholeNumber = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

/** Four digits or so, with an exponent only if the value is tiny or vast. */
function number(value) {
  if (Number.isNaN(value)) return MISSING;
  const size = Math.abs(value);
  let text = (size < 1000 && !Number.isInteger(value) ? fourDigits : wholeNumber).format(value + 0);
  if (size && size < Infinity && (size < 1e-4 || size >= 1e12)) text = value.toExponential(2);
  return text.replace(/^-/, "−");
}

function decimals(value, places) {
  return Math.abs(value) < 100 ? value.toFixed(places).replace("-", "−") : number(value);
}

const percent = (share, places = 0) =>
  Number.isNaN(share) ? MISSING : `${(100 * share).toFixed(places)}%`;

function tagOf(entrant) {
  return entrant.role === "member" ? [] : [" ", element("span", { class: "tag" }, entrant.role)];
}

/** A name that lays its forecast over the chart when pressed, or takes it off. */
function nameButton(entrant, selection) {
  const pressed = [selection.forecast, ...selection.with].includes(entrant.id);
  const attributes = { "data-key": `name ${entrant.id}`, "data-toggle": entrant.id };
  return element("button", { type: "button", "aria-pressed": pressed, ...attributes }, entrant.name);
}
