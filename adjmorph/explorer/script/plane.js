// A planar field. Plotly has the axes; its own ways to fill triangles are too slow to follow a slider.

import { axisOf, CLEAR, CONFIG, coordinate, FONT, MARGIN, nudgedRange } from "./axes.js";
import { along, isolines } from "./sheets.js";
import { element } from "./text.js";

// Set the pixels whose centres the triangles cover, and those of no others.
function rasterise(corners, xs, ys, values, width, height, pixels) {
  pixels.fill(Number.NaN);
  for (let triangle = 0; triangle < corners[0].length; triangle++) {
    let [a, b, c] = [corners[0][triangle], corners[1][triangle], corners[2][triangle]];
    if (ys[a] > ys[b]) [a, b] = [b, a];
    if (ys[b] > ys[c]) [b, c] = [c, b];
    if (ys[a] > ys[b]) [a, b] = [b, a];
    const lastRow = Math.min(ys[c] - 0.5, height);
    for (let row = Math.max(Math.ceil(ys[a] - 0.5), 0); row < lastRow; row++) {
      const y = row + 0.5;
      const from = y < ys[b] ? a : b;
      const to = y < ys[b] ? b : c;
      const [long, short] = [(y - ys[a]) / (ys[c] - ys[a]), (y - ys[from]) / (ys[to] - ys[from])];
      const [x0, x1] = [xs[a] + long * (xs[c] - xs[a]), xs[from] + short * (xs[to] - xs[from])];
      const first = values[a] + long * (values[c] - values[a]);
      const slope = (values[from] + short * (values[to] - values[from]) - first) / (x1 - x0);
      const lastColumn = Math.min(Math.max(x0, x1) - 0.5, width);
      for (let column = Math.max(Math.ceil(Math.min(x0, x1) - 0.5), 0); column < lastColumn; column++) {
        pixels[row * width + column] = first + slope * (column + 0.5 - x0);
      }
    }
  }
}

export class PlaneScene {
  constructor(plot, mesh, { axes, extent }, tell) {
    [this.plot, this.mesh, this.tell] = [plot, mesh, tell];
    this.canvas = element("canvas", { style: `left: ${MARGIN.l}px; top: ${MARGIN.t}px` });
    plot.before(this.canvas);
    const [xaxis, yaxis] = [0, 1].map((k) => ({ ...axisOf(axes[k], extent[k]), showgrid: false, ticks: "outside" }));
    const layout = { xaxis, yaxis: { ...yaxis, scaleanchor: "x" }, margin: MARGIN, font: FONT, dragmode: "pan" };
    Plotly.newPlot(plot, [], { ...layout, paper_bgcolor: CLEAR, plot_bgcolor: CLEAR }, CONFIG);
    plot.on("plotly_relayouting", (changes) => this.paint(changes));
    plot.on("plotly_afterplot", () => this.paint());
    plot.addEventListener("pointermove", (event) => this.pointAt(event));
    plot.addEventListener("pointerleave", () => this.probe(null));
  }

  pointAt({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    this.probe([Math.floor(clientX - left), Math.floor(clientY - top)]);
  }

  probe(pixel) {
    this.probed = pixel;
    const { width, height } = this.canvas;
    const isInside = this.pixels && pixel && pixel[0] >= 0 && pixel[0] < width && pixel[1] >= 0 && pixel[1] < height;
    const value = isInside ? this.pixels[pixel[1] * width + pixel[0]] : Number.NaN;
    if (Number.isNaN(value)) return this.tell(null);
    const shares = [(pixel[0] + 0.5) / width, 1 - (pixel[1] + 0.5) / height];
    this.tell({ value, place: shares.map((share, axis) => along(this.ranges[axis], [0, 1, share])) });
  }

  // While it is dragged, the layout does not yet have the `changes`.
  paint(changes = {}) {
    const { picture, canvas, plot, mesh } = this;
    const [width, height] = [plot.clientWidth - MARGIN.l - MARGIN.r, plot.clientHeight - MARGIN.t - MARGIN.b];
    if (!picture || width <= 0 || height <= 0) return;
    if (!this.image || width !== canvas.width || height !== canvas.height) {
      Object.assign(canvas, { width, height });
      [this.image, this.pixels] = [new ImageData(width, height), new Float64Array(width * height)];
    }
    const range = (name) => plot.layout[name].range.map((end, k) => changes[`${name}.range[${k}]`] ?? end);
    this.ranges = [range("xaxis"), range("yaxis")];
    const [[left, right], [bottom, top]] = this.ranges;
    const xs = coordinate(picture.points, 0).map((x) => (width * (x - left)) / (right - left));
    const ys = coordinate(picture.points, 1).map((y) => (height * (top - y)) / (top - bottom));
    rasterise(mesh.cells, xs, ys, picture.values, width, height, this.pixels);
    picture.colours.paint(this.pixels, this.image);
    const context = canvas.getContext("2d", { willReadFrequently: true });
    context.putImageData(this.image, 0, 0);
    const line = (start, end) => {
      context.moveTo(along(xs, start), along(ys, start));
      context.lineTo(along(xs, end), along(ys, end));
    };
    context.beginPath();
    for (const axis of picture.grid ? [0, 1] : [])
      isolines(mesh.cells, coordinate(picture.grid, axis), picture.spacing, line);
    context.strokeStyle = "rgba(255,255,255,0.5)";
    context.stroke();
    context.beginPath();
    mesh.facets[0].forEach((from, facet) => {
      line([from, from, 0], [from, mesh.facets[1][facet], 1]);
    });
    context.strokeStyle = "#333";
    context.stroke();
    this.probe(this.probed);
  }

  draw(picture) {
    this.picture = picture;
    this.paint();
  }

  nudge(right, up, zoom) {
    const [xs, ys] = this.ranges;
    this.probed = [this.canvas.width >> 1, this.canvas.height >> 1];
    Plotly.relayout(this.plot, {
      "xaxis.range": nudgedRange(xs, right, zoom),
      "yaxis.range": nudgedRange(ys, up, zoom),
    });
  }
}
