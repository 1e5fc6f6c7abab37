// Points, intervals, triangles or tetrahedra in space. `corners` has a list of nodes for each corner.

// The inverse of the matrix with these columns goes into `rows`, from `at` on. Returns its determinant.
export function invert(ax, ay, az, bx, by, bz, cx, cy, cz, rows, at) {
  const determinant = ax * (by * cz - bz * cy) + ay * (bz * cx - bx * cz) + az * (bx * cy - by * cx);
  const scale = 1 / determinant;
  rows[at] = (by * cz - bz * cy) * scale;
  rows[at + 1] = (bz * cx - bx * cz) * scale;
  rows[at + 2] = (bx * cy - by * cx) * scale;
  rows[at + 3] = (cy * az - cz * ay) * scale;
  rows[at + 4] = (cz * ax - cx * az) * scale;
  rows[at + 5] = (cx * ay - cy * ax) * scale;
  rows[at + 6] = (ay * bz - az * by) * scale;
  rows[at + 7] = (az * bx - ax * bz) * scale;
  rows[at + 8] = (ax * by - ay * bx) * scale;
  return determinant;
}

export class Simplices {
  constructor(corners) {
    this.corners = corners;
    this.count = corners[0].length;
    // For each simplex, three vectors: the gradients of the weights of all corners but the first, and then unit normals.
    this.hats = new Float64Array(9 * this.count);
    this.measures = new Float64Array(this.count); // up to a common factor
    this.weights = new Float64Array(corners.length); // of the point that was last asked about
  }

  moveTo(points) {
    this.points = points;
    const { corners, hats } = this;
    const dimension = corners.length - 1;
    for (let item = 0; item < this.count && dimension; item++) {
      const origin = 3 * corners[0][item];
      const a = 3 * corners[1][item];
      const b = 3 * corners[Math.min(2, dimension)][item];
      const c = 3 * corners[dimension][item];
      const [x, y, z] = [points[origin], points[origin + 1], points[origin + 2]];
      const [ax, ay, az] = [points[a] - x, points[a + 1] - y, points[a + 2] - z];
      if (dimension === 1) {
        const length = Math.hypot(ax, ay);
        this.measures[item] = invert(ax, ay, 0, ay / length, -ax / length, 0, 0, 0, -1, hats, 9 * item);
        continue;
      }
      const [bx, by, bz] = [points[b] - x, points[b + 1] - y, points[b + 2] - z];
      let [cx, cy, cz] = [points[c] - x, points[c + 1] - y, points[c + 2] - z];
      if (dimension === 2) {
        [cx, cy, cz] = [ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx];
        const length = Math.sqrt(cx * cx + cy * cy + cz * cz);
        [cx, cy, cz] = [cx / length, cy / length, cz / length];
      }
      this.measures[item] = Math.abs(invert(ax, ay, az, bx, by, bz, cx, cy, cz, hats, 9 * item));
    }
    return this;
  }

  // One coordinate of the unit normal of a curve's interval or a surface's triangle.
  normal(item, axis) {
    return this.hats[9 * item + 3 * (this.corners.length - 1) + axis];
  }

  // Set the barycentric weights of a point, or of its foot. Returns the corner with the least.
  weigh(item, x, y, z) {
    const { points, hats, weights } = this;
    const origin = 3 * this.corners[0][item];
    const [dx, dy, dz] = [x - points[origin], y - points[origin + 1], z - points[origin + 2]];
    weights[0] = 1;
    for (let k = 1, at = 9 * item; k < weights.length; k++, at += 3) {
      weights[k] = hats[at] * dx + hats[at + 1] * dy + hats[at + 2] * dz;
      weights[0] -= weights[k];
    }
    let least = 0;
    for (let k = 1; k < weights.length; k++) if (weights[k] < weights[least]) least = k;
    return least;
  }

  // One coordinate of these nodal vectors, at the `weights`.
  weighted(item, vectors, axis) {
    let sum = 0;
    for (let k = 0; k < this.weights.length; k++) sum += this.weights[k] * vectors[3 * this.corners[k][item] + axis];
    return sum;
  }

  // Set the weights of the closest point of a facet. Returns the square of its distance.
  approach(item, x, y, z) {
    const { points, weights, corners } = this;
    if (weights[this.weigh(item, x, y, z)] >= 0) {
      const gapX = this.weighted(item, points, 0) - x;
      const gapY = this.weighted(item, points, 1) - y;
      const gapZ = this.weighted(item, points, 2) - z;
      return gapX * gapX + gapY * gapY + gapZ * gapZ;
    }
    let least = Infinity;
    for (let from = 0; from < corners.length; from++) {
      for (let to = 0; to < from; to++) {
        const [a, b] = [3 * corners[from][item], 3 * corners[to][item]];
        const [ex, ey, ez] = [points[b] - points[a], points[b + 1] - points[a + 1], points[b + 2] - points[a + 2]];
        const [dx, dy, dz] = [x - points[a], y - points[a + 1], z - points[a + 2]];
        const share = Math.min(Math.max((dx * ex + dy * ey + dz * ez) / (ex * ex + ey * ey + ez * ez), 0), 1);
        const square = (dx - share * ex) ** 2 + (dy - share * ey) ** 2 + (dz - share * ez) ** 2;
        if (square < least) {
          least = square;
          for (let k = 0; k < weights.length; k++) weights[k] = k === from ? 1 - share : k === to ? share : 0;
        }
      }
    }
    return least;
  }
}
