// One team's score against the typical member's, round by round.

const MISSED_COLOUR = "#fbe7b0";
// Beyond sixteen times better or worse, a bar is cut short.
const MOST_DOUBLINGS = 4;

const doublings = (ratio) => Math.min(Math.max(Math.log2(ratio), -MOST_DOUBLINGS), MOST_DOUBLINGS);

class TeamChart extends OriginBars {
  constructor(box, onOriginClicked) {
    super(box, onOriginClicked);
    this.figure.add_layout(new Bokeh.Span({ dimension: "width", location: 0, line_color: INK }));
    this.yAxis.axis_label = `${BOARD_SCORE} ÷ typical`;
  }

  /** `rounds` has a row for each origin. */
  draw(rounds) {
    const layers = this.emptyLayers();
    const runs = this.runs.map((run) => ({ ...run, ...totalOf(rounds.slice(run.first, run.last + 1)) }));
    const heights = runs.map(({ ratio }) => doublings(ratio)).filter(Number.isFinite);
    const [low, high] = [Math.min(-1, ...heights) - 0.15, Math.max(1, ...heights) + 0.15];
    for (const { left, right, words, ratio, asked, sent } of runs) {
      const [bar, height] = [{ left, right, shade: 1 }, doublings(ratio)];
      if (asked && !sent) addRow(layers.bars, { ...bar, bottom: low, top: high, colour: MISSED_COLOUR, words: `${words}: missed` });
      if (Number.isNaN(height)) continue;
      const ends = { bottom: Math.min(height, 0), top: Math.max(height, 0) };
      addRow(layers.bars, { ...bar, ...ends, colour: COLOURS[height > 0 ? 1 : 0], words: `${words}: ${twoPlaces(ratio)} times` });
    }
    const ticks = ["1/16", "1/8", "1/4", "1/2", "1", "2", "4", "8", "16"].map((words, at) => [at - MOST_DOUBLINGS, `×${words}`]);
    setTicks(this.yAxis, ticks);
    return this.present(layers, this.span, [low, high]);
  }
}
