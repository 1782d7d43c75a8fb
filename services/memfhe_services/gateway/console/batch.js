// A batch: how many rows have each label, and the rows a page at a time, with any risks.

import { button, element, percent } from "./dom.js";
import { className } from "./federation.js";
import { classChoice, riskFor, thresholdChoice } from "./risk.js";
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

/** One row's probabilities, the likeliest first. */
export function probabilityBars(probabilities, named) {
  const sorted = Object.entries(probabilities).sort(([, p], [, q]) => q - p);
  return barList(sorted.map(([label, p]) => [named(label), p, percent(p)]), "Probability of each class");
}

function barList(bars, title, unsure) {
  const items = bars.map(([label, share, figure]) => {
    const bar = element("i");
    bar.style.width = `${100 * share}%`;
    const parts = [element("span", label), element("span", bar), element("span", figure)];
    return element(label === unsure ? "li.unsure" : "li", ...parts);
  });
  return Object.assign(element("ul.counts", ...items), { ariaLabel: title });
}

export function rowPages(result, federation) {
  const { labels, ids, filled, probabilities, effects } = result;
  const mark = marker(result, federation.unsure);
  const all = [...labels.keys()];
  const marked = all.filter(mark);
  const [head, body, place, tally] = ["tr", "tbody", "span.muted", "p"].map((kind) => element(kind));
  const [back, next] = [button("Previous", () => turn(page - 1)), button("Next", () => turn(page + 1))];
  const pager = element("div.pager", back, place, next);
  const only = Object.assign(element("input"), { type: "checkbox", onchange: () => turn(0) });
  const [byRow, byRisk] = [button(ids ? "Id" : "Row", () => sort(0)), button("Risk", () => sort(order < 0 ? 1 : -1))];
  let [page, order, risk] = [0, probabilities ? -1 : 0, null]; // by risk: −1 falling, 1 rising, 0 not

  const chance = (at) => probabilities[at][risk.name];
  const isHigh = (at) => Math.round(100 * chance(at)) >= risk.threshold; // as it is shown

  function line(at) {
    const [tone, words] = mark(at) ?? [];
    const cells = [element("td", ids?.[at] ?? at + 1), element("td", className(federation, labels[at]))];
    if (risk) cells.splice(1, 0, element(isHigh(at) ? "td.risk.high" : "td.risk", chance(at) >= 0 && percent(chance(at))));
    const more = [
      tone && element("span.tag", words),
      filled?.[at].length > 0 && element("div.muted", filledWords(federation, filled[at])),
      effects?.[at][risk.name] && element("details", element("summary", "What moves this risk"), effectBars(federation, result, at, risk.name)),
    ].filter(Boolean);
    const row = (kind, ...parts) => element(`tr${kind}${tone ? `.marked.${tone}` : ""}`, ...parts);
    if (!more.length) return [row("", ...cells)];
    return [row(".open", ...cells), row(".more", Object.assign(element("td", ...more), { colSpan: cells.length }))];
  }

  function sort(wanted) {
    order = wanted;
    turn(0);
  }

  function turn(wanted) {
    risk = probabilities && riskFor(federation, result);
    const listed = only.checked ? marked : all;
    const key = (at) => (chance(at) >= 0 ? order * chance(at) : 2); // unfinished rows go last
    const rows = order ? [...listed].sort((a, b) => key(a) - key(b)) : listed;
    const last = Math.ceil(rows.length / PAGE_ROWS) - 1;
    page = Math.max(0, Math.min(wanted, last));
    const [first, shown] = [page * PAGE_ROWS, rows.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS)];
    body.replaceChildren(...shown.flatMap(line));
    place.textContent = `${counted(first + 1)} to ${counted(first + shown.length)} of ${counted(rows.length)}`;
    [back.ariaDisabled, next.ariaDisabled, pager.hidden] = [page === 0, page === last, last === 0];
    if (!risk) return;
    byRisk.textContent = `Risk of ${className(federation, risk.name)}`;
    byRow.parentNode.ariaSort = order ? null : "ascending";
    byRisk.parentNode.ariaSort = order ? (order < 0 ? "descending" : "ascending") : null;
    tally.textContent = `At or above the threshold: ${counted(all.filter(isHigh).length)} of ${counted(all.length)} rows`;
  }

  const titles = probabilities ? [byRow, byRisk, "Label"] : [byRow.textContent, "Label"];
  head.append(...titles.map((title) => element("th", title)));
  turn(0);
  const worthFiltering = marked.length > 0 && marked.length < all.length && all.length > PAGE_ROWS;
  return element(
    "div.stack",
    probabilities && element("div.grid", classChoice(federation, result, () => turn(0)), thresholdChoice(() => turn(page))),
    probabilities && Object.assign(tally, { className: "tally" }),
    worthFiltering && element("label.check", only, `Only the marked rows (${counted(marked.length)})`),
    element("table", element("thead", head), body),
    pager,
    probabilities && element("p.muted", "The threshold only marks rows here, and changes neither the labels nor the download. A label may lean to the rarer class."),
  );
}

/** Gives a row's tone and the words for it, if its answer needs care. */
function marker({ labels, incomplete_rows, unfinished_rows, mostly_filled_rows }, unsure) {
  const [incomplete, unfinished, mostlyFilled] = [incomplete_rows, unfinished_rows, mostly_filled_rows].map((rows) => new Set(rows));
  return (at) => {
    if (unfinished.has(at)) return ["bad", "not finished"];
    if (mostlyFilled.has(at)) return ["warning", "mostly filled in"];
    if (incomplete.has(at)) return ["warning", "incomplete"];
    return labels[at] === unsure ? ["unsure", "fits no class"] : null;
  };
}
