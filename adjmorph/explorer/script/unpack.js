// The reverse of packing.py.

const NEWLINE = 10;

function summedChanges(bytes, count, stride) {
  const numbers = new Int32Array(count);
  for (let i = 0; i < count; i++) {
    const folded = bytes[i] | (bytes[count + i] << 8) | (bytes[2 * count + i] << 16) | (bytes[3 * count + i] << 24);
    numbers[i] = (i < stride ? 0 : numbers[i - stride]) + ((folded >>> 1) ^ -(folded & 1));
  }
  return numbers;
}

function decodedArray(bytes, [kind, start, count, step, stride]) {
  if (kind === "exact") return new Float64Array(bytes.slice(start, start + 8 * count).buffer);
  const numbers = summedChanges(bytes.subarray(start), count, stride);
  return kind === "whole" ? numbers : new Float64Array(numbers).map((number) => number * step);
}

export function unpack(bytes) {
  const end = bytes.indexOf(NEWLINE);
  const json = Array.from(bytes.subarray(0, end), (code) => String.fromCharCode(code)).join("");
  const arrays = bytes.subarray(end + 1);
  return JSON.parse(json, (_, item) => (item?.$array ? decodedArray(arrays, item.$array) : item));
}
