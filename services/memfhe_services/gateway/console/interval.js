// A risk's interval: in words, drawn on a scale, and what it leaves out.

import { element } from "./dom.js";
import { isOnItsSide, rounded } from "./risk.js";

/** Word a risk and its interval's ends alike, so that the three stay in order and on their sides of any `cut`. */
export function intervalFigures(risk, [low, high], cut) {
  const fits = (digits) => !cut || [low, risk, high].every((share) => isOnItsSide(share, digits, cut));
  const digits = (risk < 0.1 || risk > 0.9 ? [1, 2] : [0, 1, 2]).find(fits) ?? 2;
  const [least, most] = [10 ** -digits, 100 - 10 ** -digits]; // since 0 or 100 would promise too much
  const [from, figure, to] = [low, risk, high].map((share) => rounded(share, digits));
  const spelt = (number) => number.toFixed(digits);
  return {
    risk: `${figure === 0 ? `<${spelt(least)}` : figure === 100 ? `>${spelt(most)}` : spelt(figure)}\u00a0%`,
    from: spelt(Math.min(from, most)),
    to: `${spelt(Math.max(to, least))}\u00a0%`,
  };
}

/** Say whether the interval has risks that would get either label. */
export const spans = (bounds, cut) => Boolean(bounds && cut) && bounds[0] < cut.least && bounds[1] >= cut.least;

/** Draw an interval over a bar whose full width is 100 %. */
export function whisker([low, high]) {
  const node = element("u.whisker");
  Object.assign(node.style, { left: `${100 * low}%`, width: `${100 * (high - low)}%` });
  return node;
}

export function intervalCaveat({ adapted }) {
  const own = adapted ? "the uncertainty of this site's own model, for " : "";
  return element(
    "p.muted.caveat",
    "A 95\u00a0% interval allows for the privacy noise and for the luck of the parties' patients, " +
      `but not for ${own}a model that fits badly or for patients unlike theirs.`,
  );
}
