// Making elements. Names only ever become text nodes, never markup.
"use strict";

const byId = (id) => document.getElementById(id);

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

/** Replace a box's content, and keep the focus on the control that had it. */
function refill(box, ...children) {
  const focused = box.contains(document.activeElement) && document.activeElement.dataset.key;
  box.replaceChildren(...children);
  if (!focused) return;
  const same = [...box.querySelectorAll("[data-key]")].find((control) => control.dataset.key === focused);
  (same ?? box).focus({ preventScroll: true });
}

function table(headings, rows, attributes = {}) {
  const body = element("tbody");
  for (const row of rows) body.append(element("tr", {}, ...row));
  return element("table", attributes, element("thead", {}, element("tr", {}, ...headings)), body);
}

const heading = (content, style) => element("th", { scope: "col", class: style }, content);
const rowHeading = (...content) => element("th", { scope: "row" }, ...content);
const cell = (content, style) => element("td", { class: style }, content);
const quiet = (text) => element("span", { class: "quiet" }, text);
const tag = (text) => [" ", element("span", { class: "tag" }, text)];
const option = (value, words = value) => element("option", { value }, words);

/** A cell with a bar behind its text. `fill` runs from 0 to 1. */
const barCell = (text, fill) => element("td", { class: "weight", style: `--fill: ${fill || 0}` }, text);

function button(attributes, action, ...content) {
  const made = element("button", { type: "button", ...attributes }, ...content);
  made.onclick = action;
  return made;
}

function fillOptions(box, options) {
  const all = document.createDocumentFragment();
  for (const one of options) all.append(one);
  box.replaceChildren(all);
}
