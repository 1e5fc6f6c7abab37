// A whole model, from what contents.py has written of it. A design is a row of its variables.

import { clip, columnOf, meanOf, rangeOf, times, vector } from "./arrays.js";
import { Mesh } from "./mesh.js";
import { Inputs, Mixture } from "./predictor.js";
import { Recovery } from "./recovery.js";
import { Expansion, Regression } from "./regression.js";

const CONSTANT = 1e-12;
const PEAK_STEP = 1e-4;

class Scalar {
  constructor(stored) {
    Object.assign(this, stored);
    this.inputs = new Inputs(stored.inputs);
    this.regression = new Regression(stored.regression);
    this.peak = stored.peak && new Expansion(stored.peak);
  }

  regressed(row) {
    if (!this.peak) return this.regression.estimates(row)[0];
    const nodal = this.peak.values(row);
    const [, highest] = rangeOf(nodal);
    const link = (step) => this.regression.estimates(Float64Array.of(highest + step))[0];
    const slope = (link(PEAK_STEP).mean - link(-PEAK_STEP).mean) / (2 * PEAK_STEP);
    const { mean, variance } = link(0);
    return { mean, variance: variance + slope ** 2 * this.peak.variances(row)[nodal.indexOf(highest)] };
  }

  estimate(given) {
    const { mean, variance } = this.regressed(this.inputs.of(given));
    const [ofRegression, ofSpread] = this.calibration;
    const calibrated = Math.sqrt(ofRegression * variance + ofSpread * this.spread ** 2);
    const unknown = this.inputs.ignorance(given) * (Math.abs(this.mean) + this.spread);
    return { value: clip(this.mean + mean, ...this.bounds), deviation: Math.hypot(calibrated, unknown) };
  }
}

class Shapes {
  constructor(stored) {
    Object.assign(this, stored);
    this.tied = new Regression(stored.tied);
    this.mesh = new Expansion(stored.mesh);
    this.varying = Array.from(stored.known[0], (_, column) => {
      const values = columnOf(stored.known, column);
      const [mean, [low, high]] = [meanOf(values), rangeOf(values)];
      const spread = Math.sqrt(meanOf(values.map((value) => (value - mean) ** 2)));
      return high - low > CONSTANT * Math.max(-low, high) ? [{ column, mean, spread }] : [];
    }).flat();
  }

  // Its nodes, those on the reference domain, and what the regressions are `given`.
  of(design) {
    const standardised = Float64Array.from(
      this.varying,
      ({ column, mean, spread }) => (design[column] - mean) / spread,
    );
    const tied = this.tied.estimates(standardised).map(({ mean }) => mean);
    const free = [...design].slice(this.parameterCount);
    const coordinates = vector(this.isFree.length, (i) => (this.isFree[i] ? free : tied).shift());
    const nodes = times(this.mesh.values(coordinates), this.units);
    return {
      given: Float64Array.of(...design.slice(0, this.parameterCount), ...coordinates),
      points: nodes.subarray(0, nodes.length / 2),
      onReference: nodes.subarray(nodes.length / 2),
    };
  }
}

export class Model {
  constructor(stored) {
    this.own = new Mesh(stored.own);
    this.shapes = new Shapes(stored.shapes);
    this.scalars = stored.scalars.map((scalar) => new Scalar(scalar));
    const recovery = stored.fine && new Recovery(new Mesh(stored.fine));
    this.mixtures = stored.mixtures.map((mixture) => new Mixture(mixture, this.own, recovery));
  }

  // The mesh, the scalars, and the field of this `name`, if there is one. It `isBlind` if an effect is unknown.
  predict(design, name, withDeviations) {
    const shape = this.shapes.of(design);
    const mixture = this.mixtures.find(({ names }) => names.includes(name));
    const parts = [...this.scalars, ...(mixture?.predictors ?? [])];
    return {
      points: shape.points,
      aligned: shape.onReference,
      scalars: this.scalars.map((scalar) => scalar.estimate(shape.given)),
      isBlind: parts.some(({ inputs }) => inputs.ignorance(shape.given) > 0),
      ...mixture?.predict(name, shape, withDeviations),
    };
  }
}
