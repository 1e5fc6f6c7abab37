// Nodal gradients, and interpolation to second order with them, as by adjmorph.mesh.recovery.

import { invert } from "./simplices.js";

const ACROSS = 1e-3;

// For one node: the inverse of the sum of the projections onto the cells `round` it.
function fittingMatrix(mesh, round) {
  const { solid, isEmbedded } = mesh;
  const sum = new Float64Array(9);
  for (const cell of round) {
    for (let row = 0; row < 3; row++) {
      sum[4 * row] += solid.measures[cell] * (isEmbedded ? 1 + ACROSS : 1);
      for (let column = 0; column < 3 && isEmbedded; column++) {
        sum[3 * row + column] -= solid.measures[cell] * solid.normal(cell, row) * solid.normal(cell, column);
      }
    }
  }
  invert(...sum, sum, 0);
  return sum;
}

// For each neighbour of one node, the part that its value has in the sum of the cells' gradients.
function stencil({ corners, hats, measures }, round) {
  const parts = new Map();
  const add = (node, at, factor) => {
    if (!parts.has(node)) parts.set(node, [0, 0, 0]);
    const part = parts.get(node);
    for (let axis = 0; axis < 3; axis++) part[axis] += factor * hats[at + axis];
  };
  for (const cell of round) {
    for (let k = 1, at = 9 * cell; k < corners.length; k++, at += 3) {
      add(corners[k][cell], at, measures[cell]);
      add(corners[0][cell], at, -measures[cell]);
    }
  }
  return parts;
}

export class Recovery {
  // A sparse matrix, in which the entries of a node end at its `stops`. Each has a neighbour, and three `slopes`.
  constructor(mesh) {
    this.mesh = mesh;
    const [neighbours, slopes] = [[], []];
    this.stops = Int32Array.from(mesh.cellsRound(), (round) => {
      const fitting = fittingMatrix(mesh, round);
      for (const [node, [x, y, z]] of stencil(mesh.solid, round)) {
        neighbours.push(node);
        for (let at = 0; at < 9; at += 3) slopes.push(fitting[at] * x + fitting[at + 1] * y + fitting[at + 2] * z);
      }
      return neighbours.length;
    });
    [this.neighbours, this.slopes] = [new Int32Array(neighbours), new Float64Array(slopes)];
  }

  // Three numbers for each of the nodal values.
  gradients(values) {
    const { stops, neighbours, slopes } = this;
    const width = (values.length / stops.length) | 0;
    const gradients = new Float64Array(3 * values.length);
    for (let component = 0; component < width; component++) {
      for (let node = 0, entry = 0; node < stops.length; node++) {
        let x = 0;
        let y = 0;
        let z = 0;
        for (; entry < stops[node]; entry++) {
          const value = values[neighbours[entry] * width + component];
          x += value * slopes[3 * entry];
          y += value * slopes[3 * entry + 1];
          z += value * slopes[3 * entry + 2];
        }
        const at = 3 * (node * width + component);
        gradients[at] = x;
        gradients[at + 1] = y;
        gradients[at + 2] = z;
      }
    }
    return gradients;
  }

  // At the target's nodes of a `transfer` from this mesh.
  interpolate(transfer, values, gradients) {
    const { points, roundness, nodeCount } = this.mesh;
    const width = (values.length / nodeCount) | 0;
    const [found, places] = [transfer.interpolate(values), transfer.interpolate(points)];
    const { cells } = transfer;
    for (let k = 0; k < transfer.nodes.length; k++) {
      const [nodes, weights] = [transfer.nodes[k], transfer.weights[k]];
      for (let point = 0; point < cells.length; point++) {
        const node = nodes[point];
        const share = (roundness[cells[point]] * weights[point]) / 2;
        const x = places[3 * point] - points[3 * node];
        const y = places[3 * point + 1] - points[3 * node + 1];
        const z = places[3 * point + 2] - points[3 * node + 2];
        for (let i = 0, at = 3 * node * width; i < width; i++, at += 3) {
          found[point * width + i] += share * (x * gradients[at] + y * gradients[at + 1] + z * gradients[at + 2]);
        }
      }
    }
    return found;
  }
}
