// A row's values in words: those that were filled in, and those that move its risk.

import { element, listed } from "./dom.js";

const MOST_EFFECTS = 8;
const LEAST_EFFECT = 0.005; // which rounds to a point

const title = ({ columns }, name) => columns[name]?.description || name;

function worded({ columns }, name, value) {
  const { unit, values } = columns[name];
  return Object.hasOwn(values, value) ? values[value] : `${value}${unit && `\u00a0${unit}`}`;
}

export function filledWords(federation, names) {
  // A private model may have learned what a gap means, and then fills in nothing.
  if (federation.epsilon) return `Not given: ${listed(names.map((name) => title(federation, name)))}`;
  const words = names.map((name) => {
    const value = federation.columns[name]?.filled_with ?? null;
    return `${title(federation, name)} as ${value === null ? "the average" : worded(federation, name, value)}`;
  });
  return `Filled in: ${listed(words)}`;
}

/** Draw one row's effects on one class, the strongest first. */
export function effectBars(federation, { effects, filled, usual_values: usual }, at, risk) {
  const strong = Object.entries(effects[at][risk]).filter(([, effect]) => Math.abs(effect) > LEAST_EFFECT);
  const sorted = strong.sort(([, a], [, b]) => Math.abs(b) - Math.abs(a)).slice(0, MOST_EFFECTS);
  if (!sorted.length) return element("p.muted", "No single value moves this risk by a point.");
  const items = sorted.map(([name, effect]) => {
    const bar = element("i");
    bar.style.width = `${100 * Math.abs(effect / sorted[0][1])}%`;
    const against = usual[name] === null ? "the average" : worded(federation, name, usual[name]);
    return element(
      effect > 0 ? "li.raises" : "li.lowers",
      element("span", title(federation, name), element("small", `${filled[at].includes(name) ? "not known, " : ""}compared with ${against}`)),
      element("span", bar),
      element("span", `${effect > 0 ? "+" : "−"}${Math.round(100 * Math.abs(effect))}`),
    );
  });
  return Object.assign(element("ul.counts.effects", ...items), { ariaLabel: "Effects on the risk, in points" });
}

export const effectsCaveat = () =>
  element(
    "p.muted",
    "Each figure is how many points higher (+) or lower (−) the risk is than with that one value at its usual one. " +
      "It shows what the model responds to. It shows no cause, and not what a treatment would do.",
  );
