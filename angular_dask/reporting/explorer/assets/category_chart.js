// Forecasts of categories, as bars, with what happened marked. The first is lowest, as in the report.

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
    this.explain(bars);
    this.xAxis.axis_label = "Probability";
    figure.ygrid.grid_line_color = null;
    setTicks(this.yAxis, catalogue.categories.map((label, at) => [at, shortened(label)]));
  }

  markAxes() {
    setTicks(this.xAxis, roundValues(0, this.figure.x_range.end, this.isNarrow ? 4 : 8).map((share) => [share, percent(share)]));
  }

  draw(series, shown, place) {
    const layers = this.emptyLayers();
    const height = 0.8 / shown.length;
    shown.forEach((entrant, order) => {
      series.forecast(entrant, place).probabilities.forEach((right, at) => {
        const words = `${entrant.name}: ${percent(right, 1)}`;
        const y = at + 0.4 - (order + 0.5) * height;
        if (right >= 0) addRow(layers.bars, { y, right, height, colour: COLOURS[order], words });
      });
    });
    const observed = series.value("observed", place);
    if (observed >= 0) addRow(layers.outcome, { y: observed });
    const widest = Math.max(0.1, ...layers.bars.right);
    return this.present(layers, [0, Math.min(1.02, 1.1 * widest)], [-0.5, catalogue.categories.length - 0.5]);
  }
}
