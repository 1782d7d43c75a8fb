// The result card in each of its states.

import { call } from "./api.js";
import { button, byId, element, plural } from "./dom.js";
import { drawPath } from "./path.js";

const ROWS_SHOWN = 6;

function show(...children) {
  byId("result").replaceChildren(element("div.stack", ...children));
  byId("journey").hidden = true;
}

/** Returns the function that updates the progress bar. */
export function showBusy(cancel) {
  const bar = element("progress");
  const text = element("p", "Sending…");
  bar.setAttribute("aria-label", "Rows classified");
  show(text, bar, button("Cancel", cancel));
  byId("answer").scrollIntoView({ block: "nearest" });
  return ({ rows, rows_done: done }) => {
    const words = done ? `${done} of ${rows} rows done` : `Classifying ${plural(rows, "row")}`;
    if (text.textContent !== `${words}…`) text.textContent = `${words}…`;
    if (done) Object.assign(bar, { max: rows, value: done });
  };
}

export const showCancelled = () => show(element("p.placeholder", "Cancelled."));

export function showError({ message, missing = {} }) {
  const reasons = Object.values(missing).map((reason) => element("li", reason));
  const box = reasons.length
    ? element("div.notice.bad", element("strong", "Too few parties voted"), element("ul", ...reasons))
    : element("div.notice.bad", element("strong", "No result"), element("p", message));
  box.setAttribute("role", "alert");
  show(box);
}

export function showJob({ id, result }) {
  const { labels, ids, parties, missing, notes } = result;
  const one = labels.length === 1;
  show(
    one ? element(labels[0].length > 8 ? "p.label.long" : "p.label", labels[0]) : labelTable(labels, ids),
    element("p.muted", `From the votes of ${new Intl.ListFormat("en-GB").format(parties)}.`),
    ...Object.values(missing).map((reason) => element("p.notice.warning", `Not counted: ${reason}`)),
    ...notes.map((note) => element("p.muted", `Note: ${note}`)),
    !one && button(`Download ${plural(labels.length, "label")}`, () => download(id).catch(showError)),
  );
  byId("path").replaceChildren(...drawPath(result));
  byId("journey").hidden = false;
}

function labelTable(labels, ids) {
  const row = (cell, ...values) => element("tr", ...values.map((value) => element(cell, value)));
  const rows = labels.slice(0, ROWS_SHOWN).map((label, at) => row("td", ids?.[at] ?? at + 1, label));
  return element(
    "table",
    labels.length > ROWS_SHOWN && element("caption", `The first ${ROWS_SHOWN} of ${labels.length}`),
    element("thead", row("th", ids ? "Id" : "Row", "Label")),
    element("tbody", ...rows),
  );
}

async function download(id) {
  const href = URL.createObjectURL(await (await call("GET", `/v1/jobs/${id}/csv`)).blob());
  Object.assign(element("a"), { href, download: "predictions.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}
