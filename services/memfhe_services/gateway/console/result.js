// The result card in each of its states.

import { call, Problem } from "./api.js";
import { classCounts, probabilityBars, rowPages } from "./batch.js";
import { button, byId, element, listed, plural } from "./dom.js";
import { className } from "./federation.js";
import { drawPath } from "./path.js";
import { remedyWords } from "./remedy.js";
import { classChoice, riskFor } from "./risk.js";
import { effectBars, effectsCaveat, filledWords } from "./values.js";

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
  return ({ rows, rows_done: done, silent }) => {
    const going = done ? `${done} of ${rows} rows done` : `Classifying ${plural(rows, "row")}`;
    const words = silent ? "Waiting for the gateway to come back" : going;
    if (text.textContent !== `${words}…`) text.textContent = `${words}…`;
    if (done) Object.assign(bar, { max: rows, value: done });
  };
}

export const showCancelled = () => show(element("p.placeholder", "Cancelled."));

/** `retry` sends the same file again, with the options that the error proposes. */
export function showError(error, retry) {
  const offered = error.remedy && retry;
  show(
    errorBox(error, "No result"),
    offered && element("p", `It can be read if you ${listed(remedyWords(error.remedy))}.`),
    offered && button("Read it that way", retry),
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

export function showJob({ id, rows, rows_done: done, result, partial, error }, federation) {
  if (error && !partial) return showError(new Problem(error));
  const { unsure, relayed, label: subject } = federation;
  const named = (label) => className(federation, label);
  const found = result ?? partial;
  const { labels, parties, hidden, probabilities } = found;
  const notes = found.notes.filter((note) => !/^(no party that voted|explaining takes)/.test(note)); // told in other ways
  const one = labels.length === 1;
  const doubts = labels.filter((label) => label === unsure).length;
  show(
    error && errorBox(new Problem(error), "The batch stopped"),
    error && element("p.notice.bad", `Only ${done} of ${plural(rows, "row")} have a label.`),
    element("h3", subject || (one ? "Predicted class" : "Predicted classes")),
    one && loneLabel(named(labels[0]), doubts > 0, found.incomplete_rows.length + found.unavailable_classes.length + found.mostly_filled_rows.length > 0),
    one && probabilities && probabilityBars(probabilities[0], named),
    one && found.filled?.[0].length > 0 && element("p.muted", `${filledWords(federation, found.filled[0])}.`),
    incompleteBox(found),
    notes.length > 0 && element("div.notice.warning", element("strong", "Please check"), ...notes.map((note) => element("p", note))),
    doubts > 0 &&
      element("p.notice.unsure", `${one ? "This row is" : `${plural(doubts, "row is", "rows are")}`} unlike the parties' own data, so no class is given.`),
    one && found.effects && loneEffects(found, federation),
    !one && !probabilities && classCounts(labels, unsure, named),
    !one && rowPages(found, federation),
    found.effects && effectsCaveat(),
    parties.length > 0 && element("p.muted", `From the votes of ${listed(parties)}.`),
    element(hidden || !federation.hides_rows ? "p.muted" : "p.notice.warning", `The ${one ? "row was" : "rows were"} ${hidden ? "hidden from" : "shown to"} the parties.`),
    found.adapted && element("p.muted", "Adapted to this site: its own model and prevalence are blended in."),
    found.epsilon && element("p.muted", `Noise protects the parties' patients, with ε\u00a0=\u00a0${found.epsilon}.`),
    !one && button(`Download ${plural(done, "label")}`, () => download(id).catch(showError)),
  );
  byId("path").replaceChildren(...drawPath(found, relayed));
  byId("journey").hidden = false;
}

function loneLabel(label, unsure, incomplete) {
  const node = element("p.label", label);
  node.classList.toggle("long", label.length > 8);
  node.classList.toggle("unsure", unsure);
  node.classList.toggle("warning", incomplete);
  return node;
}

function loneEffects(result, federation) {
  const bars = element("div");
  const draw = () => bars.replaceChildren(effectBars(federation, result, 0, riskFor(federation, result).name));
  draw();
  return element("div.stack", element("h3", "What moves the risk"), classChoice(federation, result, draw), bars);
}

function incompleteBox({ labels, missing, incomplete_rows: rows, unavailable_classes: classes }) {
  const reasons = Object.values(missing).map((reason) => element("p", `Not counted: ${reason}`));
  if (!rows.length && !classes.length) return reasons.length > 0 && element("div.notice.warning", ...reasons);
  const which = labels.length === 1 ? "this label" : rows.length ? plural(rows.length, "label") : "any label";
  return element(
    "div.notice.warning",
    element("strong", `Incomplete: ${which} may be wrong`),
    classes.length > 0 && element("p", `No party that voted could have answered ${listed(classes, "disjunction")}.`),
    ...reasons,
  );
}

async function download(id) {
  const reply = await call("GET", `/v1/jobs/${id}/csv?partial=true`);
  const href = URL.createObjectURL(await reply.blob());
  Object.assign(element("a"), { href, download: "predictions.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}
