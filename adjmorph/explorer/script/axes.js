// What the scenes share. Each has `draw(picture)`, and `nudge(right, up, zoom)` for the keyboard.
//
// A picture has flat `points`, a value at each, and the `colours` for those. It may have their `bands`, and a `grid`:
// the points in the other frame, whose coordinate lines are drawn at a `spacing`.

import { vector } from "./arrays.js";

export const CONFIG = { displayModeBar: false, scrollZoom: true, responsive: true, doubleClick: "reset" };
export const CLEAR = "rgba(0,0,0,0)";
export const FONT = { family: "system-ui, sans-serif", size: 12 };
export const MARGIN = { l: 60, r: 12, t: 12, b: 44 };
export const NUDGE = 0.1;

export const coordinate = (points, axis) => vector(points.length / 3, (node) => points[3 * node + axis]);

export const axisOf = (text, range) => ({ title: { text }, range: [...range], zeroline: false, exponentformat: "e" });

export function nudgedRange([low, high], shift, zoom) {
  const [middle, half] = [
    (low + high) / 2 + NUDGE * shift * (high - low),
    ((1 - 2 * NUDGE) ** zoom * (high - low)) / 2,
  ];
  return [middle - half, middle + half];
}
