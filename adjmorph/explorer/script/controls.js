// The sliders and menus of a design's variables, and the menu of training runs.

import { clip, columnOf, rangeOf } from "./arrays.js";
import { byId, element, rounded } from "./text.js";

const SLACK = 1e-9; // of a range: an end that has gone through a slider's own rounding is still within it

class Slider {
  constructor(stored, known, design, onChange) {
    Object.assign(this, stored);
    const { name, low, high, whole, column } = stored;
    const runs = columnOf(known, column);
    this.trained = rangeOf(runs);
    const limits = { min: low, max: high, step: whole ? 1 : "any" };
    this.range = element("input", { type: "range", ...limits, id: `variable-${column}` });
    this.number = element("input", { type: "number", ...limits, ariaLabel: `${name}, as a number` });
    const take = (input) => {
      const value = clip(whole ? Math.round(input.valueAsNumber) : input.valueAsNumber, low, high);
      if (Number.isFinite(value)) design[column] = value;
      onChange();
    };
    this.range.addEventListener("input", () => take(this.range));
    this.number.addEventListener("change", () => take(this.number));
    const place = (value) => `${(100 * (value - low)) / (high - low)}%`;
    const marks = [...new Set(runs)].map((value) => element("i", { style: `left: ${place(value)}` }));
    const [from, to] = this.trained.map(place);
    const rug = element("div", { className: "runs", style: `--from: ${from}; --to: ${to}` }, ...marks);
    const label = element("label", { htmlFor: this.range.id }, name);
    this.element = element("div", { className: "slider" }, label, this.number, this.range, rug);
  }

  // Returns any caution.
  show(design) {
    const [value, [low, high]] = [design[this.column], this.trained];
    const isOutside = value < low - SLACK * (high - low) || value > high + SLACK * (high - low);
    this.range.value = value;
    this.number.value = rounded(value, Math.max(4, 3 + Math.ceil(Math.log10(Math.abs(value) / (high - low) + 1))));
    this.element.classList.toggle("outside", isOutside);
    return isOutside ? [`${this.name} is outside its training range, ${rounded(low)} to ${rounded(high)}.`] : [];
  }
}

class Menu {
  constructor({ name, words, columns }, design, onChange) {
    this.columns = columns;
    this.select = element("select", {}, ...words.map((word) => new Option(word)));
    this.select.addEventListener("change", () => {
      columns.forEach((column, number) => {
        design[column] = Number(number === this.select.selectedIndex);
      });
      onChange();
    });
    this.element = element("label", { className: "menu" }, element("span", {}, name), this.select);
  }

  show(design) {
    this.select.selectedIndex = this.columns.findIndex((column) => design[column]);
    return [];
  }
}

export class Controls {
  constructor({ sliders, menus, runs, known, start }, onChange) {
    this.design = start.slice();
    this.known = known;
    this.parts = [
      ...menus.map((menu) => new Menu(menu, this.design, onChange)),
      ...sliders.map((slider) => new Slider(slider, known, this.design, onChange)),
    ];
    byId("variables").append(...this.parts.map((part) => part.element));
    this.runs = byId("run");
    this.runs.append(...runs.map((name) => new Option(name)), Object.assign(new Option("none"), { disabled: true }));
    this.runs.addEventListener("change", () => {
      this.design.set(known[this.runs.selectedIndex]);
      onChange();
    });
  }

  // Returns the cautions.
  show() {
    const isShown = (row) => row?.every((value, column) => value === this.design[column]);
    if (!isShown(this.known[this.runs.selectedIndex])) {
      const run = this.known.findIndex(isShown);
      this.runs.selectedIndex = run < 0 ? this.known.length : run;
    }
    return this.parts.flatMap((part) => part.show(this.design));
  }
}
