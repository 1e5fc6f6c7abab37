// Triangles to draw: those of a planar mesh, or what a cut leaves of a surface or a solid; and lines on them.

// Each vertex lies on an edge of the mesh, or at a node.
export class Sheet {
  constructor(nodeCount) {
    this.nodeCount = nodeCount;
    this.numbers = new Map();
    this.vertices = [];
    this.corners = [[], [], []];
  }

  vertex(from, to = from, share = 0) {
    const key = Math.min(from, to) * this.nodeCount + Math.max(from, to);
    if (!this.numbers.has(key)) this.numbers.set(key, this.vertices.push([from, to, share]) - 1);
    return this.numbers.get(key);
  }

  crossing(from, to, heights) {
    return this.vertex(from, to, heights[from] / (heights[from] - heights[to]));
  }

  addPolygon(vertices) {
    for (let k = 2; k < vertices.length; k++) {
      this.corners[0].push(vertices[0]);
      this.corners[1].push(vertices[k - 1]);
      this.corners[2].push(vertices[k]);
    }
  }

  // The part of a triangle where the nodal `heights` are not above zero; without them, all of it.
  addFacet(nodes, heights) {
    const isKept = (node) => !(heights?.[node] > 0);
    const vertices = nodes.flatMap((node, k) => {
      const next = nodes[(k + 1) % nodes.length];
      const own = isKept(node) ? [this.vertex(node)] : [];
      return isKept(node) === isKept(next) ? own : [...own, this.crossing(node, next, heights)];
    });
    this.addPolygon(vertices);
  }

  // The section of the tetrahedra where the `heights` are zero.
  addSection(cells, heights) {
    for (let cell = 0; cell < cells[0].length; cell++) {
      let aboveCount = 0;
      for (const nodes of cells) aboveCount += heights[nodes[cell]] > 0;
      if (aboveCount % 4 === 0) continue;
      const nodes = cells.map((corner) => corner[cell]);
      const [above, below] = [true, false].map((side) => nodes.filter((node) => heights[node] > 0 === side));
      // Forth and back, which goes round a quadrilateral.
      const fan = (from, k) => (k ? [...below].reverse() : below).map((to) => this.crossing(from, to, heights));
      this.addPolygon(above.flatMap(fan));
    }
  }

  // Nodal values, or one of the coordinates of nodal vectors, at the vertices.
  read(nodal, axis = 0) {
    const width = nodal.length / this.nodeCount;
    const at = ([from, to, share]) => (1 - share) * nodal[from * width + axis] + share * nodal[to * width + axis];
    return Float64Array.from(this.vertices, at);
  }
}

// Calls `draw` with the ends of each piece of the lines on which the `levels` are multiples of the `spacing`.
// An end is two corners, and the share of the way between them.
export function isolines(corners, levels, spacing, draw) {
  for (let triangle = 0; triangle < corners[0].length; triangle++) {
    let [low, middle, high] = [corners[0][triangle], corners[1][triangle], corners[2][triangle]];
    if (levels[low] > levels[middle]) [low, middle] = [middle, low];
    if (levels[middle] > levels[high]) [middle, high] = [high, middle];
    if (levels[low] > levels[middle]) [low, middle] = [middle, low];
    // Halfway between the multiples, since flat walls often lie on one.
    for (let line = Math.floor(levels[low] / spacing + 0.5) + 0.5; line * spacing < levels[high]; line++) {
      const level = line * spacing;
      const end = (from, to) => [from, to, (level - levels[from]) / (levels[to] - levels[from])];
      draw(end(low, high), level < levels[middle] ? end(low, middle) : end(middle, high));
    }
  }
}

export const along = (values, [from, to, share]) => values[from] + share * (values[to] - values[from]);
