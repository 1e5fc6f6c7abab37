// The page: from its controls to a prediction, and from that to the picture and the numbers.

import { vector } from "./arrays.js";
import { Colours } from "./colours.js";
import { Controls } from "./controls.js";
import { LineScene } from "./line.js";
import { Model } from "./model.js";
import { PlaneScene } from "./plane.js";
import { SpaceScene } from "./space.js";
import { BAND, byId, element, rounded, withBand } from "./text.js";
import { unpack } from "./unpack.js";

const GRID_LINES = 32; // along the longest side
const KEYS = {
  ArrowLeft: [-1, 0, 0],
  ArrowRight: [1, 0, 0],
  ArrowUp: [0, 1, 0],
  ArrowDown: [0, -1, 0],
  "+": [0, 0, 1],
  "=": [0, 0, 1],
  "-": [0, 0, -1],
};
const BLIND = "These inputs only ever changed together. The model knows nothing of this case, as its error bars show.";

// One component of a field; or, with none, its length.
function componentOf(values, { width, component }) {
  const length = (node) => Math.hypot(...values.subarray(node * width, (node + 1) * width));
  return vector(values.length / width, component === null ? length : (node) => values[node * width + component]);
}

class Explorer {
  constructor(model, controls, view) {
    [this.model, this.view] = [new Model(model), view];
    this.controls = new Controls(controls, () => this.request());
    this.scales = { field: new Colours(view.fieldColours), error: new Colours(view.errorColours) };
    const { own, scalars } = this.model;
    const Scene = own.cells.length === 2 ? LineScene : view.axes.length === 2 ? PlaneScene : SpaceScene;
    this.isLine = Scene === LineScene;
    this.scene = new Scene(byId("plot"), own, view, (reading) => this.tell(reading));
    this.numbers = scalars.map(() => element("td"));
    byId("scalars").append(
      ...scalars.map(({ name }, k) => element("tr", {}, element("th", {}, name), this.numbers[k])),
    );
    byId("reading").append(...view.readings.map(({ label }) => new Option(label)));
    byId("outputs").hidden = !scalars.length;
    for (const id of ["showing", "legend"]) byId(id).hidden = !view.readings.length;
    byId("colours").hidden = this.isLine;
    this.listen();
    this.draw();
  }

  listen() {
    byId("showing").addEventListener("change", ({ target }) => {
      if (target.name === "frame") byId("grid").checked = target.value === "aligned";
      if (target.id === "reading") byId("hold").checked = false;
      this.request();
    });
    byId("hold").addEventListener("change", () => this.request());
    byId("stage").addEventListener("keydown", (event) => {
      if (!(event.key in KEYS) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.scene.nudge(...KEYS[event.key]);
    });
  }

  // A slider may move many times while one picture is drawn.
  request() {
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      this.draw();
    });
  }

  tell(reading) {
    const what = this.label ? `${this.label} = ${rounded(reading?.value ?? 0)} at ` : "";
    byId("readout").textContent = reading ? `${what}(${reading.place.map((x) => rounded(x)).join(", ")})` : "";
  }

  picture(found, reading, frame) {
    const [points, other] = frame === "aligned" ? [found.aligned, found.points] : [found.points, found.aligned];
    const bands = found.deviations && componentOf(found.deviations, reading).map((deviation) => BAND * deviation);
    const field = reading ? componentOf(found.values, reading) : new Float64Array(points.length / 3);
    const [values, colours] = frame === "error" ? [bands, this.scales.error] : [field, this.scales.field];
    if (!(colours.range && byId("hold").checked)) colours.fit(values);
    const spacing = Math.max(...this.view.extent.map(([low, high]) => high - low)) / GRID_LINES;
    return {
      points,
      values,
      colours,
      bands: frame === "error" ? null : bands,
      grid: byId("grid").checked && other,
      spacing,
    };
  }

  draw() {
    const reading = this.view.readings[byId("reading").selectedIndex];
    const frame = document.querySelector("[name=frame]:checked").value;
    const found = this.model.predict(this.controls.design, reading?.field, frame === "error" || this.isLine);
    this.label = reading && (frame === "error" ? `error bar of ${reading.label}` : reading.label);
    this.shown = this.picture(found, reading, frame);
    this.shown.colours.show();
    this.scene.draw(this.shown);
    found.scalars.forEach(({ value, deviation }, k) => {
      this.numbers[k].textContent = withBand(value, deviation);
    });
    const cautions = [...this.controls.show(), ...(found.isBlind ? [BLIND] : [])].join(" ");
    if (byId("cautions").textContent !== cautions) byId("cautions").textContent = cautions;
    byId("caption").textContent = document.querySelector("[name=frame]:checked").dataset.caption;
  }
}

function inflated(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream);
}

async function start() {
  try {
    document.head.append(element("script", {}, await inflated("library").text()));
    const { model, controls, view } = unpack(new Uint8Array(await inflated("contents").arrayBuffer()));
    window.explorer = new Explorer(model, controls, view);
    byId("status").hidden = true;
  } catch (error) {
    byId("status").textContent = `This browser cannot run the page: ${error.message}`;
    throw error;
  }
}

start();
