// A batch's labels: how many of each class, and the rows a page at a time.

import { button, element, listed } from "./dom.js";

const PAGE_ROWS = 10;

const counted = (number) => number.toLocaleString("en");
const percent = (share) => `${Math.round(100 * share)}\u00a0%`;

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

export function labelPages({ labels, ids, incomplete_rows, unfinished_rows, mostly_filled_rows, filled, probabilities }, unsure, named) {
  const [incomplete, unfinished, mostlyFilled] = [incomplete_rows, unfinished_rows, mostly_filled_rows].map((rows) => new Set(rows));
  const mark = (at) => {
    if (unfinished.has(at)) return ["bad", "not finished"];
    if (mostlyFilled.has(at)) return ["warning", "mostly filled in"];
    if (incomplete.has(at)) return ["warning", "incomplete"];
    return labels[at] === unsure ? ["unsure", "fits no class"] : null;
  };
  const line = (at) => {
    const [tone, words] = mark(at) ?? [];
    const chance = probabilities?.[at][labels[at]];
    const label = element("td", named(labels[at]), chance >= 0 && element("span.chance", percent(chance)), tone && element("span.tag", words));
    if (filled?.[at].length) label.append(element("div.muted", `Filled in: ${listed(filled[at])}`));
    return element(tone ? `tr.marked.${tone}` : "tr", element("td", ids?.[at] ?? at + 1), label);
  };

  const all = [...labels.keys()];
  const marked = all.filter(mark);
  const [body, place] = [element("tbody"), element("span.muted")];
  const [back, next] = [button("Previous", () => turn(page - 1)), button("Next", () => turn(page + 1))];
  const pager = element("div.pager", back, place, next);
  const only = Object.assign(element("input"), { type: "checkbox", onchange: () => turn(0) });
  let page = 0;

  function turn(wanted) {
    const rows = only.checked ? marked : all;
    const last = Math.ceil(rows.length / PAGE_ROWS) - 1;
    page = Math.max(0, Math.min(wanted, last));
    const [first, shown] = [page * PAGE_ROWS, rows.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS)];
    body.replaceChildren(...shown.map(line));
    place.textContent = `${counted(first + 1)} to ${counted(first + shown.length)} of ${counted(rows.length)}`;
    [back.ariaDisabled, next.ariaDisabled, pager.hidden] = [page === 0, page === last, last === 0];
  }

  turn(0);
  const head = element("thead", element("tr", element("th", ids ? "Id" : "Row"), element("th", "Label", probabilities && element("span.chance", "Its probability"))));
  const worthFiltering = marked.length > 0 && marked.length < all.length && all.length > PAGE_ROWS;
  return element(
    "div.stack",
    worthFiltering && element("label.check", only, `Only the marked rows (${counted(marked.length)})`),
    element("table", head, body),
    pager,
  );
}
