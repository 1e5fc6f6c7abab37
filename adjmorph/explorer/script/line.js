// A field on a line, as a graph with its band. A plane curve has its shape below that.

import { rangeOf, weightedSum } from "./arrays.js";
import { axisOf, CONFIG, coordinate, FONT, MARGIN, nudgedRange } from "./axes.js";

const BLUE = "#0b62a4";
const ROOM = 0.05; // of the values' range, above and below

// The nodes along each piece of the curve.
function chainsOf([starts, ends]) {
  const next = new Map(Array.from(starts, (start, cell) => [start, ends[cell]]));
  const reached = new Set(ends);
  const firsts = [...starts.filter((start) => !reached.has(start)), ...starts];
  return firsts.flatMap((first) => {
    const chain = [first];
    while (next.has(chain.at(-1))) {
      chain.push(next.get(chain.at(-1)));
      next.delete(chain.at(-2));
    }
    return chain.length > 1 ? [chain] : [];
  });
}

export class LineScene {
  constructor(plot, mesh, { axes, extent }, tell) {
    [this.plot, this.isCurve] = [plot, mesh.isEmbedded];
    this.chains = chainsOf(mesh.cells);
    this.axis = Number(this.isCurve && extent[1][1] - extent[1][0] > extent[0][1] - extent[0][0]);
    const other = 1 - this.axis;
    const layout = { margin: MARGIN, font: FONT, dragmode: "pan", showlegend: false, hovermode: "closest" };
    layout.xaxis = { ...axisOf(axes[this.axis], extent[this.axis]), anchor: this.isCurve ? "y2" : "y" };
    layout.yaxis = { ...axisOf("", [0, 1]), fixedrange: true, domain: [this.isCurve ? 0.36 : 0, 1] };
    if (this.isCurve) layout.yaxis2 = { ...axisOf(axes[other], extent[other]), fixedrange: true, domain: [0, 0.3] };
    Plotly.newPlot(plot, [], layout, CONFIG);
    this.report = (node) => {
      const place = [...this.picture.points.subarray(3 * node, 3 * node + axes.length)];
      tell({ value: this.picture.values[node], place });
    };
    plot.on("plotly_hover", ({ points: [{ customdata }] }) => this.report(customdata));
    plot.on("plotly_unhover", () => tell(null));
  }

  // With a gap after each chain.
  chained(values) {
    return this.chains.flatMap((chain) => [...chain.map((node) => values[node]), null]);
  }

  band({ values, bands }, xs) {
    const [above, below] = [1, -1].map((sign) => weightedSum([1, sign], [values, bands]));
    const round = (forth, back) =>
      this.chains.flatMap((chain) => [...chain.map((n) => forth[n]), ...chain.map((n) => back[n]).reverse(), null]);
    const style = { mode: "none", fill: "toself", fillcolor: "rgba(11,98,164,0.2)", hoverinfo: "skip" };
    return { x: round(xs, xs), y: round(above, below), ...style };
  }

  grid({ grid, spacing }, xs, [low, high]) {
    const levels = coordinate(grid, this.axis);
    const steps = levels.map((level) => Math.round(level / spacing));
    const places = this.chains.flatMap((chain) =>
      chain.slice(1).flatMap((to, k) => {
        const [from, level] = [chain[k], ((steps[chain[k]] + steps[to]) * spacing) / 2];
        const share = (level - levels[from]) / (levels[to] - levels[from]);
        return steps[from] === steps[to] ? [] : [xs[from] + share * (xs[to] - xs[from])];
      }),
    );
    const style = { mode: "lines", line: { color: "#999", width: 0.7 }, hoverinfo: "skip" };
    return { x: places.flatMap((x) => [x, x, null]), y: places.flatMap(() => [low, high, null]), ...style };
  }

  draw(picture) {
    this.picture = picture;
    const xs = coordinate(picture.points, this.axis);
    const [low, high] = picture.colours.range;
    const room = ROOM * (high - low || 1) + (picture.bands ? rangeOf(picture.bands)[1] : 0);
    const range = [low - room, high + room];
    const customdata = this.chained(xs.map((_, node) => node));
    const curve = { x: this.chained(xs), customdata, mode: "lines", hoverinfo: "none" };
    const shape = this.isCurve && this.chained(coordinate(picture.points, 1 - this.axis));
    const traces = [
      picture.grid && this.grid(picture, xs, range),
      picture.bands && this.band(picture, xs),
      { ...curve, y: this.chained(picture.values), line: { color: BLUE } },
      shape && { ...curve, y: shape, yaxis: "y2", line: { color: "#333" } },
    ];
    const { layout } = this.plot;
    const yaxis = { ...layout.yaxis, range, showgrid: !picture.grid };
    Plotly.react(this.plot, traces.filter(Boolean), {
      ...layout,
      xaxis: { ...layout.xaxis, showgrid: !picture.grid },
      yaxis,
    });
  }

  nudge(right, _, zoom) {
    const range = nudgedRange(this.plot.layout.xaxis.range, right, zoom);
    const gaps = coordinate(this.picture.points, this.axis).map((x) => Math.abs(2 * x - range[0] - range[1]));
    Plotly.relayout(this.plot, { "xaxis.range": range });
    this.report(gaps.indexOf(rangeOf(gaps)[0]));
  }
}
