// Numbers and lists as a reader would write them.

const MISSING = "–";
const fourDigits = new Intl.NumberFormat("en", { minimumSignificantDigits: 4, maximumSignificantDigits: 4 });
const wholeNumber = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const inOrderOfName = new Intl.Collator("en", { numeric: true }).compare;

/** Four digits or so, with an exponent only if the value is tiny or vast. */
function number(value) {
  if (Number.isNaN(value)) return MISSING;
  const size = Math.abs(value);
  let text = (size < 1000 && !Number.isInteger(value) ? fourDigits : wholeNumber).format(value + 0);
  if (size && size < Infinity && (size < 1e-4 || size >= 1e12)) text = value.toExponential(2);
  return text.replace(/^-/, "−");
}

function twoPlaces(value) {
  return Math.abs(value) < 100 ? value.toFixed(2).replace(/^-(?=0\.00)/, "").replace("-", "−") : number(value);
}

/** Never 0% or 100% unless it is exactly that. */
function percent(share, places = 0) {
  if (Number.isNaN(share)) return MISSING;
  const least = 10 ** -places;
  if (share > 0 && 100 * share < least / 2) return `<${least.toFixed(places)}%`;
  if (share < 1 - 1e-6 && 100 * share >= 100 - least / 2) return `>${(100 - least).toFixed(places)}%`;
  return `${(100 * share).toFixed(places)}%`;
}

const counted = (count, noun) => `${number(count)} ${noun}${count === 1 || noun.endsWith("series") ? "" : "s"}`;
const listed = (words) => new Intl.ListFormat("en-GB").format(words);
const sum = (values) => values.reduce((total, value) => total + value, 0);
