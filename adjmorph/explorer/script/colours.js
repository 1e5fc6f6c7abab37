// A colour scale, and its bar.

import { rangeOf } from "./arrays.js";
import { byId, rounded } from "./text.js";

export class Colours {
  // The `table` has the red, green and blue of each of its steps.
  constructor(table) {
    this.stops = table.map((colour, step) => [step / (table.length - 1), `rgb(${colour.join()})`]);
    this.packed = new Uint32Array(Uint8Array.from(table.flatMap((colour) => [...colour, 255])).buffer);
  }

  fit(values) {
    this.range = rangeOf(values);
  }

  show() {
    byId("bar").style.background = `linear-gradient(to right, ${this.stops.map(([, colour]) => colour).join()})`;
    const [low, high] = this.range;
    const digits = Math.min(3 + Math.floor(Math.log10(Math.max(-low, high) / (high - low) + 1) || 0), 8);
    [byId("low").textContent, byId("high").textContent] = this.range.map((end) => rounded(end, digits));
  }

  // What is no number stays clear.
  paint(values, image) {
    const { packed, range } = this;
    const [low, last, pixels] = [range[0], packed.length - 1, new Uint32Array(image.data.buffer)];
    const scale = packed.length / (range[1] - low || 1);
    for (let i = 0; i < values.length; i++) {
      const step = (values[i] - low) * scale;
      pixels[i] = Number.isNaN(step) ? 0 : packed[step < 0 ? 0 : step > last ? last : step | 0];
    }
  }
}
