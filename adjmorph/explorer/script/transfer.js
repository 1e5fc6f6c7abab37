// Where the nodes of one mesh lie in another of nearly the same domain, as by adjmorph.mesh.transfer.

import { addScaled } from "./arrays.js";

const REACH = 8;

export class Transfer {
  constructor(source, target) {
    [this.source, this.target] = [source, target];
    this.cells = new Int32Array(target.nodeCount); // which also start the next search
    this.weights = source.cells.map(() => new Float64Array(target.nodeCount));
    this.nodes = source.cells.map(() => new Int32Array(target.nodeCount));
    this.isLaid = new Uint8Array(target.nodeCount);
    for (const node of target.laid) this.isLaid[node] = 1;
    const onSkin = new Set(target.facets.flatMap((nodes) => [...nodes]));
    this.inner = this.cells.map((_, node) => node).filter((node) => !onSkin.has(node));
  }

  // At the weights that the source's skin has, on this facet.
  putOnSkin(node, facet) {
    const { source } = this;
    this.cells[node] = source.owners[facet];
    for (let k = 0; k < source.cells.length; k++) {
      this.weights[k][node] = 0;
      for (let j = 0; j < source.facets.length; j++) {
        if (source.facets[j][facet] === source.cells[k][this.cells[node]])
          this.weights[k][node] = source.skin.weights[j];
      }
    }
  }

  // The shifts that lay the target's skin onto the source's.
  laySkin() {
    const { source, target } = this;
    const { points } = target;
    const [normals, shifts] = [target.nodeNormals(), new Float64Array(points.length)];
    for (const node of target.laid) {
      const at = 3 * node;
      const facet = source.facetOf(points[at], points[at + 1], points[at + 2], normals.subarray(at, at + 3));
      this.putOnSkin(node, facet);
      for (let k = 0; k < 3; k++) shifts[at + k] = source.skin.weighted(facet, source.points, k) - points[at + k];
    }
    return shifts;
  }

  // For a foot on this facet of the target's skin: the shift that lays it onto the source's.
  landing(facet, foot) {
    const { source, target } = this;
    if (!target.facets.every((nodes) => this.isLaid[nodes[facet]])) return [0, 0, 0];
    const facing = Float64Array.of(0, 1, 2).map((axis) => target.skin.normal(facet, axis));
    const landed = source.facetOf(foot[0], foot[1], foot[2], facing);
    return foot.map((place, axis) => source.skin.weighted(landed, source.points, axis) - place);
  }

  // Inner nodes follow their closest points of the skin: all of a wall layer, or else those that would be crowded.
  follow(shifts) {
    const { points, skin, layerDepth, laid } = this.target;
    const length = (node) => Math.hypot(shifts[3 * node], shifts[3 * node + 1], shifts[3 * node + 2]);
    const reach = layerDepth || REACH * laid.reduce((most, node) => Math.max(most, length(node)), 0);
    for (const node of this.inner) {
      const at = 3 * node;
      const facet = this.target.facetOf(points[at], points[at + 1], points[at + 2], null, reach);
      if (facet < 0) continue;
      const foot = [0, 1, 2].map((axis) => skin.weighted(facet, points, axis));
      const depth = Math.hypot(foot[0] - points[at], foot[1] - points[at + 1], foot[2] - points[at + 2]);
      const shift = layerDepth ? this.landing(facet, foot) : [0, 1, 2].map((k) => skin.weighted(facet, shifts, k));
      const fade = layerDepth ? (depth / layerDepth) ** 2 : Math.min(depth / (REACH * Math.hypot(...shift)), 1);
      for (let axis = 0; axis < 3; axis++) shifts[at + axis] = (1 - fade) ** 2 * shift[axis];
    }
    return shifts;
  }

  // For the two meshes as they now lie. Returns the positions that the target's nodes then stand for.
  locate() {
    const { source, target, cells, weights } = this;
    const points = addScaled(this.follow(this.laySkin()), 1, target.points);
    for (let node = 0; node < target.nodeCount; node++) {
      if (this.isLaid[node]) continue;
      const [x, y, z] = [points[3 * node], points[3 * node + 1], points[3 * node + 2]];
      const cell = source.isEmbedded ? -1 : source.cellOf(x, y, z, cells[node]);
      if (cell < 0) {
        this.putOnSkin(node, source.facetOf(x, y, z));
        continue;
      }
      cells[node] = cell;
      for (let k = 0; k < weights.length; k++) weights[k][node] = source.solid.weights[k];
    }
    source.cells.forEach((nodes, k) => {
      for (let node = 0; node < cells.length; node++) this.nodes[k][node] = nodes[cells[node]];
    });
    return points;
  }

  // Nodal values of the source, of any width, at the target's nodes.
  interpolate(values) {
    const width = (values.length / this.source.nodeCount) | 0;
    const found = new Float64Array(this.cells.length * width);
    for (let k = 0; k < this.nodes.length; k++) {
      const [nodes, weights] = [this.nodes[k], this.weights[k]];
      for (let node = 0; node < nodes.length; node++) {
        for (let i = 0; i < width; i++) found[node * width + i] += weights[node] * values[nodes[node] * width + i];
      }
    }
    return found;
  }
}
