// Forecasts of quantiles, as fans over the truth.

// How many origins each view takes in before the forecast, and after it.
const REACH = { close: [2, 0], near: [10, 2] };
// Observations may stretch the axis only until the forecasts fill this share of it.
const LEAST_FILL = { close: 0.85, near: 0.55, whole: 0 };

const FAN_LAYERS = {
  bands: ["xs", "ys", "colour", "shade", "edge"],
  bars: ["x", "low", "high", "colour", "shade"],
  samples: ["xs", "ys"],
  medians: ["xs", "ys", "colour", "dash"],
  marks: ["x", "y", "colour", "words"],
  path: ["x", "y"],
  dots: ["x", "y", "words"],
};

class FanChart extends Chart {
  constructor(box, onOriginClicked, onZoomed) {
    super(box, FAN_LAYERS);
    this.originLine = new Bokeh.Span({ dimension: "height", line_color: MUTED, line_dash: "dashed" });
    this.figure.add_layout(this.originLine);
    this.xAxis.axis_label = "Time";
    this.addGlyphs();
    this.on("tap", (event) => onOriginClicked(nearestOrigin(event.x)));
    // A finger that drags must scroll the page.
    if (matchMedia("(pointer: coarse)").matches) return;
    this.figure.add_tools(new Bokeh.BoxZoomTool());
    this.on("rangesupdate", () => {
      this.markAxes();
      onZoomed();
    });
  }

  addGlyphs() {
    const { figure, sources } = this;
    const [x, y, xs, ys, color, alpha] = fields("x", "y", "xs", "ys", "colour", "shade");
    figure.patches({ xs, ys, color, fill_alpha: alpha, line_alpha: { field: "edge" }, source: sources.bands });
    const ends = { x0: x, x1: x, y0: { field: "low" }, y1: { field: "high" } };
    figure.segment({ ...ends, color, alpha, line_width: 9, source: sources.bars });
    figure.multi_line({ xs, ys, color: COLOURS[0], line_width: 1, line_alpha: 0.5, source: sources.samples });
    figure.line({ x, y, color: INK, line_width: 1, source: sources.path });
    figure.multi_line({ xs, ys, color, line_width: 2, line_dash: { field: "dash" }, source: sources.medians });
    const renderers = [
      figure.scatter({ x, y, color, size: 6, marker: "square", source: sources.marks }),
      figure.scatter({ x, y, color: INK, size: 4.5, source: sources.dots }),
    ];
    this.explain(...renderers);
  }

  markAxes() {
    markTimes(this);
    setTicks(this.yAxis, this.scale.ticks(this.figure.y_range));
  }

  /** Draw the entrants' forecasts at `place`, which holds a window and an origin. */
  draw(series, shown, place, { view, scale }) {
    const layers = this.emptyLayers();
    const [earliest, end] = this.timeSpan(place.origin, view);
    const truth = series.truth(place.origin).filter(([time]) => earliest <= time && time <= end);
    const own = [catalogue.origin_times[place.origin], ...catalogue.times[place.origin]];
    const start = view === "whole" ? earliest : Math.max(earliest, Math.min(truth[0]?.[0] ?? end, ...own) - ORIGIN_STEP);
    const fans = shown.map((entrant) => this.fan(series, entrant, place));
    const forecast = fans.flat().flatMap((one) => [one.median, ...one.intervals.flat()]);
    const observed = truth.map(([, value]) => value);
    const recent = truth.filter(([time]) => time >= Math.min(...own) - ORIGIN_STEP && time <= Math.max(...own));
    this.scale = scale === "log" ? logScale([...observed, ...fans.flat().map(({ median }) => median)], forecast) : LINEAR_SCALE;
    const [low, high] = valueSpan(this.scale, observed, [...tamed(forecast, observed), ...recent.map(([, value]) => value)], view);
    // A canvas cannot place 1e88. Far off the chart is as good.
    const height = (value) => Math.min(Math.max(this.scale.place(value), low - 100 * (high - low)), high + 100 * (high - low));
    const dodge = (11 * (end - start)) / this.box.clientWidth;
    for (const at of [...shown.keys()].reverse()) addFan(layers, shown[at], fans[at], at, height, at * dodge);
    for (const path of series.paths(shown[0], place)) {
      addRow(layers.samples, { xs: path.map(([time]) => time), ys: path.map(([, value]) => height(value)) });
    }
    addTruth(layers, truth, height);
    this.originLine.location = catalogue.origin_times[place.origin];
    this.yAxis.axis_label = plainText(catalogue.value_label + (scale === "log" ? " (log scale)" : ""));
    return this.present(layers, [start, end], [low, high]);
  }

