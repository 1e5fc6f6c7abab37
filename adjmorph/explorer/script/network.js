// The prediction of adjmorph.regression.network.

import { product } from "./arrays.js";

const TOGETHER = 4; // nodes, for which each weight is then fetched once

const neuron = (level) => level / (1 + Math.exp(-level));

// Signals have one entry for each of the nodes that go together, side by side.
function passLayer(layer, shift, signals, levels, isLast) {
  for (let j = 0; j < layer.length; j++) {
    const weights = layer[j];
    let first = shift[j];
    let second = first;
    let third = first;
    let fourth = first;
    for (let i = 0, at = 0; i < weights.length; i++, at += TOGETHER) {
      first += weights[i] * signals[at];
      second += weights[i] * signals[at + 1];
      third += weights[i] * signals[at + 2];
      fourth += weights[i] * signals[at + 3];
    }
    levels[TOGETHER * j] = isLast ? first : neuron(first);
    levels[TOGETHER * j + 1] = isLast ? second : neuron(second);
    levels[TOGETHER * j + 2] = isLast ? third : neuron(third);
    levels[TOGETHER * j + 3] = isLast ? fourth : neuron(fourth);
  }
}

export class Network {
  constructor(stored) {
    Object.assign(this, stored);
    this.featureCount = this.layers[0][0].length;
  }

  // At the points that have these features.
  values(row, features) {
    const { layers, mean, featureCount } = this;
    const code = product(this.encoder, Float64Array.of(...row, 1)).map(neuron);
    const shifts = this.shifters.map((shifter) => product(shifter, Float64Array.of(...code, 1)));
    const signals = [featureCount, ...layers.map((layer) => layer.length)].map((n) => new Float64Array(TOGETHER * n));
    const count = features.length / featureCount;
    const values = new Float64Array(count * mean.length);
    for (let start = 0; start < count; start += TOGETHER) {
      const nodes = Math.min(TOGETHER, count - start);
      for (let n = 0; n < nodes; n++) {
        for (let k = 0; k < featureCount; k++) signals[0][TOGETHER * k + n] = features[(start + n) * featureCount + k];
      }
      for (let l = 0; l < layers.length; l++) {
        passLayer(layers[l], shifts[l], signals[l], signals[l + 1], l === layers.length - 1);
      }
      for (let n = 0; n < nodes; n++) {
        for (let k = 0; k < mean.length; k++) {
          values[(start + n) * mean.length + k] = mean[k] + this.scale * signals[layers.length][TOGETHER * k + n];
        }
      }
    }
    return values;
  }
}
