// How an answer is drawn where the outcome is a number: as an estimate in its unit, with no class and no threshold.

import { element, inUnit, plural } from "./dom.js";
import { headlineBox } from "./headline.js";
import { intervalCaveat, whisker } from "./interval.js";
import { rowPages } from "./table.js";
import { effectBars, effectsCaveat, loneGaps } from "./values.js";

export const WORDS = { ask: "Predict", asking: "Predicting for", answer: "estimate" };

const nameOf = ({ label, measurement }) => label || measurement.name;
const usualWords = ({ usual: [low, high], unit }) => `${inUnit(low, "")} to\u00a0${inUnit(high, unit)}`;

export const facts = (federation) => ({
  Predicts: `the number “${nameOf(federation)}”`,
  Usually: usualWords(federation.measurement),
});

export const title = (_, federation) => nameOf(federation);

/** Word a value as the gateway words a label. */
const figure = ({ decimals }, value) =>
  value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" }).replace("-", "−");

const withUnit = (number, value) => `${figure(number, value)}${number.unit && `\u00a0${number.unit}`}`;

const effectScale = (number) => ({
  answer: WORDS.answer,
  unit: number.unit,
  step: 10 ** -number.decimals,
  stepWords: withUnit(number, 10 ** -number.decimals),
  figure: (size) => withUnit(number, size),
});

export function lead(result, federation, doubtful) {
  const { labels, estimate_intervals: intervals, incomplete_rows: incomplete, mostly_filled_rows: mostlyFilled } = result;
  const [number, estimates] = [federation.measurement, result.estimates.filter((estimate) => estimate !== null)];
  if (!estimates.length) return [];
  const mean = estimates.reduce((sum, estimate) => sum + estimate) / estimates.length;
  const large = element("span.estimate", figure(number, mean), number.unit && element("small", ` ${number.unit}`));
  if (labels.length > 1) return [headlineBox("Estimate", large, doubtful, element("small", `the mean of ${plural(estimates.length, "answered row")}`))];
  const [low, high] = intervals[0];
  const likely = element("p.likely", `the mean of such patients is likely between ${figure(number, low)} and ${withUnit(number, high)}`);
  return [
    headlineBox("Estimate", large, doubtful || incomplete.length + mostlyFilled.length > 0, likely, ...scale(number, mean, intervals[0])),
    loneGaps(result, federation),
  ];
}

/** Draw the estimate and its interval on the usual range, which is widened if they lie beyond it. */
function scale(number, estimate, bounds) {
  const [low, high] = [Math.min(number.usual[0], bounds[0]), Math.max(number.usual[1], bounds[1])];
  const share = (value) => (value - low) / (high - low);
  const [[from, to], usual, tick] = [number.usual.map(share), element("i"), element("b")];
  Object.assign(usual.style, { marginLeft: `${100 * from}%`, width: `${100 * (to - from)}%` });
  tick.style.left = `${100 * share(estimate)}%`;
  const drawn = Object.assign(element("div.scale.usual", usual, tick, whisker(bounds.map(share))), { ariaHidden: true });
  return [drawn, element("small", `The usual range is ${usualWords(number)}.`)];
}

export function details(result, federation, overruled) {
  const { labels, estimates, estimate_intervals: intervals, estimate_of: name, effects } = result;
  const [number, one, answered] = [federation.measurement, labels.length === 1, labels.some(Boolean)];
  const bars = (at) => effectBars(federation, result, at, name, effectScale(number));
  const column = {
    title: () => `Estimate${number.unit && ` in ${number.unit}`}, with its interval`,
    value: (at) => estimates[at] ?? undefined,
    cell: (at) => element("td.estimate", element("span.figure", figure(number, estimates[at])), " ", range(intervals[at])),
    more: (at) => [effects && element("details", element("summary", "What moves this estimate"), bars(at))],
  };
  const range = (bounds) => element("small.likely", bounds.map((end) => figure(number, end)).join(" to\u00a0"));
  return [
    answered && element("p.scatter", "An interval is for the mean of such patients. One patient's own value can lie far outside it."),
    answered && intervalCaveat(result),
    one && answered && effects && element("div.stack", element("h3", "What moves the estimate"), bars(0)),
    !one && element("div.stack", ...rowPages(result, federation, overruled, answered && column).parts),
    answered && effects && effectsCaveat(effectScale(number)),
  ];
}
