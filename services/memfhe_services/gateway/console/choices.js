// How the next request is asked: hidden, explained, at a threshold, by an earlier time, or just once in the clear.

import { byId, inUnit, listed, plural } from "./dom.js";
import { className } from "./federation.js";
import { noteChange } from "./stale.js";

let federation = null;
let confirmed = false; // only while the dialog's button submits the form

const parties = () => federation.members.filter((member) => member.role === "party");

export function showChoices(latest, { ask, answer }) {
  federation = latest;
  const { hides_rows: hides, epsilon, release, encoder, features, risk_class: event, follow_up: followUp } = federation;
  const refused = epsilon !== null || parties().some((party) => party.refuses?.includes("shown-rows"));
  byId("showing").hidden = !hides || refused;
  byId("explaining").hidden = release !== "scores" || encoder !== null;
  byId("cutting").hidden = event === null;
  byId("cut-words").textContent = `Threshold: the label is ${className(federation, event)} from this risk on, in %`;
  byId("cut").placeholder = release === "scores" ? "Default" : "None";
  byId("timing").hidden = followUp === null;
  if (followUp) {
    byId("at-words").textContent = `Time: give the risk by then, which is ${inUnit(followUp.horizon, followUp.unit)} at most`;
    byId("at").placeholder = followUp.horizon;
  }
  for (const node of document.querySelectorAll(".ask")) if (node.textContent !== ask) node.textContent = ask;
  byId("explained").textContent = answer;
  byId("explain-cost").hidden = federation.exported !== null;
  byId("explain-cost").textContent = `(each row then counts as ${plural(features.length + 1, "row")} of your quota)`;
}

/** Return the choices as the gateway's query parameters. */
export function chosen() {
  if (confirmed) return { show_rows: true };
  const explain = !byId("explaining").hidden && byId("explain").checked;
  return { ...(federation.hides_rows && { hide_rows: true }), ...(explain && { explain }), ...threshold(), ...earlier() };
}

function threshold() {
  const typed = byId("cut").value.trim();
  if (byId("cutting").hidden || typed === "") return {};
  if (!(typed > 0 && typed < 100)) throw new Error("Give the threshold as a number between 0 and 100, such as 7.5.");
  return { threshold: `${federation.risk_class}=${typed / 100}` };
}

function earlier() {
  const typed = byId("at").value.trim();
  if (byId("timing").hidden || typed === "") return {};
  const { horizon, unit } = federation.follow_up;
  if (!(typed > 0 && typed <= horizon)) throw new Error(`Give the time as a number above 0, and at most the horizon of ${inUnit(horizon, unit)}.`);
  return { at: Number(typed) };
}

for (const id of ["cut", "at"]) byId(id).addEventListener("input", noteChange);

const dialog = byId("confirm");
byId("show-rows").addEventListener("click", () => {
  const names = listed(parties().map((party) => party.name));
  byId("confirm-who").textContent = `All the values that you have given will be readable at ${names}.`;
  dialog.showModal();
});
byId("keep-hidden").addEventListener("click", () => dialog.close());
byId("send-shown").addEventListener("click", () => {
  dialog.close();
  byId("showing").open = false;
  confirmed = true;
  document.querySelector("form[role=tabpanel]:not([hidden])").requestSubmit();
  confirmed = false;
});
