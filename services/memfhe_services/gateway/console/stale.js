// A result never stands beside other inputs than its own, unless it is asked for and marked.

import { byId } from "./dom.js";

let changed = false; // since the latest request was sent
let answered = false;

function mark(hidden) {
  byId("stale").hidden = !(changed && answered);
  byId("show-earlier").hidden = !hidden;
  document.querySelector("main").classList.toggle("stale", hidden && changed && answered);
}

/** Earlier inputs that are sent `again` still differ from those that were changed since. */
export function noteSent(again = false) {
  changed &&= again;
  answered = false;
  mark(false);
}

/** The inputs may have changed while the request was under way. */
export function noteAnswered(hasResult) {
  answered = hasResult;
  mark(true);
}

export function noteChange() {
  changed = true;
  mark(true);
}

for (const form of document.querySelectorAll("form[role=tabpanel]")) {
  for (const kind of ["input", "reset", "drop"]) form.addEventListener(kind, noteChange);
}
byId("show-earlier").addEventListener("click", () => mark(false));
