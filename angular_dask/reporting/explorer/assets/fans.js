// Forecasts of quantiles, as fans over the truth.

const ORIGINS_BEFORE = 20;
const ORIGINS_AFTER = 3;
const DAY = 86400000;

const FAN_LAYERS = {
  bands: ["xs", "ys", "colour", "shade", "edge"],
  bars: ["x", "low", "high", "colour", "shade"],
  medians: ["xs", "ys", "colour", "dash"],
  marks: ["x", "y", "colour", "words"],
  path: ["x", "y"],
  dots: ["x", "y", "words"],
};

function typicalStep(times) {
  const steps = times.slice(1).map((time, at) => time - times[at]);
  return steps.sort((one, other) => one - other)[(steps.length - 1) >> 1] || 7 * DAY;
}

class FanChart extends Chart {
  constructor(box, onTimeClicked) {
    super(box, FAN_LAYERS, { x_axis_type: "datetime" });
    this.step = typicalStep(catalogue.origin_times);
    this.onTap = { execute: (event) => onTimeClicked(event.x) };
    this.originLine = new Bokeh.Span({ dimension: "height", line_color: "#5b6675", line_dash: "dashed" });
    this.figure.add_layout(this.originLine);
    this.figure.xaxis.formatter = new Bokeh.DatetimeTickFormatter({ days: "%d %b", months: "%b %Y" });
    this.plain = new Bokeh.BasicTickFormatter({ power_limit_high: 12 });
    this.withCommas = new Bokeh.NumeralTickFormatter({ format: "0,0" });
    this.addGlyphs();
  }

  addGlyphs() {
    const { figure, sources } = this;
    const [x, y, xs, ys, color, alpha] = fields("x", "y", "xs", "ys", "colour", "shade");
    figure.patches({ xs, ys, color, fill_alpha: alpha, line_alpha: { field: "edge" }, source: sources.bands });
    const ends = { x0: x, x1: x, y0: { field: "low" }, y1: { field: "high" } };
    figure.segment({ ...ends, color, alpha, line_width: 9, source: sources.bars });
    figure.line({ x, y, color: INK, line_width: 1, source: sources.path });
    figure.multi_line({ xs, ys, color, line_width: 2, line_dash: { field: "dash" }, source: sources.medians });
    const renderers = [
      figure.scatter({ x, y, color, size: 6, marker: "square", source: sources.marks }),
      figure.scatter({ x, y, color: INK, size: 4.5, source: sources.dots }),
    ];
    figure.add_tools(new Bokeh.HoverTool({ renderers, tooltips: "@words" }));
  }

  async show() {
    await super.show();
    this.figure.js_event_callbacks = { tap: [this.onTap] };
  }

  /** Draw the entrants' forecasts at `place`, which holds a window and an origin. */
  draw(series, shown, place, isWhole) {
    const layers = this.emptyLayers();
    const [earliest, end] = this.timeSpan(place.origin, isWhole);
    const truth = series.truth(place.origin).filter(([time]) => earliest <= time && time <= end);
    const first = Math.min(truth[0]?.[0] ?? end, catalogue.origin_times[place.origin], ...catalogue.times[place.origin]);
    const start = isWhole ? earliest : Math.max(earliest, first - ORIGINS_AFTER * this.step);
    const fans = shown.map((entrant) => this.fan(series, entrant, place));
    const [low, high] = valueSpan(truth.map(([, value]) => value), fans);
    // A canvas cannot place 1e88. Far off the chart is as good.
    const clamp = (value) => Math.min(Math.max(value, low - 100 * (high - low)), high + 100 * (high - low));
    const dodge = (11 * (end - start)) / this.box.clientWidth;
    for (const at of [...shown.keys()].reverse()) addFan(layers, shown[at], fans[at], at, clamp, at * dodge);
    addTruth(layers, truth);
    this.originLine.location = catalogue.origin_times[place.origin];
    const hasThousands = high - low > 10 && Math.max(high, -low) < 1e12;
    this.figure.yaxis.formatter = hasThousands ? this.withCommas : this.plain;
    return this.present(layers, [start, end], [low, high]);
  }

  fan(series, entrant, place) {
    const cells = catalogue.times[place.origin].map((time, horizon) => ({
      time,
      ...series.forecast(entrant, { ...place, horizon }),
    }));
    return cells.filter((one) => one.isThere);
  }

  timeSpan(origin, isWhole) {
    const [first, last] = isWhole ? [0, catalogue.origins.length - 1] : [origin, origin];
    const start = Math.min(catalogue.origin_times[first], ...catalogue.times[first]);
    const end = Math.max(catalogue.origin_times[last], ...catalogue.times[last]);
    const margin = Math.max(this.step, (end - start) / 50);
    if (isWhole) return [start - margin, end + margin];
    const before = this.isNarrow ? ORIGINS_BEFORE / 2 : ORIGINS_BEFORE;
    return [start - (before + 0.5) * this.step, end + (ORIGINS_AFTER + 0.5) * this.step];
  }
}

/** The axis holds the truth and the forecasts, but a wild forecast runs off it. */
function valueSpan(observed, fans) {
  const range = (values) => {
    const finite = values.filter(Number.isFinite).sort((one, other) => one - other);
    return finite.length ? [finite[0], finite.at(-1)] : [0, 1];
  };
  const ends = fans.flat().flatMap((one) => [one.median, ...one.intervals.flat()]);
  let [low, high] = range([...observed, ...ends]);
  const [least, most] = range(observed);
  if (observed.length > 1 && (least || most)) {
    const reach = 4 * Math.max(most - least, Math.abs(most));
    [low, high] = [Math.max(low, least - reach), Math.min(high, most + reach)];
  }
  const margin = 0.04 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function addFan(layers, entrant, cells, order, clamp, dodge) {
  const colour = COLOURS[order];
  const isLone = cells.length === 1;
  const xs = cells.map((one) => one.time + (isLone ? dodge : 0));
  if (!cells.length) return;
  catalogue.intervals.forEach((_, width) => {
    const [lows, highs] = [0, 1].map((side) => cells.map((one) => clamp(one.intervals[width][side])));
    if (isLone) {
      addRow(layers.bars, { x: xs[0], low: lows[0], high: highs[0], colour, shade: 0.3 + 0.3 * width });
    } else {
      // Fills that lie over each other turn to mud, so the others are told apart by their edges.
      const [shade, edge] = order ? [0.04 + 0.1 * width, 0.7] : [0.18 + 0.12 * width, 0];
      addRow(layers.bands, { xs: [...xs, ...xs.toReversed()], ys: [...lows, ...highs.reverse()], colour, shade, edge });
    }
  });
  const ys = cells.map((one) => clamp(one.median));
  addRow(layers.medians, { xs, ys, colour, dash: order ? "dashed" : "solid" });
  cells.forEach((one, at) => {
    addRow(layers.marks, { x: xs[at], y: ys[at], colour, words: `${entrant.name}: ${number(one.median)}` });
  });
}

function addTruth(layers, truth) {
  const step = typicalStep(truth.map(([time]) => time));
  truth.forEach(([x, y], at) => {
    // The line breaks between seasons.
    if (at && x - truth[at - 1][0] > 2.5 * step) addRow(layers.path, { x, y: NaN });
    addRow(layers.path, { x, y });
    const day = new Date(x).toISOString().slice(0, 16).replace("T00:00", "");
    addRow(layers.dots, { x, y, words: `${day}: ${number(y)}` });
  });
}
