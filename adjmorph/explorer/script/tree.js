// A tree of boxes round some simplices. It keeps its branches as they move.

const LEAF = 4;

export class BoxTree {
  constructor(simplices) {
    this.simplices = simplices;
    this.order = new Int32Array(simplices.count).map((_, item) => item);
    // A branch has the items from `starts` to `stops`. Its first child comes next, and its second at `seconds`.
    [this.starts, this.stops, this.seconds] = [[], [], []];
    this.split(0, simplices.count);
    this.boxes = new Float64Array(6 * this.starts.length);
    this.stack = new Int32Array(this.starts.length + 1);
  }

  split(start, stop) {
    const branch = this.starts.push(start) - 1;
    this.stops.push(stop);
    this.seconds.push(0);
    if (stop - start <= LEAF) return branch;
    const { points, corners } = this.simplices;
    const items = this.order.subarray(start, stop);
    let widest = { extent: -1 };
    for (let axis = 0; axis < 3; axis++) {
      let [low, high] = [Infinity, -Infinity];
      for (let i = 0; i < items.length; i++) {
        low = Math.min(low, points[3 * corners[0][items[i]] + axis]);
        high = Math.max(high, points[3 * corners[0][items[i]] + axis]);
      }
      if (high - low > widest.extent) widest = { axis, extent: high - low, middle: (low + high) / 2 };
    }
    let below = 0;
    items.forEach((item, i) => {
      if (points[3 * corners[0][item] + widest.axis] >= widest.middle) return;
      items[i] = items[below];
      items[below++] = item;
    });
    const middle = start + (below || items.length >> 1);
    this.split(start, middle);
    this.seconds[branch] = this.split(middle, stop);
    return branch;
  }

  refit() {
    const { boxes, order } = this;
    const { points, corners } = this.simplices;
    for (let branch = this.starts.length - 1; branch >= 0; branch--) {
      const second = this.seconds[branch];
      for (let axis = 0; axis < 3; axis++) {
        let low = second ? Math.min(boxes[6 * branch + 6 + axis], boxes[6 * second + axis]) : Infinity;
        let high = second ? Math.max(boxes[6 * branch + 9 + axis], boxes[6 * second + 3 + axis]) : -Infinity;
        for (let slot = this.starts[branch]; !second && slot < this.stops[branch]; slot++) {
          for (let k = 0; k < corners.length; k++) {
            low = Math.min(low, points[3 * corners[k][order[slot]] + axis]);
            high = Math.max(high, points[3 * corners[k][order[slot]] + axis]);
          }
        }
        boxes[6 * branch + axis] = low;
        boxes[6 * branch + 3 + axis] = high;
      }
    }
  }

  squaredGap(branch, x, y, z) {
    const [boxes, at] = [this.boxes, 6 * branch];
    const dx = x < boxes[at] ? boxes[at] - x : x > boxes[at + 3] ? x - boxes[at + 3] : 0;
    const dy = y < boxes[at + 1] ? boxes[at + 1] - y : y > boxes[at + 4] ? y - boxes[at + 4] : 0;
    const dz = z < boxes[at + 2] ? boxes[at + 2] - z : z > boxes[at + 5] ? z - boxes[at + 5] : 0;
    return dx * dx + dy * dy + dz * dz;
  }

  // The item with the least `squaredDistance`, if that is below the `bound`; else −1.
  nearest(x, y, z, squaredDistance, bound) {
    const { stack } = this;
    let [best, least, waiting] = [-1, bound, 1];
    stack[0] = 0;
    while (waiting) {
      const branch = stack[--waiting];
      if (this.squaredGap(branch, x, y, z) >= least) continue;
      const second = this.seconds[branch];
      if (second) {
        const isFirstNearer = this.squaredGap(branch + 1, x, y, z) < this.squaredGap(second, x, y, z);
        stack[waiting++] = isFirstNearer ? second : branch + 1;
        stack[waiting++] = isFirstNearer ? branch + 1 : second;
        continue;
      }
      for (let slot = this.starts[branch]; slot < this.stops[branch]; slot++) {
        const square = squaredDistance(this.order[slot]);
        if (square < least) [best, least] = [this.order[slot], square];
      }
    }
    return best;
  }
}
