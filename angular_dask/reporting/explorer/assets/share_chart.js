// Members' shares over time, as stacked bars.

const MOST_BARS = 160;
const SHARE_LAYERS = { bars: ["left", "right", "bottom", "top", "colour", "shade", "words"] };

/** The origins' positions in runs, as few to a run as keep the bars wide enough to see. */
function originRuns() {
  const length = Math.ceil(catalogue.origins.length / MOST_BARS);
  const starts = Array.from({ length: Math.ceil(catalogue.origins.length / length) }, (_, at) => at * length);
  return starts.map((first) => {
    const last = Math.min(first + length, catalogue.origins.length) - 1;
    const [left, right] = [catalogue.origin_times[first] - 0.45 * ORIGIN_STEP, catalogue.origin_times[last] + 0.45 * ORIGIN_STEP];
    return { first, last, left, right, words: periodWords(first, last) };
  });
}

const periodWords = (first, last) => [...new Set([catalogue.origins[first], catalogue.origins[last]])].join(" to ");

/** Bars along the origins. Pressing one leads to its origin. */
class OriginBars extends Chart {
  constructor(box, onOriginClicked) {
    super(box, SHARE_LAYERS);
    const [left, right, bottom, top, color, alpha] = fields("left", "right", "bottom", "top", "colour", "shade");
    this.explain(this.figure.quad({ left, right, bottom, top, color, alpha, line_color: null, source: this.sources.bars }));
    this.figure.xgrid.grid_line_color = null;
    this.xAxis.axis_label = "Origin";
    this.runs = originRuns();
    this.span = [this.runs[0].left - ORIGIN_STEP / 2, this.runs.at(-1).right + ORIGIN_STEP / 2];
    this.on("tap", (event) => onOriginClicked(nearestOrigin(event.x)));
  }

  markAxes() {
    markTimes(this, ORIGIN_LABELS);
  }
}

class ShareChart extends OriginBars {
  constructor(box, onOriginClicked) {
    super(box, onOriginClicked);
    this.yAxis.axis_label = "Share of the forecast";
    setTicks(this.yAxis, [0, 0.25, 0.5, 0.75, 1].map((share) => [share, percent(share)]));
  }

  /** The `leaders` each have a colour. Origins outside the period are paler. */
  draw(origins, leaders, [from, to]) {
    const layers = this.emptyLayers();
    for (const { first, last, left, right, words } of this.runs) {
      const shares = meanShares(origins.slice(first, last + 1));
      const parts = leaders.map(({ at, name }, order) => [name, shares[at], COLOURS[order]]);
      parts.push(["The others", 1 - sum(parts.map(([, share]) => share)), FAINT]);
      const shade = last >= from && first <= to ? 1 : 0.25;
      let bottom = 0;
      for (const [name, share, colour] of parts.filter(([, share]) => share > 1e-6)) {
        addRow(layers.bars, { left, right, bottom, top: bottom + share, colour, shade, words: `${name}, ${words}: ${percent(share, 1)}` });
        bottom += share;
      }
    }
    return this.present(layers, this.span, [0, 1.02]);
  }
}
