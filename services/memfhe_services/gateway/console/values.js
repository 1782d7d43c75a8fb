// A row's values in words: those that were filled in, and those that move its answer.

import { element, listed } from "./dom.js";

const MOST_EFFECTS = 8;

// Effects on this `answer` are worded by `figure`, in the `unit`. One that rounds to less than a `step` is left out.
const POINTS = { answer: "risk", unit: "points", step: 0.01, stepWords: "a point", figure: (size) => Math.round(100 * size) };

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

export const loneGaps = ({ filled }, federation) => filled?.[0].length > 0 && element("p.muted", `${filledWords(federation, filled[0])}.`);

/** Draw one row's effects on one class or on the number, the strongest first. */
export function effectBars(federation, { effects, filled, usual_values: usual }, at, subject, scale = POINTS) {
  const strong = Object.entries(effects[at][subject]).filter(([, effect]) => Math.abs(effect) > scale.step / 2);
  const sorted = strong.sort(([, a], [, b]) => Math.abs(b) - Math.abs(a)).slice(0, MOST_EFFECTS);
  if (!sorted.length) return element("p.muted", `No single value moves this ${scale.answer} by ${scale.stepWords}.`);
  const items = sorted.map(([name, effect]) => {
    const bar = element("i");
    bar.style.width = `${100 * Math.abs(effect / sorted[0][1])}%`;
    const against = usual[name] === null ? "the average" : worded(federation, name, usual[name]);
    return element(
      effect > 0 ? "li.raises" : "li.lowers",
      element("span", title(federation, name), element("small", `${filled[at].includes(name) ? "not known, " : ""}compared with ${against}`)),
      element("span", bar),
      element("span", `${effect > 0 ? "+" : "−"}${scale.figure(Math.abs(effect))}`),
    );
  });
  return Object.assign(element(`ul.counts.effects.of-${scale.answer}`, ...items), { ariaLabel: `Effects on the ${scale.answer}${scale.unit && `, in ${scale.unit}`}` });
}

export const effectsCaveat = ({ answer, unit } = POINTS) =>
  element(
    "p.muted",
    `Each figure is how much higher (+) or lower (−) the ${answer} is${unit && `, in ${unit},`} than with that one value at its usual one. ` +
      "It shows what the model responds to, and the figures need not add up. It shows no cause, and not what a treatment would do.",
  );
