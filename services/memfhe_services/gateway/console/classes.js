// How an answer is drawn where the outcome is one of several classes.

import { classCounts, labelledRows, probabilityBars } from "./batch.js";
import { element, plural } from "./dom.js";
import { className } from "./federation.js";
import { batchHeadline, loneHeadline } from "./headline.js";
import { intervalCaveat } from "./interval.js";
import { classChoice, cutOf, riskFor } from "./risk.js";
import { effectBars, effectsCaveat, loneGaps } from "./values.js";

const CLASSES_SHOWN = 24;

export const WORDS = { ask: "Classify", asking: "Classifying", answer: "risk" };

export function facts(federation) {
  const { label, classes, unsure } = federation;
  const chip = (name) => element(name === unsure ? "span.chip.unsure" : "span.chip", className(federation, name));
  const more = classes.length > CLASSES_SHOWN && `and ${classes.length - CLASSES_SHOWN} more`;
  return { ...(label && { Predicts: label }), Classes: element("span.chips", ...classes.slice(0, CLASSES_SHOWN).map(chip), more) };
}

export const title = ({ risks, labels }, { label }) =>
  label || (risks ? "Predicted risk" : labels.length === 1 ? "Predicted class" : "Predicted classes");

/** Draw what comes before any warning. A `doubtful` answer looks like one itself. */
export function lead(result, federation, doubtful) {
  const { labels, probabilities, intervals, risks, incomplete_rows: incomplete, mostly_filled_rows: mostlyFilled } = result;
  if (labels.length !== 1) return [batchHeadline(result, federation, doubtful)];
  if (!labels[0]) return [];
  return [
    loneHeadline(result, federation, doubtful || incomplete.length + mostlyFilled.length > 0),
    probabilities && !risks && probabilityBars(probabilities[0], intervals?.[0], (label) => className(federation, label)),
    loneGaps(result, federation),
  ];
}

/** Draw what follows the warnings. `overruled` has the reasons of the rows that were answered anyway. */
export function details(result, federation, overruled) {
  const { labels, probabilities, intervals, effects } = result;
  const [one, answered] = [labels.length === 1, labels.some(Boolean)];
  const doubts = labels.filter((label) => label && label === federation.unsure).length;
  return [
    doubts > 0 &&
      element("p.notice.unsure", `${one ? "This row is" : `${plural(doubts, "row is", "rows are")}`} unlike the parties' own data, so no class is given.`),
    answered && intervals && intervalCaveat(result),
    one && answered && effects && loneEffects(result, federation),
    !one && answered && !probabilities && classCounts(labels, federation.unsure, (label) => className(federation, label)),
    !one && labelledRows(result, federation, overruled),
    answered && effects && effectsCaveat(),
  ];
}

/** Draw one row's effects: with two classes on the headline's risk, and otherwise on one that the user chooses. */
function loneEffects(result, federation) {
  const [bars, cut] = [element("div"), cutOf(result)];
  const draw = () => bars.replaceChildren(effectBars(federation, result, 0, (cut ?? riskFor(result)).name));
  draw();
  return element("div.stack", element("h3", "What moves the risk"), !cut && classChoice(federation, result, draw), bars);
}
