// Fields that share a morphing, as by the Predictor and the Mixture of adjmorph.surrogate.

import { addScaled, product, rangeOf, tiled, times, vector, weightedSum } from "./arrays.js";
import { FieldModel } from "./fields.js";
import { Mesh } from "./mesh.js";
import { Expansion } from "./regression.js";
import { Transfer } from "./transfer.js";

const FLOOR = 1e-7;

// A case has its parameters, and then the coordinates of its shape.
export class Inputs {
  constructor(stored) {
    Object.assign(this, stored);
  }

  of(given) {
    return addScaled(product(this.slopes, given), 1, this.offset);
  }

  // By what share an output may be off, since a parameter has changed that never did so by itself.
  ignorance(given) {
    const usual = product(this.relations, Float64Array.of(1, ...this.of(given)));
    return usual.reduce((most, value, i) => {
      const [gap, smaller] = [Math.abs(given[i] - value), Math.min(Math.abs(given[i]), Math.abs(value))];
      return gap > this.slack[i] ? Math.max(most, 1, smaller ? gap / smaller : 1) : most;
    }, 0);
  }
}

// Takes the coarse nodes from their places in a shape to those on the reference domain.
class WholeMorphing {
  constructor({ coarse, tiles, shifts }, turns, own) {
    [this.turns, this.shifts] = [turns, shifts];
    this.inShape = new Transfer(tiles ? new Mesh(tiles) : own, new Mesh(coarse));
  }

  onTiles(points) {
    return tiled(points, this.turns).map((x, i) => x + this.shifts[Math.floor(i / points.length)][i % 3]);
  }

  onReference(nodes, shape) {
    this.inShape.source.moveTo(this.onTiles(shape.points));
    this.inShape.target.moveTo(nodes);
    this.inShape.locate();
    return this.inShape.interpolate(this.onTiles(shape.onReference));
  }
}

class Morphing {
  constructor(stored, own) {
    Object.assign(this, stored);
    this.own = own;
    this.rest = stored.mesh.points;
    this.mesh = new Mesh(stored.mesh);
    this.expansion = new Expansion(stored.expansion);
    this.inCoarse = new Transfer(this.mesh, own);
    this.whole = stored.whole && new WholeMorphing(stored.whole, this.turns, own);
  }

  moves(row, shape) {
    const predicted = this.expansion.values(row);
    const moves = this.whole ? addScaled(this.whole.onReference(predicted, shape), -1, this.rest) : predicted;
    return tiled(moves, this.turns);
  }

  // The nodes of a shape in the aligned frame.
  undo(inputs, shape) {
    const moves = this.moves(times(inputs, this.relevance), shape);
    this.mesh.moveTo(weightedSum([1, 1], [this.rest, moves]));
    this.own.moveTo(shape.onReference);
    return addScaled(this.inCoarse.locate(), -1, this.inCoarse.interpolate(moves));
  }

  // Of those positions.
  variances(inputs) {
    return this.inCoarse.interpolate(tiled(this.expansion.variances(times(inputs, this.relevance)), this.turns, true));
  }
}

function componentMeans(values, nodeCount) {
  const means = new Float64Array(values.length / nodeCount);
  for (let k = 0; k < means.length; k++) for (let i = k; i < values.length; i += means.length) means[k] += values[i];
  return means.map((sum) => sum / nodeCount);
}

class Predictor {
  constructor(stored, own, recovery) {
    [this.own, this.recovery] = [own, recovery];
    this.inputs = new Inputs(stored.inputs);
    this.morphing = stored.morphing && new Morphing(stored.morphing, own);
    this.fields = stored.fields.map((field) => new FieldModel(field));
    this.inFine = new Transfer(recovery.mesh, own);
  }

  // The four sources of variance, summed with these `weights`.
  variances(inputs, nodal, gradients, weights) {
    const { inFine } = this;
    const { nodeCount } = this.recovery.mesh;
    const squares = times(gradients, gradients);
    const [usual, usualSlopes] = [componentMeans(nodal, nodeCount), componentMeans(squares, nodeCount)];
    const [ofField, slopes] = [inFine.interpolate(nodal), inFine.interpolate(squares)];
    const ofPlaces = this.morphing?.variances(inputs) ?? new Float64Array(this.own.points.length);
    return ofField.map((own, i) => {
      const [node, component] = [Math.floor(i / usual.length), i % usual.length];
      let [ofMorphing, slope, usualSlope] = [0, 0, 1e-300];
      for (let axis = 0; axis < 3; axis++) {
        ofMorphing += slopes[3 * i + axis] * ofPlaces[3 * node + axis];
        slope += slopes[3 * i + axis];
        usualSlope += usualSlopes[3 * component + axis];
      }
      return (
        weights[0] * own + weights[1] * ofMorphing + usual[component] * ((weights[2] * slope) / usualSlope + weights[3])
      );
    });
  }

  // With variances, if there are `weights` for their sources.
  predict(number, shape, weights) {
    const [inputs, field] = [this.inputs.of(shape.given), this.fields[number]];
    const aligned = this.morphing?.undo(inputs, shape) ?? shape.onReference;
    this.own.moveTo(aligned);
    this.inFine.locate();
    if (field.network && !weights) return { aligned, values: field.bounded(field.byNetworkAt(inputs, this.inFine)) };
    const nodal = field.estimate(inputs, Boolean(weights));
    const gradients = this.recovery.gradients(nodal.values);
    const values = field.bounded(this.recovery.interpolate(this.inFine, nodal.values, gradients));
    return { aligned, values, variances: weights && this.variances(inputs, nodal.variances, gradients, weights) };
  }
}

export class Mixture {
  constructor(stored, own, recovery) {
    Object.assign(this, stored);
    this.predictors = stored.predictors.map((predictor) => new Predictor(predictor, own, recovery));
  }

  // The `aligned` nodes are those of the first predictor.
  predict(name, shape, withDeviations) {
    const number = this.names.indexOf(name);
    const weights = withDeviations ? this.calibration[number] : null;
    const parts = this.predictors.map((predictor) => predictor.predict(number, shape, weights));
    const values = weightedSum(
      this.shares,
      parts.map((part) => part.values),
    );
    if (!weights) return { aligned: parts[0].aligned, values };
    const ofDisagreement = weights[4] ?? 0;
    const byPart = parts.map((part) =>
      part.variances.map((own, i) => own + ofDisagreement * (part.values[i] - values[i]) ** 2),
    );
    const variances = weightedSum(this.shares, byPart);
    const size = Math.max(...rangeOf(values).map(Math.abs)) || 1;
    const least = (FLOOR ** 2 + this.predictors[0].inputs.ignorance(shape.given) ** 2) * size ** 2;
    return {
      aligned: parts[0].aligned,
      values,
      deviations: vector(values.length, (i) => Math.sqrt(variances[i] + least)),
    };
  }
}
