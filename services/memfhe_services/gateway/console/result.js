// The result card in each of its states.

import { call, Problem } from "./api.js";
import { button, byId, element, listed, plural } from "./dom.js";
import { drawPath } from "./path.js";
import { remedyWords } from "./remedy.js";
import { viewOf } from "./views.js";
import { anywayChoice, overruledBox, withheldBox } from "./withheld.js";

// The page has words of its own for the notes that start so.
const TOLD_OTHERWISE = /^(no party that voted|explaining takes|an effect is the|competing risks)/;

// A result says this itself, since a job may outlast the kind of gateway that answered it.
const isExported = ({ circuit }) => circuit === "none";

function show(...children) {
  byId("result").replaceChildren(element("div.stack", ...children));
  byId("journey").hidden = true;
}

/** Show a progress bar, and return the function that updates it. */
export function showBusy({ asking }, cancel) {
  const bar = element("progress");
  const text = element("p", "Sending…");
  bar.setAttribute("aria-label", "Rows answered");
  show(text, bar, button("Cancel", cancel));
  byId("answer").scrollIntoView({ block: "nearest" });
  return ({ rows, rows_done: done, silent }) => {
    const going = done ? `${done} of ${rows} rows done` : `${asking} ${plural(rows, "row")}`;
    const words = silent ? "Waiting for the gateway to come back" : going;
    if (text.textContent !== `${words}…`) text.textContent = `${words}…`;
    if (done) Object.assign(bar, { max: rows, value: done });
  };
}

export const showCancelled = () => show(element("p.placeholder", "Cancelled."));

/** Show an error. `retry` sends the same file again, with the options that it proposes. `anyway` sends
 *  the same rows again, to be answered whatever is wrong with them. */
export function showError(error, retry, anyway) {
  const offered = error.remedy && retry;
  show(
    errorBox(error, "No result"),
    offered && element("p", `It can be read if you ${listed(remedyWords(error.remedy))}.`),
    offered && button("Read it that way", retry),
    error.overrulable && anyway && anywayChoice(() => anyway({ reasons: {}, cause: error.message })),
  );
}

function errorBox({ code, message, missing = {} }, title) {
  const reasons = Object.values(missing).map((reason) => element("li", reason));
  const box =
    code === "no-quorum" && reasons.length
      ? element("div.notice.bad", element("strong", "Too few parties voted"), element("ul", ...reasons))
      : element("div.notice.bad", element("strong", title), element("p", message));
  box.setAttribute("role", "alert");
  return box;
}

/** Show a job that has ended. `overruled` is what the user was told before insisting, through `anyway`, on this answer. */
export function showJob({ id, result, partial, error }, federation, anyway, overruled) {
  if (error && !partial) return showError(new Problem(error), null, anyway);
  const found = result ?? partial;
  const view = viewOf(federation);
  const { labels, ids, withheld } = found;
  const reasons = overruled?.reasons ?? {};
  const toldOtherwise = (note) => TOLD_OTHERWISE.test(note) || Object.values(reasons).some((why) => note.endsWith(why));
  const notes = found.notes.filter((note) => !toldOtherwise(note));
  const [one, answered] = [labels.length === 1, labels.filter(Boolean).length];
  const sent = labels.length - Object.keys(withheld).length;
  const doubtful = Boolean(overruled) || found.unavailable_classes.length > 0;
  show(
    error && errorBox(new Problem(error), "The batch stopped"),
    error && element("p.notice.bad", `Only ${answered} of ${plural(labels.length, "row")} have an answer.`),
    overruled && overruledBox(found, overruled),
    element("h3", view.title(found, federation)),
    one && ids && element("p.muted.id", `Id: ${ids[0]}`),
    ...view.lead(found, federation, doubtful),
    withheldBox(found),
    sent > 0 && incompleteBox(found),
    notes.length > 0 && element("div.notice.warning", element("strong", "Please check"), ...notes.map((note) => element("p", note))),
    ...view.details(found, federation, reasons),
    ...(sent > 0 ? origins(found, federation, sent) : []),
    !one && button("Download as CSV", () => download(id).catch(showError)),
    sent < labels.length && anywayChoice(() => anyway({ reasons: withheld })),
  );
  if (!sent || isExported(found)) return;
  byId("path").replaceChildren(...drawPath(found, federation.relayed, sent));
  byId("journey").hidden = false;
}

/** Say how the answers to the `sent` rows came about. */
function origins(result, federation, sent) {
  const { parties, hidden, adapted, epsilon, labels } = result;
  const rows = `${sent < labels.length ? "other " : ""}${sent === 1 ? "row was" : "rows were"}`;
  const sites = federation.contributors ? [...parties, plural(federation.contributors, "contributor")] : parties;
  const source = isExported(result)
    ? [element("p.muted", `From an exported model of the patients of ${listed(sites)}. The gateway worked this out itself, and asked nobody.`)]
    : [
        parties.length > 0 && element("p.muted", `From the votes of ${listed(parties)}.`),
        element(hidden || !federation.hides_rows ? "p.muted" : "p.notice.warning", `The ${rows} ${hidden ? "hidden from" : "shown to"} the parties.`),
      ];
  return [
    ...source,
    adapted && element("p.muted", "Adapted to this site: its own model and prevalence are blended in."),
    epsilon && element("p.muted", `Noise protects the parties' patients, with ε\u00a0=\u00a0${epsilon}.`),
  ];
}

function incompleteBox({ labels, risks, estimates, missing, incomplete_rows: rows, unavailable_classes: lacking }) {
  const reasons = Object.values(missing).map((reason) => element("p", `Not counted: ${reason}`));
  if (!rows.length && !lacking.length) return reasons.length > 0 && element("div.notice.warning", ...reasons);
  const what = risks ? "risk" : estimates ? "estimate" : "label";
  const which = labels.length === 1 ? `this ${what}` : rows.length ? plural(rows.length, what) : `any ${what}`;
  return element(
    "div.notice.warning",
    element("strong", `Incomplete: ${which} may be wrong`),
    lacking.length > 0 && element("p", `No party that voted could have answered ${listed(lacking, "disjunction")}.`),
    ...reasons,
  );
}

async function download(id) {
  const reply = await call("GET", `/v1/jobs/${id}/csv?partial=true`);
  const href = URL.createObjectURL(await reply.blob());
  Object.assign(element("a"), { href, download: "predictions.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}
