// What the charts share. BokehJS draws them.

const INK = "#1c2430";
// Okabe and Ito's palette. The first is the main forecast's.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const [MUTED, FAINT] = ["#5b6675", "#c3cad3"];

// As plain text, since Bokeh would take $$…$$ for mathematics.
const plainText = (text) => new Bokeh.PlainText({ text });

const fields = (...names) => names.map((field) => ({ field }));

function addRow(columns, row) {
  for (const [name, value] of Object.entries(row)) columns[name].push(value);
}

class Chart {
  /** `layers` gives the names of each layer's columns. */
  constructor(box, layers, options = {}) {
    this.box = box;
    this.layers = layers;
    this.sources = {};
    for (const [layer, data] of Object.entries(this.emptyLayers())) {
      this.sources[layer] = new Bokeh.ColumnDataSource({ data });
    }
    this.figure = Bokeh.Plotting.figure({
      x_range: new Bokeh.Range1d(),
      y_range: new Bokeh.Range1d(),
      sizing_mode: "stretch_both",
      tools: [],
      toolbar_location: null,
      outline_line_color: null,
      ...options,
    });
    const { xgrid, ygrid } = this.figure;
    [this.xAxis, this.yAxis] = [this.figure.below[0], this.figure.left[0]];
    this.events = {};
    for (const axis of [this.xAxis, this.yAxis]) {
      axis.major_label_text_font_size = "12px";
      axis.minor_tick_line_color = axis.axis_line_color = null;
      axis.major_tick_line_color = "#8792a1";
      axis.setv({ axis_label_text_font_style: "normal", axis_label_text_font_size: "13px", axis_label_text_color: MUTED });
    }
    xgrid.ticker = this.xAxis.ticker = new Bokeh.FixedTicker();
    ygrid.ticker = this.yAxis.ticker = new Bokeh.FixedTicker();
    xgrid.grid_line_color = ygrid.grid_line_color = "#edf0f3";
  }

  get isNarrow() {
    return this.box.clientWidth < 500;
  }

  emptyLayers() {
    const columns = (names) => Object.fromEntries(names.map((name) => [name, []]));
    return Object.fromEntries(Object.entries(this.layers).map(([layer, names]) => [layer, columns(names)]));
  }

  /** Put up these layers, over these ranges of x and y. */
  present(layers, [left, right], [bottom, top]) {
    for (const [layer, data] of Object.entries(layers)) this.sources[layer].data = data;
    this.figure.x_range.setv({ start: left, end: right });
    this.figure.y_range.setv({ start: bottom, end: top });
    this.markAxes();
    return (this.showing ??= this.show());
  }

  /** Set the ticks for the ranges in view. */
  markAxes() {}

  explain(...renderers) {
    this.figure.add_tools(new Bokeh.HoverTool({ renderers, tooltips: "@words" }));
  }

  /** Call `action` at each of Bokeh's events of this name. */
  on(name, action) {
    this.events[name] = [{ execute: action }];
  }

  async show() {
    await Bokeh.Plotting.show(this.figure, this.box);
    this.figure.js_event_callbacks = this.events;
    new ResizeObserver(() => this.box.clientWidth && this.markAxes()).observe(this.box);
  }
}

/** A patch of colour for a legend. */
const block = (colour) => element("i", { class: "swatch block", style: `color: ${colour}` });
