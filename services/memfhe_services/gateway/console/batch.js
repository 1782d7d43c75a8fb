// A batch of classes: how many rows have each label, and the rows with any risks.

import { counted, element, percent } from "./dom.js";
import { intervalFigures, spans, whisker } from "./interval.js";
import { classChoice, cutOf, cutPercent, flagChoice, riskFor, riskPercent, riskTitle, within } from "./risk.js";
import { rowPages } from "./table.js";
import { effectBars } from "./values.js";

export function classCounts(labels, unsure, named) {
  const counts = new Map();
  for (const label of labels) if (label) counts.set(label, (counts.get(label) ?? 0) + 1);
  const sorted = [...counts].sort(([a, m], [b, n]) => n - m || a.localeCompare(b, "en", { numeric: true }));
  const bars = sorted.map(([label, count]) => [named(label), count / sorted[0][1], counted(count)]);
  return barList(bars, "Rows by class", unsure && named(unsure));
}

/** Draw one row's probabilities, the likeliest first, with any intervals. */
export function probabilityBars(probabilities, intervals, named) {
  const sorted = Object.entries(probabilities).sort(([, p], [, q]) => q - p);
  const bar = ([label, p], bounds = intervals?.[label]) => [named(label), p, bounds ? withInterval(p, bounds) : percent(p), bounds];
  return barList(sorted.map((entry) => bar(entry)), "Probability of each class");
}

function withInterval(chance, bounds, cut) {
  const { risk, from, to } = intervalFigures(chance, bounds, cut);
  return element("span", element("span.figure", risk), " ", element("small.likely", `${from} to\u00a0${to}`));
}

function barList(bars, title, unsure) {
  const items = bars.map(([label, share, figure, bounds]) => {
    const bar = element("i");
    bar.style.width = `${100 * share}%`;
    const parts = [element("span", label), element("span.track", bar, bounds && whisker(bounds)), element("span", figure)];
    return element(label === unsure ? "li.unsure" : "li", ...parts);
  });
  return Object.assign(element("ul.counts", ...items), { ariaLabel: title });
}

/** Draw the table of rows, with the choice of whose risk it shows and from where it flags a row. */
export function labelledRows(result, federation, overruled) {
  const { labels, probabilities, effects } = result;
  if (!(probabilities && labels.some(Boolean))) return element("div.stack", ...rowPages(result, federation, overruled).parts);
  let risk = riskFor(result);
  const chance = (at) => probabilities[at]?.[risk.name];
  const isHigh = (at) => chance(at) >= risk.cut.least;

  function riskWords(at) {
    const bounds = result.intervals?.[at]?.[risk.name];
    return bounds ? withInterval(chance(at), bounds, risk.cut) : element("span.figure", riskPercent(chance(at), risk.cut));
  }

  const table = rowPages(result, federation, overruled, {
    title: () => riskTitle(federation, risk.name) + within(result) + (result.intervals ? ", with its interval" : ""),
    value: chance,
    cell: (at) => element(isHigh(at) ? "td.risk.high" : "td.risk", riskWords(at)),
    warning: (at) => spans(result.risk_intervals?.[at], cutOf(result)) && "The interval spans the threshold.",
    more: (at) => [effects && element("details", element("summary", "What moves this risk"), effectBars(federation, result, at, risk.name))],
  });
  const [[flagging, showCut], tally] = [flagChoice(() => show()), element("p.tally")];

  function show(page) {
    risk = riskFor(result);
    table.turn(page);
    showCut(risk.cut);
    tally.hidden = risk.asLabelled; // which the headline has counted
    tally.textContent = `At or above ${cutPercent(risk.cut)}: ${counted([...labels.keys()].filter(isHigh).length)} of ${counted(labels.filter(Boolean).length)} rows`;
  }

  show();
  return element(
    "div.stack",
    element("div.grid", !federation.follow_up && classChoice(federation, result, () => show(0)), flagging),
    tally,
    ...table.parts,
    element("p.muted", `Flagging changes neither the labels nor the download.${result.threshold ? "" : " A label may lean to a rare class."}`),
  );
}
