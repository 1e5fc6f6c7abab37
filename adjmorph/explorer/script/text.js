// Numbers as text, and text as elements. A user's names only ever become text nodes.

export const BAND = 1.96;
const LEAST_BAND = 1e-7;

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const byId = (id) => document.getElementById(id);

export function rounded(value, digits = 4) {
  const number = Number(value.toPrecision(digits));
  const text = number && (Math.abs(number) < 1e-5 || Math.abs(number) >= 1e7) ? number.toExponential() : `${number}`;
  return text.replace("e+", "e");
}

// With its 95% band to two digits, and itself to the same place, as in the reports.
export function withBand(value, deviation) {
  const band = BAND * deviation;
  if (!(LEAST_BAND * Math.abs(value) < band && band < Infinity)) return rounded(value, 6);
  const magnitude = Math.floor(Math.log10(Math.max(Math.abs(value), band)));
  const power = -5 < magnitude && magnitude < 7 ? 0 : magnitude;
  const places = 1 - Math.floor(Math.log10(band / 10 ** power));
  const fixed = (one) => (Math.round(one * 10 ** (places - power)) / 10 ** places + 0).toFixed(Math.max(places, 0));
  const text = `${fixed(value)} ± ${fixed(band)}`;
  return power ? `(${text})e${power}` : text;
}
