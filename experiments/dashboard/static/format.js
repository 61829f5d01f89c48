// Figures, names and colours as all views show them.

const NONE = "–";
const COLOURS = 8;
const TITLES = new Map([
  ["det-sfcd", "Det-SFCD"],
  ["sph-le", "SPH-LE"],
  ["det-sfcd-plus", "Det-SFCD+"],
]);

export const ms = (value, digits = value < 100 ? 1 : 0) => value?.toFixed(digits) ?? NONE;
export const brief = (value) => String(Number(value.toPrecision(3)));
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
// A first word with a digit is a name, and chain c5 is not node C5.
export const sentence = (text) => text.replace(/^[a-z](?=[a-z]*[ ,])/, (first) => first.toUpperCase());
export const title = (algorithm) => TITLES.get(algorithm) ?? algorithm;
export const colour = (chain) => `--chain: var(--chain-${(chain.tag - 1) % COLOURS})`;

/** Rounded down, so that only a perfect share reads 100%. */
export const percent = (share) => (share == null ? NONE : `${Math.floor(share * 100 + 1e-9)}%`);

export function grade(onTime) {
  if (onTime == null) return "";
  return onTime >= 0.9 ? "good" : onTime >= 0.5 ? "fair" : "bad";
}

export function shorten(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}
