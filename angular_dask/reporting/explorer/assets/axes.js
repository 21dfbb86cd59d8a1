// Where values and times lie on an axis, and how it is marked.

const timeLabels = new Map(catalogue.time_labels);

function typicalStep(times) {
  const steps = times.slice(1).map((time, at) => time - times[at]);
  return steps.sort((one, other) => one - other)[(steps.length - 1) >> 1] || 7 * 86400000;
}

const ORIGIN_STEP = typicalStep(catalogue.origin_times);
const ORIGIN_LABELS = catalogue.origin_times.map((time, at) => [time, catalogue.origins[at]]);

/** `ticks` are [place, words]. */
function setTicks(axis, ticks) {
  axis.ticker.ticks = ticks.map(([place]) => place);
  axis.major_label_overrides = new Map(ticks.map(([place, words]) => [place, plainText(words)]));
}

/** Of ticks in order of preference, those that lie at least `gap` from all before them. */
function spaced(ticks, gap) {
  const kept = [];
  for (const tick of ticks) if (kept.every(([place]) => Math.abs(place - tick[0]) >= gap)) kept.push(tick);
  return kept.sort(([one], [other]) => one - other);
}

/** Times are marked as the results spell them. A tick stays with its time as the view moves. */
function markTimes(chart, labels = catalogue.time_labels) {
  const { start, end } = chart.figure.x_range;
  const letters = labels.reduce((most, [, words]) => Math.max(most, words.length), 4);
  const gap = ((7 * letters + 20) * (end - start)) / Math.max(100, chart.box.clientWidth - 70);
  const every = Math.max(1, Math.ceil(gap / typicalStep(labels.map(([time]) => time))));
  const inView = labels.filter(([time]) => start <= time && time <= end - gap / 2.8);
  const regular = new Set(labels.filter((_, at) => at % every === 0));
  const ticks = inView.filter((label) => regular.has(label));
  setTicks(chart.xAxis, spaced(ticks.length > 2 ? ticks : inView, gap));
}

const tickDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 14 });

function tickWords(value) {
  const isExtreme = value && (Math.abs(value) >= 1e12 || Math.abs(value) < 1e-6);
  return (isExtreme ? Number(value.toPrecision(6)).toExponential() : tickDigits.format(value + 0)).replace(/^-/, "−");
}

/** Round values between two, at most so many steps apart. */
function roundValues(low, high, steps = 8) {
  const power = 10 ** Math.floor(Math.log10((high - low) / steps));
  const step = [1, 2, 5, 10].map((digit) => digit * power).find((size) => (high - low) / size <= steps);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

const LINEAR_SCALE = {
  place: (value) => value,
  ticks: ({ start, end }) => roundValues(start, end).map((value) => [value, tickWords(value)]),
};

/** Logarithmic. Where the values reach zero it is as log(x + 1) is, in the units of the smallest. */
function logScale(typical, others) {
  const sizes = typical.map(Math.abs).filter((size) => size > 0);
  const smallest = finiteRange(sizes)[0] ?? 1;
  const isPositive = ![...typical, ...others].some((value) => value <= smallest / 100);
  const unit = 10 ** Math.floor(Math.log10(smallest) - 0.5);
  const place = isPositive ? Math.log10 : (value) => Math.sign(value) * Math.log10(1 + Math.abs(value) / unit);
  const valueAt = isPositive ? (at) => 10 ** at : (at) => Math.sign(at) * unit * (10 ** Math.abs(at) - 1);
  function ticks({ start, end }) {
    const [low, high] = [valueAt(start), valueAt(end)];
    const top = Math.min(300, Math.floor(Math.log10(Math.max(high, -low))));
    const powers = Array.from({ length: Math.ceil(end - start) + 1 }, (_, at) => 10 ** (top - at));
    const round = [1, 2, 5].flatMap((digit) => powers.flatMap((power) => [digit * power, -digit * power]));
    const values = [0, ...round, ...(end - start < 1 ? roundValues(low, high) : [])];
    const inView = values.filter((value) => low <= value && value <= high);
    return spaced(inView.map((value) => [place(value), tickWords(value)]), (end - start) / 11);
  }
  return { place, ticks };
}
