// What a result says first. With two classes that is the risk, and the label comes after it.

import { element, percent, plural } from "./dom.js";
import { className } from "./federation.js";
import { intervalFigures, spans, whisker } from "./interval.js";
import { cutOf, cutPercent, riskPercent, riskTitle, within } from "./risk.js";

/** Draw one row's answer. A `doubtful` one looks like a warning. */
export function loneHeadline(result, federation, doubtful) {
  const [label, risk, cut] = [result.labels[0], result.risks?.[0] ?? null, cutOf(result)];
  const named = className(federation, label);
  if (risk === null) {
    const node = element("p.label", named);
    node.classList.toggle("long", named.length > 8);
    node.classList.toggle("unsure", label === federation.unsure);
    node.classList.toggle("warning", doubtful);
    return element("div.stack", node, cut && element("p.cut", `${labelRule(result, federation)}.`));
  }
  const side = label === cut.name ? "at or above" : "below";
  const bounds = result.risk_intervals?.[0];
  const figures = bounds && intervalFigures(risk, bounds, cut);
  const likely = bounds && element("p.likely", `likely between ${figures.from} and ${figures.to}`);
  return element(
    "div.stack",
    headlineBox(riskTitle(federation, cut.name) + within(result), figures?.risk ?? riskPercent(risk, cut), doubtful, likely, scale(risk, cut, bounds)),
    element("p.cut", "Label: ", element("strong", named), `, since the risk is ${side} the threshold of ${cutPercent(cut)}.`),
    spans(bounds, cut) && element("p.notice.warning.spans", "The interval spans the threshold, so the label could be either."),
  );
}

/** Draw a batch's mean risk, and how many rows the threshold gave the event as their label. */
export function batchHeadline(result, federation, doubtful) {
  const cut = cutOf(result);
  const labels = result.labels.filter(Boolean);
  if (!cut || !labels.length) return null;
  const risks = (result.risks ?? []).filter((risk) => risk !== null);
  const mean = risks.reduce((sum, risk) => sum + risk, 0) / risks.length;
  const over = element("small", `the mean of ${plural(risks.length, "answered row")}`);
  const reached = labels.filter((label) => label === cut.name).length.toLocaleString("en");
  const open = (result.risk_intervals ?? []).filter((bounds) => spans(bounds, cut)).length;
  return element(
    "div.stack",
    risks.length > 0 && headlineBox(riskTitle(federation, cut.name) + within(result), percent(mean), doubtful, over),
    element("p.cut", `${labelRule(result, federation)}, which ${reached} of ${plural(labels.length, "row")} reached.`),
    open > 0 && element("p.notice.warning.spans", `In ${plural(open, "row")} the interval spans the threshold, so the label could be either.`),
  );
}

function labelRule(result, federation) {
  const cut = cutOf(result);
  return `The label is ${className(federation, cut.name)} from a risk of ${cutPercent(cut)}${within(result)}`;
}

export const headlineBox = (title, figure, doubtful, ...below) =>
  element(doubtful ? "div.headline.warning" : "div.headline", element("span", title), element("strong", figure), ...below);

/** Draw the risk as a bar, with a tick at the threshold and any interval. The words beside it say the same. */
function scale(risk, cut, bounds) {
  const [bar, tick] = [element("i"), element("b")];
  bar.style.width = `${100 * risk}%`;
  tick.style.left = `${100 * cut.least}%`;
  return Object.assign(element("div.scale", bar, tick, bounds && whisker(bounds)), { ariaHidden: true });
}