  fan(series, entrant, place) {
    const cells = catalogue.times[place.origin].map((time, horizon) => ({
      time,
      ...series.forecast(entrant, { ...place, horizon }),
    }));
    return cells.filter((one) => one.isThere);
  }

  timeSpan(origin, view) {
    const [first, last] = view === "whole" ? [0, catalogue.origins.length - 1] : [origin, origin];
    const start = Math.min(catalogue.origin_times[first], ...catalogue.times[first]);
    const end = Math.max(catalogue.origin_times[last], ...catalogue.times[last]);
    const margin = Math.max(ORIGIN_STEP, (end - start) / 50);
    if (view === "whole") return [start - margin, end + margin];
    const [before, after] = REACH[view].map((origins) => (this.isNarrow ? Math.ceil(origins / 2) : origins));
    return [start - (before + 0.5) * ORIGIN_STEP, end + (after + 0.5) * ORIGIN_STEP];
  }
}

function finiteRange(values) {
  const finite = values.filter(Number.isFinite).sort((one, other) => one - other);
  return finite.length ? [finite[0], finite.at(-1)] : [];
}

/** The forecasts' values, with any wild one brought in to a few times the observations' reach. */
function tamed(forecast, observed) {
  const [least, most] = finiteRange(observed);
  if (observed.length < 2 || !(least || most)) return forecast;
  const reach = 4 * Math.max(most - least, Math.abs(most));
  return forecast.map((value) => Math.min(Math.max(value, least - reach), most + reach));
}

/** The axis holds what is `essential`, and as much of the rest as leaves that room to be read. */
function valueSpan(scale, observed, essential, view) {
  let [low = 0, high = 1] = finiteRange([...observed, ...essential].map(scale.place));
  const [least, most] = finiteRange(essential.map(scale.place));
  const room = (most - least) * (1 / LEAST_FILL[view] - 1);
  const wanted = least - low + high - most;
  if (room > 0 && wanted > room) {
    const below = Math.min(least - low, Math.max(room / 2, room - (high - most)));
    [low, high] = [least - below, most + room - below];
  }
  const margin = 0.04 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function addFan(layers, entrant, cells, order, height, dodge) {
  const colour = COLOURS[order];
  const isLone = cells.length === 1;
  const xs = cells.map((one) => one.time + (isLone ? dodge : 0));
  if (!cells.length) return;
  catalogue.intervals.forEach((_, width) => {
    const [lows, highs] = [0, 1].map((side) => cells.map((one) => height(one.intervals[width][side])));
    if (isLone) {
      addRow(layers.bars, { x: xs[0], low: lows[0], high: highs[0], colour, shade: 0.3 + 0.3 * width });
    } else {
      // Fills that lie over each other turn to mud, so the others are told apart by their edges.
      const [shade, edge] = order ? [0.04 + 0.1 * width, 0.7] : [0.18 + 0.12 * width, 0];
      addRow(layers.bands, { xs: [...xs, ...xs.toReversed()], ys: [...lows, ...highs.reverse()], colour, shade, edge });
    }
  });
  const ys = cells.map((one) => height(one.median));
  addRow(layers.medians, { xs, ys, colour, dash: order ? "dashed" : "solid" });
  cells.forEach((one, at) => {
    const widest = one.intervals.length ? ` (${one.intervals[0].map(number).join(" to ")})` : "";
    addRow(layers.marks, { x: xs[at], y: ys[at], colour, words: `${entrant.name}: ${number(one.median)}${widest}` });
  });
}

function addTruth(layers, truth, height) {
  const step = typicalStep(truth.map(([time]) => time));
  truth.forEach(([x, value], at) => {
    const y = height(value);
    // The line breaks between seasons.
    if (at && x - truth[at - 1][0] > 2.5 * step) addRow(layers.path, { x, y: NaN });
    addRow(layers.path, { x, y });
    addRow(layers.dots, { x, y, words: `${timeLabels.get(x)}: ${number(value)}` });
  });
}
