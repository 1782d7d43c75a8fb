// Signing in, keeping the federation's state fresh, and running one prediction at a time.

import { adoptLinkToken, describeFederation, hasToken, predict, setToken } from "./api.js";
import { chosen, showChoices } from "./choices.js";
import { byId } from "./dom.js";
import { showFederation, showVerdict } from "./federation.js";
import { showFields } from "./fields.js";
import { setUpInputs } from "./inputs.js";
import { withRemedy } from "./remedy.js";
import { showBusy, showCancelled, showError, showJob } from "./result.js";
import { noteAnswered, noteSent } from "./stale.js";
import { viewOf } from "./views.js";

const REFRESH_MILLISECONDS = 5000;

const main = document.querySelector("main");
let federation = null;
let busy = false;

function showSignIn(error) {
  byId("sign-in").hidden = false;
  Object.assign(byId("sign-in-error"), { hidden: !error, textContent: error });
  byId("loading").hidden = main.hidden = true;
  byId("token").focus();
}

async function refresh() {
  try {
    const latest = await describeFederation();
    const view = viewOf(latest);
    showFederation(latest, view.facts(latest));
    if (!federation) setUpInputs(latest, run, refuse);
    showFields(latest);
    showChoices(latest, view.WORDS);
    federation = latest;
    byId("sign-in").hidden = byId("loading").hidden = true;
    main.hidden = false;
  } catch (error) {
    if (error.status === 401) showSignIn("The gateway does not accept that token.");
    else if (federation) showVerdict("bad", error.message);
    else showSignIn(error.message);
  }
}

function setBusy(value) {
  busy = value;
  // Not `disabled`, which would drop the keyboard's focus.
  for (const button of main.querySelectorAll("#try .primary")) button.ariaDisabled = value;
}

/** A request that a result's button sends `again` has the earlier inputs, and maybe what it `overruled`. */
async function run(body, { again = false, overruled = null } = {}) {
  if (busy) return;
  setBusy(true);
  noteSent(again);
  const anyway = (told) => run(body, { again: true, overruled: told });
  const cancellation = new AbortController();
  try {
    const choices = { ...chosen(), ...(overruled && { strict: false }) };
    const progress = showBusy(viewOf(federation).WORDS, () => cancellation.abort());
    const job = await predict(body, choices, progress, cancellation.signal);
    if (job) showJob(job, federation, anyway, overruled);
    else showCancelled();
    noteAnswered(Boolean(job?.result ?? job?.partial));
  } catch (error) {
    const retry = () => run(withRemedy(body, error.remedy), { again: true, overruled });
    showError(error, body instanceof FormData && retry, anyway);
    noteAnswered(Boolean(error.remedy || error.overrulable)); // whose button would send the earlier inputs
  }
  setBusy(false);
  refresh();
}

function refuse(error) {
  if (busy) return;
  noteSent();
  showError(error);
}

function start() {
  adoptLinkToken();
  if (hasToken()) refresh();
  else showSignIn("");
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value);
  refresh();
});
addEventListener("hashchange", start);
setInterval(() => main.hidden || document.hidden || refresh(), REFRESH_MILLISECONDS);
start();
