// A box to type in, above a list of what matches. Nothing is picked until the reader says so.

const MOST_LISTED = 100;
const FEWEST_TO_TYPE = 12;

class Picker {
  /** A choice has a `value`, a `name`, and perhaps a `code` and a `note`. */
  constructor(input, choices, onPick) {
    Object.assign(this, { input, choices, onPick, current: undefined, listed: [], active: -1 });
    this.list = element("ul", { id: `${input.id}-list`, role: "listbox", tabindex: -1, hidden: "" });
    this.list.setAttribute("aria-label", input.labels[0].textContent);
    input.after(this.list);
    const attributes = { role: "combobox", "aria-controls": this.list.id, "aria-autocomplete": "list" };
    for (const [name, value] of Object.entries(attributes)) input.setAttribute(name, value);
    Object.assign(input, { autocomplete: "off", spellcheck: false, ariaExpanded: false });
    // A phone's keyboard would only hide a short list.
    if (choices.length < FEWEST_TO_TYPE) input.inputMode = "none";
    input.onfocus = () => input.select();
    input.onclick = () => this.list.hidden && this.openAll();
    input.oninput = () => this.open(input.value);
    input.onblur = () => this.close();
    input.onkeydown = (event) => this.onKey(event);
    this.list.onmousedown = (event) => event.preventDefault(); // the box keeps the focus
  }

  /** Show this value as the one picked. */
  show(value) {
    if (this.current?.value !== value) this.current = this.choices.find((choice) => choice.value === value);
    if (this.list.hidden) this.close();
  }

  openAll() {
    this.input.select();
    this.open("");
    this.activate(this.listed.indexOf(this.current));
  }

  open(text) {
    const found = matching(this.choices, text);
    this.listed = found.slice(0, MOST_LISTED);
    const items = this.listed.map((choice, at) => {
      const item = element("li", { id: `${this.list.id}-${at}`, role: "option" }, choice.name, " ", quiet(choice.note ?? ""));
      item.onclick = () => this.pick(choice);
      return item;
    });
    const more = found.length - this.listed.length;
    const note = more ? `${number(more)} more. Type to narrow the list.` : "Nothing matches.";
    if (more || !found.length) items.push(element("li", { role: "option", "aria-disabled": true, class: "quiet" }, note));
    this.list.replaceChildren(...items);
    this.list.hidden = false;
    this.input.ariaExpanded = true;
    const [first, second] = found;
    const isClear = first && (!second || first.closeness === EXACT || (first.closeness < 2 && second.closeness === ABBREVIATED));
    this.activate(isClear ? 0 : -1);
  }

  activate(at) {
    this.active = at;
    const items = [...this.list.children];
    items.forEach((item, place) => (item.ariaSelected = place === at));
    this.input.setAttribute("aria-activedescendant", items[at]?.id ?? "");
    items[at]?.scrollIntoView({ block: "nearest" });
  }

  close() {
    this.list.hidden = true;
    this.input.ariaExpanded = false;
    this.input.value = this.current?.name ?? "";
    if (document.activeElement === this.input) this.input.select();
  }

  pick(choice) {
    this.close();
    this.onPick(choice.value);
  }

  onKey(event) {
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const isOpen = !this.list.hidden;
    if (!by && !(isOpen && ["Enter", "Escape"].includes(event.key))) return;
    event.preventDefault();
    if (!isOpen) this.openAll();
    else if (event.key === "Escape") this.close();
    else if (!by && this.active >= 0) this.pick(this.listed[this.active]);
    else this.activate(Math.min(Math.max(this.active + (by ?? 1), 0), this.listed.length - 1));
  }
}
