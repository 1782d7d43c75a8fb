// A batch: how many rows have each label, and the rows a page at a time, with any risks.

import { button, element, percent } from "./dom.js";
import { className } from "./federation.js";
import { intervalFigures, spans, whisker } from "./interval.js";
import { classChoice, cutOf, cutPercent, flagChoice, riskFor, riskPercent, riskTitle } from "./risk.js";
import { effectBars, filledWords } from "./values.js";

const PAGE_ROWS = 10;

const counted = (number) => number.toLocaleString("en");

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

/** Draw the table of rows. `overruled` has the reasons of the rows that were answered anyway. */
export function rowPages(result, federation, overruled) {
  const { labels, ids, filled, effects, withheld } = result;
  const probabilities = labels.some(Boolean) ? result.probabilities : null;
  const mark = marker(result, federation.unsure, overruled);
  const all = [...labels.keys()];
  const marked = all.filter(mark);
  const [head, body, place, tally] = ["tr", "tbody", "span.muted", "p"].map((kind) => element(kind));
  const [back, next] = [button("Previous", () => turn(page - 1)), button("Next", () => turn(page + 1))];
  const pager = element("div.pager", back, place, next);
  const only = Object.assign(element("input"), { type: "checkbox", onchange: () => turn(0) });
  const [byRow, byRisk] = [button(ids ? "Id" : "Row", () => sort(0)), button("Risk", () => sort(order < 0 ? 1 : -1))];
  let [page, order, risk] = [0, probabilities ? -1 : 0, null]; // by risk: −1 falling, 1 rising, 0 not

  const [flagging, showCut] = flagChoice(() => turn(page));

  const chance = (at) => probabilities[at]?.[risk.name];
  const isHigh = (at) => chance(at) >= risk.cut.least;

  function riskWords(at) {
    const bounds = result.intervals?.[at]?.[risk.name];
    return bounds ? withInterval(chance(at), bounds, risk.cut) : element("span.figure", riskPercent(chance(at), risk.cut));
  }

  function line(at) {
    const [tone, words, reason] = mark(at) ?? [];
    const row = (kind, ...parts) => element(`tr${kind}${tone ? `.marked.${tone}` : ""}`, ...parts);
    const [id, tag] = [element("td", ids?.[at] ?? at + 1), tone && element("span.tag", words)];
    if (at in withheld) return [row("", id, Object.assign(element("td", tag, element("div.why", reason)), { colSpan: risk ? 2 : 1 }))];
    const cells = [id, element("td", className(federation, labels[at]))];
    if (risk) cells.splice(1, 0, element(isHigh(at) ? "td.risk.high" : "td.risk", chance(at) >= 0 && riskWords(at)));
    const more = [
      tag,
      spans(result.risk_intervals?.[at], cutOf(result)) && element("div.why.warning", "The interval spans the threshold."),
      reason && element("div.why", reason),
      filled?.[at].length > 0 && element("div.muted", filledWords(federation, filled[at])),
      effects?.[at][risk.name] && element("details", element("summary", "What moves this risk"), effectBars(federation, result, at, risk.name)),
    ].filter(Boolean);
    if (!more.length) return [row("", ...cells)];
    return [row(".open", ...cells), row(".more", Object.assign(element("td", ...more), { colSpan: cells.length }))];
  }

  function sort(wanted) {
    order = wanted;
    turn(0);
  }

  function turn(wanted) {
    risk = probabilities && riskFor(result);
    const listed = only.checked ? marked : all;
    const key = (at) => (chance(at) >= 0 ? order * chance(at) : 2); // rows without a risk go last
    const rows = order ? [...listed].sort((a, b) => key(a) - key(b)) : listed;
    const last = Math.ceil(rows.length / PAGE_ROWS) - 1;
    page = Math.max(0, Math.min(wanted, last));
    const [first, shown] = [page * PAGE_ROWS, rows.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS)];
    body.replaceChildren(...shown.flatMap(line));
    place.textContent = `${counted(first + 1)} to ${counted(first + shown.length)} of ${counted(rows.length)}`;
    [back.ariaDisabled, next.ariaDisabled, pager.hidden] = [page === 0, page === last, last === 0];
    if (!risk) return;
    byRisk.textContent = riskTitle(federation, risk.name) + (result.intervals ? ", with its interval" : "");
    showCut(risk.cut);
    byRow.parentNode.ariaSort = order ? null : "ascending";
    byRisk.parentNode.ariaSort = order ? (order < 0 ? "descending" : "ascending") : null;
    tally.hidden = risk.asLabelled; // which the headline has counted
    tally.textContent = `At or above ${cutPercent(risk.cut)}: ${counted(all.filter(isHigh).length)} of ${counted(labels.filter(Boolean).length)} rows`;
  }

  const titles = probabilities ? [byRow, byRisk, "Label"] : [byRow.textContent, "Label"];
  head.append(...titles.map((title) => element("th", title)));
  turn(0);
  const worthFiltering = marked.length > 0 && marked.length < all.length && all.length > PAGE_ROWS;
  return element(
    "div.stack",
    probabilities && element("div.grid", classChoice(federation, result, () => turn(0)), flagging),
    probabilities && Object.assign(tally, { className: "tally" }),
    worthFiltering && element("label.check", only, `Only the marked rows (${counted(marked.length)})`),
    element("table", element("thead", head), body),
    pager,
    probabilities && element("p.muted", `Flagging changes neither the labels nor the download.${result.threshold ? "" : " A label may lean to a rare class."}`),
  );
}

/** Give a row's tone, the words for it and any reason, if it has no answer or that needs care. */
function marker({ labels, withheld, incomplete_rows, unfinished_rows, mostly_filled_rows }, unsure, overruled) {
  const [incomplete, unfinished, mostlyFilled] = [incomplete_rows, unfinished_rows, mostly_filled_rows].map((rows) => new Set(rows));
  return (at) => {
    if (at in withheld) return ["bad", "withheld", withheld[at]];
    if (unfinished.has(at)) return ["bad", "not finished"];
    if (at in overruled) return ["bad", "answered anyway", overruled[at]];
    if (mostlyFilled.has(at)) return ["warning", "mostly filled in"];
    if (incomplete.has(at)) return ["warning", "incomplete"];
    return labels[at] === unsure ? ["unsure", "fits no class"] : null;
  };
}
