// One series' numbers. series.py writes them.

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

  /** A few of a combiner's sample paths, each as [time, value] by horizon. */
  paths(entrant, place) {
    const length = entrant.role === "combiner" ? this.value("path_count", {}) || 0 : 0;
    const point = (sample) => (time, horizon) => [time, this.value("path", { ...place, combiner: entrant.at, horizon, sample })];
    const whole = Array.from({ length }, (_, sample) => catalogue.times[place.origin].map(point(sample)));
    return whole.map((path) => path.filter(([, value]) => !Number.isNaN(value))).filter((path) => path.length > 1);
  }

  members(origin) {
    return forecasters.filter(({ at }) => this.value("member", { origin, forecaster: at }) > 0);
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

const loadSeries = async (code) => new Series(await loadArrays(seriesByCode.get(code).key));
