// A vector is a Float64Array, and a matrix a list of its rows. Nodal values are flat, with one node after another.

export const clip = (value, low, high) => Math.min(Math.max(value, low), high);
export const product = (rows, column) => vector(rows.length, (i) => dot(rows[i], column));
export const columnOf = (rows, column) => vector(rows.length, (i) => rows[i][column]);
export const meanOf = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

export function vector(length, entry) {
  const made = new Float64Array(length);
  for (let i = 0; i < length; i++) made[i] = entry(i);
  return made;
}

export function times(first, second) {
  const made = new Float64Array(first.length);
  for (let i = 0; i < made.length; i++) made[i] = first[i] * second[i];
  return made;
}

// Over the length of the second.
export function dot(first, second) {
  let sum = 0;
  for (let i = 0; i < second.length; i++) sum += first[i] * second[i];
  return sum;
}

export function addScaled(total, factor, values) {
  for (let i = 0; i < total.length; i++) total[i] += factor * values[i];
  return total;
}

// Four arrays at a time, since most of the time goes into reading and writing the total.
export function weightedSum(weights, arrays) {
  const total = new Float64Array(arrays[0].length);
  let done = 0;
  for (; done + 4 <= arrays.length; done += 4) {
    const [a, b, c, d] = arrays.slice(done, done + 4);
    const [ofA, ofB, ofC, ofD] = weights.slice(done, done + 4);
    for (let i = 0; i < total.length; i++) total[i] += ofA * a[i] + ofB * b[i] + ofC * c[i] + ofD * d[i];
  }
  for (; done < arrays.length; done++) addScaled(total, weights[done], arrays[done]);
  return total;
}

export function rangeOf(values) {
  let [low, high] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) {
    low = Math.min(low, values[i]);
    high = Math.max(high, values[i]);
  }
  return [low, high];
}

// The same values on each tile of a periodic domain, turned by that tile's matrix.
export function tiled(values, turns, areVariances = false) {
  if (turns.length === 1) return values;
  const width = turns[0].length;
  const all = new Float64Array(turns.length * values.length);
  turns.forEach((turn, tile) => {
    const rows = areVariances ? turn.map((row) => times(row, row)) : turn;
    for (let i = 0; i < values.length; i++) {
      const row = rows[i % width];
      const first = i - (i % width);
      for (let k = 0; k < width; k++) all[tile * values.length + i] += row[k] * values[first + k];
    }
  });
  return all;
}
