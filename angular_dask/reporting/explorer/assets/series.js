// One series' numbers, fetched when first asked for. packing.py writes them.

const MOST_REMEMBERED = 8;
const remembered = new Map();
const awaited = new Map();

/** Each file in data/ calls this. A page on a disk may run scripts, but may not fetch. */
window.receiveSeries = (key, packed) => awaited.get(key)?.(packed);

function fetchPacked(key) {
  const inline = byId(`series-${key}`);
  if (inline) return Promise.resolve(JSON.parse(inline.textContent));
  return new Promise((resolve, reject) => {
    const script = element("script", { src: `data/${key}.js` });
    awaited.set(key, resolve);
    script.onload = script.onerror = () => {
      script.remove();
      awaited.delete(key);
      reject(new Error(`data/${key}.js is missing or damaged`)); // no effect once resolved
    };
    document.head.append(script);
  });
}

/** A function from positions by dimension, such as {origin: 3, horizon: 0}, to a value. */
async function unpack({ dims, shape, bytes, content }) {
  const text = atob(content);
  const packed = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) packed[at] = text.charCodeAt(at);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const values = bytes === 4 ? new Float32Array(buffer) : new Float64Array(buffer);
  return (place) => values[dims.reduce((at, dim, axis) => at * shape[axis] + place[dim], 0)] ?? NaN;
}

class Series {
  constructor(variables) {
    this.variables = variables;
  }

  /** NaN where the results do not hold the variable. */
  value(name, place) {
    return this.variables[name]?.(place) ?? NaN;
  }

  /** An entrant's median and intervals (widest first), or probabilities, and its score, in one cell. */
  forecast(entrant, place) {
    const [prefix, dim] = entrant.role === "combiner" ? ["", "combiner"] : ["forecaster_", "forecaster"];
    const own = { ...place, [dim]: entrant.at };
    const level = (at) => this.value(`${prefix}forecast`, { ...own, level: at });
    const intervals = catalogue.intervals.map((_, at) => [level(2 * at + 1), level(2 * at + 2)]);
    const probabilities = catalogue.categories.map((_, category) => this.value(`${prefix}forecast`, { ...own, category }));
    const isThere = ![level(0), ...intervals.flat(), ...probabilities].every(Number.isNaN);
    return { median: level(0), intervals, probabilities, isThere, score: this.value(`${prefix}score`, own) };
  }

  members(origin) {
    return catalogue.entrants.filter(
      ({ role, at }) => role !== "combiner" && this.value("member", { origin, forecaster: at }) > 0,
    );
  }

  /** The latest origin at which anyone was combined. */
  get latestOrigin() {
    return catalogue.origins.findLast((_, at) => this.members(at).length) ?? catalogue.origins.at(-1);
  }

  /** What a combiner chose, or was given, on each of its axes: [[axis, value], …]. */
  choices(place) {
    return Object.keys(this.variables)
      .filter((name) => name.startsWith("chosen_"))
      .map((name) => [name.slice("chosen_".length), this.value(name, place)])
      .filter(([, value]) => !Number.isNaN(value));
  }

  /** The observations as [time, value] in order of time. This origin's own come before others'. */
  truth(ownOrigin) {
    const byTime = new Map();
    for (const origin of [...catalogue.origins.keys(), ownOrigin]) {
      catalogue.times[origin].forEach((time, horizon) => {
        const value = this.value("observed", { origin, horizon });
        if (!Number.isNaN(value)) byTime.set(time, value);
      });
    }
    return [...byTime].sort(([one], [other]) => one - other);
  }
}

async function readSeries(key) {
  const packed = Object.entries(await fetchPacked(key));
  const variables = packed.map(async ([name, array]) => [name, await unpack(array)]);
  return new Series(Object.fromEntries(await Promise.all(variables)));
}

function loadSeries(code) {
  const { key } = seriesByCode.get(code);
  if (!remembered.has(key)) {
    remembered.set(key, readSeries(key));
    remembered.get(key).catch(() => remembered.delete(key));
    if (remembered.size > MOST_REMEMBERED) remembered.delete(remembered.keys().next().value);
  }
  return remembered.get(key);
}
