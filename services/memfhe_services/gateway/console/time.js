// How an answer is drawn where the outcome is a time to an event: as one of two classes, and as a curve.

import * as classes from "./classes.js";
import { curveFigure } from "./chart.js";
import { ownRisk, riskCurve } from "./curve.js";
import { element, percent, plural } from "./dom.js";
import { eventName, within } from "./risk.js";

export { lead, title } from "./classes.js";

export const WORDS = { ...classes.WORDS, ask: "Predict", asking: "Predicting for" };

export function facts(federation) {
  const { horizon, unit, curve } = federation.follow_up;
  const by = within({ time: horizon, unit });
  return { Predicts: `the risk of ${eventName(federation)}${by}`, "All patients": `a risk of ${percent(curve.at(-1).risk)}${by}` };
}

export function details(result, federation, overruled) {
  const answered = [...result.labels.keys()].filter((at) => result.labels[at]);
  const caveat =
    "Competing risks are not modelled: a patient whose follow-up ended for another cause counts as censored, " +
    "so the risk is too high where such causes are common.";
  return [
    answered.length > 0 && result.risks && curves(result, federation, answered),
    answered.length > 0 && element("p.muted.competing", caveat),
    ...classes.details(result, federation, overruled),
  ];
}

/** Draw a lone row's curve with its interval, or the mean of a batch's, beside the federation's own. */
function curves({ labels, risks, risk_intervals: bounds, time }, federation, answered) {
  const { curve, horizon, unit } = federation.follow_up;
  const riskBy = riskCurve(curve, time, answered.map((at) => risks[at]), labels.length === 1 && bounds[0]);
  const names = {
    event: eventName(federation),
    rows: labels.length === 1 ? "This patient" : `The mean of ${plural(answered.length, "row")}`,
  };
  const pointAt = (when) => ({ time: when, own: ownRisk(curve, when), ...riskBy(when) });
  return curveFigure(pointAt, { horizon, unit, start: time, bends: curve.map((point) => point.time) }, names);
}
