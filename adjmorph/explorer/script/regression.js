// The predictions of the classes of the same names in adjmorph.regression.

import { clip, columnOf, dot, meanOf, product, rangeOf, times, vector, weightedSum } from "./arrays.js";

const SLIGHT_BEND = 1e-4;
const JITTER = 1e-14;

function squaredDistance(first, second) {
  let sum = 0;
  for (let i = 0; i < first.length; i++) sum += (first[i] - second[i]) ** 2;
  return sum;
}

function warped(value, givenBend, [low, high]) {
  const bend = Math.abs(givenBend) < SLIGHT_BEND ? SLIGHT_BEND : givenBend;
  const span = high - low + 1e-300;
  const share = (value - low) / span;
  const inside = clip(share, 0, 1);
  const growth = Math.expm1(bend);
  const beyond = ((share - inside) * growth) / (1 + growth * inside);
  return low + (span * (Math.log1p(growth * inside) + beyond)) / bend;
}

class Member {
  constructor(stored, inputs) {
    Object.assign(this, stored);
    this.ranges = Array.from(inputs[0], (_, column) => rangeOf(columnOf(inputs, column)));
    this.known = inputs.map((row) => this.mapped(row));
  }

  mapped(row) {
    const bent = this.bends ? row.map((value, i) => warped(value, this.bends[i], this.ranges[i])) : row;
    return product(this.mapping, bent);
  }
}

class Spline extends Member {
  means(row) {
    const point = this.mapped(row);
    const radial = this.known.map((other) => {
      const distance = Math.sqrt(squaredDistance(point, other));
      return this.power === 3 ? distance ** 3 : distance ** 2 * Math.log(distance || 1);
    });
    return product(this.coefficients, Float64Array.from([...radial, 1, ...point]));
  }
}

// The first `count` unknowns of L x = column. Those that are still to come are zero, and so add nothing.
function forwardSolve(root, column, count = root.length) {
  const solved = new Float64Array(count);
  for (let i = 0; i < count; i++) solved[i] = (column[i] - dot(solved, root[i])) / root[i][i];
  return solved;
}

function backSolve(root, column) {
  const solved = column.slice();
  for (let i = root.length - 1; i >= 0; i--) {
    solved[i] /= root[i][i];
    for (let j = 0; j < i; j++) solved[j] -= solved[i] * root[i][j];
  }
  return solved;
}

class Process extends Member {
  constructor(stored, inputs) {
    super(stored, inputs);
    [this.signal, this.trend, this.noise] = this.variances;
    const diagonal = this.known.map((point) => this.prior(point));
    const jitter = JITTER * diagonal.length * Math.max(...diagonal);
    this.root = []; // Cholesky's, row by row
    this.known.forEach((point, i) => {
      const row = forwardSolve(this.root, this.covariances(point, i), i);
      this.root.push(Float64Array.from([...row, Math.sqrt(diagonal[i] + jitter - dot(row, row))]));
    });
  }

  prior(point) {
    return this.signal + this.trend * (1 + dot(point, point)) + this.noise;
  }

  covariances(point, count = this.known.length) {
    return vector(count, (i) => {
      const square = squaredDistance(point, this.known[i]);
      const distance = Math.sqrt(5 * square);
      const correlation = this.smooth
        ? Math.exp(-square / 2)
        : (1 + distance + distance ** 2 / 3) * Math.exp(-distance);
      return this.signal * correlation + this.trend * (1 + dot(point, this.known[i]));
    });
  }

  // The weight of each sample in the mean, and the variance of an output of size one.
  posterior(row) {
    const point = this.mapped(row);
    const whitened = forwardSolve(this.root, this.covariances(point));
    const share = Math.max(this.prior(point) - dot(whitened, whitened), this.noise);
    return { weights: backSolve(this.root, whitened), share };
  }
}

class Committee {
  constructor(stored) {
    Object.assign(this, stored);
    this.processes = stored.processes.map((one) => new Process(one, stored.inputs));
    this.splines = stored.splines.map((one) => new Spline(one, stored.inputs));
    this.squaredSizes = this.outputs.map((column) => meanOf(times(column, column)));
  }

  estimates(row) {
    const posteriors = this.processes.map((process) => process.posterior(row));
    const byMember = [
      ...posteriors.map(({ weights }) => product(this.outputs, weights)),
      ...this.splines.map((spline) => spline.means(row)),
    ];
    return Array.from(byMember[0], (_, output) => {
      const [weights, means] = [columnOf(this.weights, output), columnOf(byMember, output)];
      const mean = dot(weights, means);
      const disagreement = dot(
        weights,
        vector(means.length, (m) => (means[m] - mean) ** 2),
      );
      const shares = vector(posteriors.length, (m) => weights[m] + 1e-300);
      const own = vector(posteriors.length, (m) => posteriors[m].share * this.scales[m][output]);
      const usual = dot(shares, own) / shares.reduce((sum, share) => sum + share, 0);
      return { mean, variance: usual * this.squaredSizes[output] + disagreement };
    });
  }
}

export class Regression {
  constructor(parts) {
    this.parts = parts.map((part) => new Committee(part));
  }

  // A mean and a variance for each output.
  estimates(row) {
    return this.parts.flatMap((part) => part.estimates(row));
  }
}

export class Expansion {
  constructor(stored) {
    Object.assign(this, stored);
    this.truncation = times(stored.truncation, stored.truncation);
    this.regression = new Regression(stored.regression);
  }

  values(row) {
    const coordinates = this.regression.estimates(row).map(({ mean }) => mean);
    return weightedSum([1, ...coordinates], [this.mean, ...this.modes]);
  }

  variances(row) {
    this.squares ??= [this.truncation, ...this.modes.map((mode) => times(mode, mode))];
    return weightedSum([1, ...this.regression.estimates(row).map(({ variance }) => variance)], this.squares);
  }
}
