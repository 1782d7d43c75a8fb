// A batch's rows, a page at a time, with a mark on those that need care.

import { button, counted, element } from "./dom.js";
import { className } from "./federation.js";
import { filledWords } from "./values.js";

const PAGE_ROWS = 10;

/** Return the table's `parts`, and `turn`, which draws a page anew. `overruled` has the reasons of the rows that
 *  were answered anyway. A `column` of figures has a `title`, and gives a row's `value`, by which it is sorted, its
 *  `cell`, any `warning`, and what `more` goes beneath it. A row without an answer has no value. */
export function rowPages(result, federation, overruled, column) {
  const { labels, ids, filled, withheld } = result;
  const labelled = federation.classes.length > 0;
  const mark = marker(result, federation.unsure, overruled);
  const all = [...labels.keys()];
  const marked = all.filter(mark);
  const [body, place] = [element("tbody"), element("span.muted")];
  const [back, next] = [button("Previous", () => turn(page - 1)), button("Next", () => turn(page + 1))];
  const pager = element("div.pager", back, place, next);
  const only = Object.assign(element("input"), { type: "checkbox", onchange: () => turn(0) });
  const [byRow, byValue] = [button(ids ? "Id" : "Row", () => sort(0)), button("", () => sort(order < 0 ? 1 : -1))];
  const titles = column ? [byRow, byValue, ...(labelled ? ["Label"] : [])] : [byRow.textContent, labelled ? "Label" : "Estimate"];
  const head = element("tr", ...titles.map((title) => element("th", title)));
  let [page, order] = [0, column ? -1 : 0]; // by value: −1 falling, 1 rising, 0 not

  const hasValue = (at) => Boolean(column) && column.value(at) !== undefined;

  function line(at) {
    const [tone, words, reason] = mark(at) ?? [];
    const row = (kind, ...parts) => element(`tr${kind}${tone ? `.marked.${tone}` : ""}`, ...parts);
    const across = (count, ...parts) => Object.assign(element("td", ...parts), { colSpan: count });
    const [id, tag] = [element("td", ids?.[at] ?? at + 1), tone && element("span.tag", words)];
    if (at in withheld) return [row("", id, across(titles.length - 1, tag, element("div.why", reason)))];
    const cells = [id, column && (hasValue(at) ? column.cell(at) : element("td")), labelled && element("td", className(federation, labels[at]))];
    const warning = hasValue(at) && column.warning?.(at);
    const more = [
      tag,
      warning && element("div.why.warning", warning),
      reason && element("div.why", reason),
      filled?.[at].length > 0 && element("div.muted", filledWords(federation, filled[at])),
      ...(hasValue(at) ? column.more(at) : []),
    ].filter(Boolean);
    return more.length ? [row(".open", ...cells), row(".more", across(titles.length, ...more))] : [row("", ...cells)];
  }

  function sort(wanted) {
    order = wanted;
    turn(0);
  }

  function turn(wanted = page) {
    const listed = only.checked ? marked : all;
    const key = (at) => (hasValue(at) ? order * column.value(at) : Number.MAX_VALUE); // rows without a value go last
    const rows = order ? [...listed].sort((a, b) => key(a) - key(b)) : listed;
    const last = Math.ceil(rows.length / PAGE_ROWS) - 1;
    page = Math.max(0, Math.min(wanted, last));
    const [first, shown] = [page * PAGE_ROWS, rows.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS)];
    body.replaceChildren(...shown.flatMap(line));
    place.textContent = `${counted(first + 1)} to ${counted(first + shown.length)} of ${counted(rows.length)}`;
    [back.ariaDisabled, next.ariaDisabled, pager.hidden] = [page === 0, page === last, last === 0];
    if (!column) return;
    byValue.textContent = column.title();
    byRow.parentNode.ariaSort = order ? null : "ascending";
    byValue.parentNode.ariaSort = order ? (order < 0 ? "descending" : "ascending") : null;
  }

  turn(0);
  const worthFiltering = marked.length > 0 && marked.length < all.length && all.length > PAGE_ROWS;
  const filter = worthFiltering && element("label.check", only, `Only the marked rows (${counted(marked.length)})`);
  return { parts: [filter, element("table", element("thead", head), body), pager], turn };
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
