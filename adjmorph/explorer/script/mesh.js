// A mesh in which points can be found, as by the Locator of adjmorph.mesh.locate.

import { Simplices } from "./simplices.js";
import { BoxTree } from "./tree.js";

const INSIDE = -1e-8;
const WALK = 24;
const FACING = -0.3;

// For each corner of each cell, the cell across from it, or −1.
function neighboursOf(corners, round) {
  const neighbours = corners.map((nodes) => new Int32Array(nodes.length).fill(-1));
  const marks = new Int32Array(round.length).fill(-1);
  for (let cell = 0; cell < corners[0].length; cell++) {
    for (const nodes of corners) marks[nodes[cell]] = cell;
    // Each facet has one of the first two corners.
    for (const other of [...round[corners[0][cell]], ...round[corners[1][cell]]]) {
      let [shared, across] = [0, 0];
      for (let k = 0; k < corners.length; k++) {
        if (marks[corners[k][other]] === cell) shared++;
        else across = k;
      }
      if (shared === corners.length - 1) neighbours[across][other] = cell;
    }
  }
  return neighbours;
}

class Searchable extends Simplices {
  moveTo(points) {
    this.isStale = true;
    return super.moveTo(points);
  }

  nearest(x, y, z, squaredDistance, bound) {
    this.tree ??= new BoxTree(this);
    if (this.isStale) this.tree.refit();
    this.isStale = false;
    return this.tree.nearest(x, y, z, squaredDistance, bound);
  }
}

export class Mesh {
  constructor(stored) {
    Object.assign(this, stored);
    this.nodeCount = stored.points.length / 3;
    this.skin = new Searchable(stored.facets);
    this.movedCells = stored.isEmbedded ? this.skin : new Searchable(stored.cells);
    this.moveTo(stored.points);
  }

  moveTo(points) {
    this.points = points;
    this.skin.moveTo(points);
    return this;
  }

  // The cells, which are measured only if they are asked for.
  get solid() {
    return this.movedCells.points === this.points ? this.movedCells : this.movedCells.moveTo(this.points);
  }

  // For each node.
  cellsRound() {
    const round = Array.from({ length: this.nodeCount }, () => []);
    for (const nodes of this.cells) for (let cell = 0; cell < nodes.length; cell++) round[nodes[cell]].push(cell);
    return round;
  }

  // The cell that holds a point, or −1. The `solid` then has its weights.
  cellOf(x, y, z, hint) {
    const { solid } = this;
    this.neighbours ??= neighboursOf(this.cells, this.cellsRound());
    for (let cell = hint, step = 0; cell >= 0 && step < WALK; step++) {
      const least = solid.weigh(cell, x, y, z);
      if (solid.weights[least] >= INSIDE) return cell;
      cell = this.neighbours[least][cell];
    }
    const isOutside = (cell) => (solid.weights[solid.weigh(cell, x, y, z)] >= INSIDE ? 0 : 1);
    const cell = solid.nearest(x, y, z, isOutside, Number.MIN_VALUE);
    if (cell >= 0) solid.weigh(cell, x, y, z);
    return cell;
  }

  // The closest facet within the `reach`, or −1; if any, one `facing` roughly that way. The `skin` then has the weights.
  facetOf(x, y, z, facing = null, reach = Infinity) {
    const { skin } = this;
    const cosine = (f) => skin.normal(f, 0) * facing[0] + skin.normal(f, 1) * facing[1] + skin.normal(f, 2) * facing[2];
    const distance = (facet) => (facing && cosine(facet) <= FACING ? Infinity : skin.approach(facet, x, y, z));
    const facet = skin.nearest(x, y, z, distance, reach * reach);
    if (facet < 0) return facing ? this.facetOf(x, y, z) : facet;
    skin.approach(facet, x, y, z);
    return facet;
  }

  // Flat, and of length one at the nodes of the skin.
  nodeNormals() {
    const normals = new Float64Array(this.points.length);
    for (const nodes of this.facets) {
      for (let facet = 0; facet < nodes.length; facet++) {
        for (let axis = 0; axis < 3; axis++) normals[3 * nodes[facet] + axis] += this.skin.normal(facet, axis);
      }
    }
    for (const node of this.laid) {
      const length = Math.hypot(normals[3 * node], normals[3 * node + 1], normals[3 * node + 2]) || 1;
      for (let axis = 0; axis < 3; axis++) normals[3 * node + axis] /= length;
    }
    return normals;
  }
}
