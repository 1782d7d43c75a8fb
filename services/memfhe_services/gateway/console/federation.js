// The federation at a glance, or the exported model that answers in its place.

import { byId, element, listed, plural } from "./dom.js";

const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium" });

/** Name a class with what it stands for, if the organiser has said. */
export const className = ({ class_descriptions: meanings }, name) =>
  Object.hasOwn(meanings, name) ? `${meanings[name]} (${name})` : name;

/** Fill the card. `predicted` has the facts of the outcome. */
export function showFederation(federation, predicted) {
  const { exported, members, relayed, measurement, bits, key, hides_rows: hides, release } = federation;
  if (exported) showVerdict("exported", "Answers come from an exported model. No member is asked, and the model does not follow the federation.");
  else showHealth(federation);
  byId("federation-title").textContent = exported ? "Exported model" : "Federation";
  const about = new Map(Object.entries(federation.party_descriptions));
  byId("members").replaceChildren(...members.map((m) => memberRow(m, relayed.includes(m.name), about.get(m.name))));

  const facts = {
    ...(exported && modelFacts(exported, about)),
    ...predicted,
    Features: describeFeatures(federation),
    "Your rows": exported ? "go no further than the gateway" : hides ? "hidden from the parties" : "shown to the parties",
    ...(hides ? { "You get": measurement ? "estimates" : release === "scores" ? "labels and probabilities" : "labels" } : { Scores: `${bits} bits` }),
    ...(federation.epsilon && { "Parties' patients": `differential privacy, ε\u00a0=\u00a0${federation.epsilon}` }),
    ...(federation.contributors && { Contributors: `${plural(federation.contributors, "site")}, whose patients have that privacy unless their site's host and helper collude` }),
    ...(key && { "Your key": element("span", element("code", key.id.slice(0, 12)), key.protected ? " with a passphrase" : " with no passphrase") }),
  };
  byId("facts").replaceChildren(
    ...Object.entries(facts).flatMap(([name, value]) => [element("dt", name), element("dd", value)]),
  );
}

function showHealth({ members, quorum, key, waiting }) {
  const parties = members.filter((member) => member.role === "party");
  const up = parties.filter((party) => party.ok).length;
  if (key.problem) {
    showVerdict("bad", `Nothing can be predicted: ${key.problem}.`);
  } else if (members.some((member) => member.role === "cloud" && !member.ok)) {
    showVerdict("bad", "The cloud is down, so nothing can be predicted.");
  } else if (waiting) {
    showVerdict("warning", `There are no answers yet: ${waiting}.`);
  } else {
    const tone = up === parties.length ? "good" : up >= quorum ? "warning" : "bad";
    const counted = `${up} of ${plural(parties.length, "party", "parties")}`;
    showVerdict(tone, `${counted} can vote; a result needs\u00a0${quorum}.`);
  }
}

const modelFacts = ({ name, revision, date, parties }, about) => ({
  Model: element("code", name),
  Exported: `${DATE.format(new Date(`${date}T12:00`))}, at revision\u00a0${revision}`, // a bare date would shift with the time zone
  "Made by": listed(parties.map((party) => (about.has(party) ? `${party} (${about.get(party)})` : party))),
});

function describeFeatures({ features, categories, image, fills, encoder }) {
  if (encoder === "embeddings") return `embeddings of ${plural(features.length, "value")}`;
  if (encoder) return `images, through ${encoder === "onnx" ? "an ONNX network" : `the encoder ${encoder}`}`;
  if (image) return `${image.join(" × ")} pixels`;
  const chosen = Object.keys(categories).length;
  const kinds = [
    features.length > chosen && plural(features.length - chosen, "number"),
    chosen && plural(chosen, "category", "categories"),
  ];
  return listed(kinds.filter(Boolean)) + (fills ? "; gaps are filled" : "");
}

export function showVerdict(tone, text) {
  const verdict = byId("verdict");
  verdict.className = `notice ${tone}`;
  if (verdict.textContent !== text) verdict.textContent = text; // or screen readers repeat it
}

function memberRow({ name, role, ok, problem, certificate_expires: expires }, relayed, about) {
  const [tone, word] = !ok ? ["bad", "down"] : problem ? ["warning", "check"] : ["good", "up"];
  const certificate = expires ? ` · certificate until ${DATE.format(new Date(expires))}` : "";
  return element(
    "li",
    element("strong", name),
    element(`span.state.${tone}`, word),
    about && element("span.about", about),
    element("span.muted", role + (relayed ? " · relayed by the cloud" : certificate)),
    problem && element(`span.reason.${tone}`, problem),
  );
}
