// One field on the reference domain, as by the FieldModel of adjmorph.surrogate.

import { clip, meanOf, product, tiled, times, vector } from "./arrays.js";
import { Network } from "./network.js";
import { Expansion, Regression } from "./regression.js";

const KNEE = 0.25;
const LARGEST_LOG = 50;

class Amplitude {
  constructor(stored) {
    Object.assign(this, stored);
    this.regression = new Regression(stored.regression);
  }

  // The norm, and its variance over its square.
  estimate(inputs) {
    const row = inputs.map((input, i) => {
      const ratio = (input - this.zeros[i]) / this.least[i];
      const logarithm = Math.log(Math.max(ratio, KNEE)) + Math.min(ratio - KNEE, 0) / KNEE;
      return ((Number.isNaN(this.zeros[i]) ? input : logarithm) - this.centre[i]) / this.scale[i];
    });
    const [{ mean, variance }] = this.regression.estimates(row);
    return [Math.exp(clip(mean, -LARGEST_LOG, LARGEST_LOG) + this.mean), variance];
  }
}

export class FieldModel {
  constructor(stored) {
    Object.assign(this, stored);
    [this.nodeCount, this.width] = stored.shape;
    this.regions = stored.regions.map((region) => ({ ...region, expansion: new Expansion(region.expansion) }));
    this.amplitude = stored.amplitude && new Amplitude(stored.amplitude);
    this.network = stored.network && new Network(stored.network);
    const features = this.network?.features ?? [];
    this.tiledFeatures = vector(this.turns.length * features.length, (i) => features[i % features.length]);
    const usual = meanOf(this.regions.map(({ expansion }) => meanOf(expansion.truncation))) + 1e-300;
    this.varianceScale = this.network ? this.network.scale ** 2 / usual : 1;
  }

  blend(pieceOf) {
    const { width, regions } = this;
    if (regions.length === 1) return pieceOf(regions[0].expansion);
    const total = new Float64Array(this.nodeCount * width);
    for (const { nodes, shares, expansion } of regions) {
      const piece = pieceOf(expansion);
      for (let n = 0; n < nodes.length; n++) {
        for (let i = 0; i < width; i++) total[nodes[n] * width + i] += shares[n] * piece[n * width + i];
      }
    }
    return total;
  }

  scaled(pattern, norm) {
    if (!this.amplitude) return pattern;
    const { datum, width } = this;
    const values = new Float64Array(pattern.length);
    for (let k = 0; k < width; k++)
      for (let i = k; i < values.length; i += width) values[i] = datum[k] + norm * pattern[i];
    return values;
  }

  // On all tiles of the fine mesh.
  estimate(inputs, withVariances) {
    const row = times(inputs, this.relevance);
    const [norm, ofNorm] = this.amplitude?.estimate(inputs) ?? [1, 0];
    const pattern = this.network?.values(row, this.network.features) ?? this.blend((one) => one.values(row));
    const values = tiled(this.scaled(pattern, norm), this.turns);
    if (!withVariances) return { values };
    const variances = this.blend((one) => one.variances(row));
    for (let i = 0; i < variances.length; i++) {
      variances[i] = norm * norm * (this.varianceScale * variances[i] + ofNorm * pattern[i] * pattern[i]);
    }
    return { values, variances: tiled(variances, this.turns, true) };
  }

  // The network's values just where the nodes lie `inFine`, which are several times fewer than the fine mesh's own.
  byNetworkAt(inputs, inFine) {
    const { network, width, turns } = this;
    const [norm] = this.amplitude?.estimate(inputs) ?? [1];
    const features = inFine.interpolate(this.tiledFeatures);
    const values = this.scaled(network.values(times(inputs, this.relevance), features), norm);
    inFine.nodes[0].forEach((fineNode, node) => {
      const tile = Math.floor(fineNode / this.nodeCount);
      if (tile) values.set(product(turns[tile], values.subarray(node * width, (node + 1) * width)), node * width);
    });
    return values;
  }

  bounded(values) {
    const [lows, highs] = this.bounds;
    return vector(values.length, (i) => clip(values[i], lows[i % this.width], highs[i % this.width]));
  }
}
