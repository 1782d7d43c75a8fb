// A prediction's path: who handled it, what they could see, and the real times and sizes.

import { duration, element, listed, plural, size } from "./dom.js";

const CIRCUITS = {
  tournament: ["Tournament", "votes meet in pairs, row by row"],
  packed: ["Packed", "a whole block of rows is compared at once"],
  summed: ["Summed", "the parties' votes are added up, and masked"],
};

/** Draw the way of the `count` rows that were sent, which the withheld ones were not. */
export function drawPath(result, relayed, count) {
  const { parties, missing, seconds, party_seconds, bytes, query_ids, circuit, hidden, probabilities, estimates, epsilon } = result;
  const sums = probabilities || estimates;
  const rows = plural(count, "row");
  const named = (name) => element("span", name, relayed.includes(name) && element("span.tag", "relayed"));
  const partly = new Set(Object.values(result.query_parties).flat());
  const voters = [
    ...parties.map((name) => line(named(name), name in party_seconds ? duration(party_seconds[name]) : "")),
    ...Object.keys(missing).map((name) => line(named(name), partly.has(name) ? "some rows" : "not counted", ".bad")),
  ];
  const viaCloud = relayed.filter((name) => parties.includes(name) || partly.has(name));
  const [circuitName, how] = CIRCUITS[circuit];
  if (voters.length > parties.length) voters.push(line("Waited in all", duration(seconds.vote)));
  const encrypting = "encrypt" in seconds ? [line("Encrypt", duration(seconds.encrypt))] : [];
  const sent = { summed: `${rows}, encrypted`, packed: rows }[circuit] ?? `${rows} and public\u00a0key`;
  const steps = element(
    "ol.steps",
    step("open", "You", [...encrypting, line("Open a query", duration(seconds.open))], {
      Hold: "the sample and the secret key",
    }),
    arrow(hidden ? "sealed" : "clear", sent, `${size(bytes.request)} each`),
    step("vote", "Parties", voters, {
      See: hidden ? "only ciphertext, and the number of rows" : "the sample",
      "Never see": `${hidden ? "the sample, " : ""}other votes, or the result`,
    }),
    arrow("sealed", "encrypted votes", `${size(bytes.vote)} each`),
    step("tournament", "Cloud", [line(`${circuitName} circuit`, duration(seconds.tournament))], {
      [hidden ? "Finds the sums:" : "Picks the best vote:"]: how,
      ...(bytes.digits && { "Picks the greatest": `with ${size(bytes.digits)} of encrypted digits from you` }),
      ...(viaCloud.length && { Relays: `the ${hidden ? "ciphertext" : "sample"} to ${listed(viaCloud)}, sealed` }),
      Sees: `who voted, and when${epsilon ? "" : ", and which classes each party has"}`,
      "Never sees": "the sample, a label or a score",
    }),
    arrow("sealed", `encrypted ${sums ? "sums" : count > 1 ? "labels" : "label"}`, size(bytes.result)),
    step("decrypt", "You", [line("Decrypt", duration(seconds.decrypt))], {
      See: estimates ? "the sum over the parties, which gives the estimate" : probabilities ? "each class's sum over the parties" : "the winning label",
      "Can tell": sums
        ? `a party's own vote, by asking without it, ${epsilon ? "but only with its noise" : "or for a class that it alone has"}`
        : hidden
          ? "something of the parties' models, over many queries"
          : "which party won, if only one has that class",
    }),
  );

  const bar = element("div.timeline");
  bar.setAttribute("aria-hidden", true); // the steps give the same times in words
  const total = Object.values(seconds).reduce((sum, value) => sum + value);
  for (const [stage, value] of Object.entries(seconds)) {
    bar.appendChild(element(`span.${stage}`)).style.flexGrow = value / total;
  }
  const summed = query_ids.length > 1 ? `, summed over ${query_ids.length} queries` : "";
  return [steps, bar, element("p.muted", `${duration(total)} in all${summed}.`)];
}

const line = (name, value, tone = "") => element(`li${tone}`, element("span", name), element("span", value));

function step(stage, title, lines, visibility) {
  const facts = Object.entries(visibility).map(([verb, what]) =>
    element("p", element("strong", `${verb} `), what),
  );
  return element(`li.step.${stage}`, element("h3", title), element("ul", ...lines), ...facts);
}

const arrow = (kind, what, amount) =>
  element(`li.arrow.${kind}`, element("span", what), element("i"), element("span", amount));
