// Finding a name from a few letters of it.

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

function holdsInOrder(text, letters) {
  let from = 0;
  return [...letters].every((letter) => (from = text.indexOf(letter, from) + 1));
}

const EXACT = 0;
const ABBREVIATED = 4;

/** From 0 for the very name or code, up to 4 for an abbreviation such as TX; -1 for no match. */
function closeness(wanted, { name, code = name }) {
  const labels = [folded(name), folded(code)];
  const words = labels[0].split(/[^\p{L}\p{N}]+/u);
  return [
    () => labels.includes(wanted),
    () => labels.some((label) => label.startsWith(wanted)) || words.map((word) => word[0]).join("") === wanted,
    () => words.some((word) => word.startsWith(wanted)),
    () => labels.some((label) => label.includes(wanted)),
    () => labels[0][0] === wanted[0] && holdsInOrder(labels[0], wanted),
  ].findIndex((test) => test());
}

/** The choices that match, the closest first, each with its `closeness`. */
function matching(choices, text) {
  const wanted = folded(text);
  if (!wanted) return choices;
  return choices
    .map((choice) => ({ ...choice, closeness: closeness(wanted, choice) }))
    .filter((choice) => choice.closeness >= 0)
    .sort((one, other) => one.closeness - other.closeness);
}
