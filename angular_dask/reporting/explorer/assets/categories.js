// Forecasts of categories, as bars, with what happened marked.

const LONGEST_LABEL = 18;
const PIXELS_A_CATEGORY = 22;
const BAR_LAYERS = { bars: ["y", "right", "height", "colour", "words"], outcome: ["y"] };

const shortened = (label) => (label.length > LONGEST_LABEL ? `${label.slice(0, LONGEST_LABEL - 1)}…` : label);

class CategoryChart extends Chart {
  constructor(box) {
    super(box, BAR_LAYERS);
    const { figure, sources } = this;
    box.style.minHeight = `${Math.min(900, PIXELS_A_CATEGORY * catalogue.categories.length)}px`;
    const [y, right, height, color] = fields("y", "right", "height", "colour");
    figure.hbar({ y, left: 0, right: 1, height: 1, color: "#fdf3d8", level: "underlay", source: sources.outcome });
    const bars = figure.hbar({ y, left: 0, right, height, color, line_color: null, source: sources.bars });
    figure.add_tools(new Bokeh.HoverTool({ renderers: [bars], tooltips: "@words" }));
    figure.xaxis.formatter = new Bokeh.NumeralTickFormatter({ format: "0%" });
    figure.ygrid.grid_line_color = null;
    figure.yaxis.ticker = new Bokeh.FixedTicker({ ticks: [...catalogue.categories.keys()] });
    // As plain text, since Bokeh would take $$…$$ for mathematics.
    const labels = catalogue.categories.map((label, at) => [at, new Bokeh.PlainText({ text: shortened(label) })]);
    figure.yaxis.major_label_overrides = new Map(labels);
  }

  draw(series, shown, place) {
    const layers = this.emptyLayers();
    const height = 0.8 / shown.length;
    shown.forEach((entrant, order) => {
      series.forecast(entrant, place).probabilities.forEach((right, at) => {
        const words = `${entrant.name}: ${percent(right, 1)}`;
        const y = at - 0.4 + (order + 0.5) * height;
        if (right >= 0) addRow(layers.bars, { y, right, height, colour: COLOURS[order], words });
      });
    });
    const observed = series.value("observed", place);
    if (observed >= 0) addRow(layers.outcome, { y: observed });
    const widest = Math.max(0.1, ...layers.bars.right);
    return this.present(layers, [0, Math.min(1.02, 1.1 * widest)], [catalogue.categories.length - 0.5, -0.5]);
  }
}

function probabilityTable(series, shown, place) {
  const forecasts = shown.map((entrant) => series.forecast(entrant, place));
  const observed = series.value("observed", place);
  const rows = catalogue.categories.map((label, at) => [
    rowHeading(label, ...(at === observed ? [" ", element("span", { class: "tag" }, "observed")] : [])),
    ...forecasts.map(({ probabilities }) => cell(percent(probabilities[at], 1))),
  ]);
  rows.push([rowHeading(catalogue.score), ...forecasts.map(({ score }) => cell(number(score)))]);
  const headings = [heading("Category", "left"), ...shown.map(({ name }) => heading(name))];
  return table(headings, rows, { class: "probabilities" });
}
