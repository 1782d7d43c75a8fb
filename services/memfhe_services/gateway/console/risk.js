// Risks in words, whose risk a batch shows, and from where it flags a row. The last two outlast a result.

import { element, inUnit, percent } from "./dom.js";
import { className } from "./federation.js";

const chosen = { name: null, flagged: null }; // by the user; the second is in percent
const [YES, NO] = [/^(1|yes|true)$/i, /^(0|no|false)$/i];

/** Of two classes, return the event, and the risk from which on the gateway made it the label. */
export function cutOf({ threshold }) {
  const [name, least] = Object.entries(threshold ?? {})[0] ?? [];
  return threshold ? { name, least } : null;
}

export const rounded = (share, digits) => Number((100 * share).toFixed(digits));
const shownCut = ({ least }) => Number((100 * least).toPrecision(3));

export const cutPercent = (cut) => `${shownCut(cut)}\u00a0%`;

/** Say whether a risk, with so many decimals, still seems to be on its side of the threshold. */
export const isOnItsSide = (risk, digits, cut) => rounded(risk, digits) >= shownCut(cut) === risk >= cut.least;

/** Word a risk, with decimals where a whole number would seem to be on the threshold's other side. */
export function riskPercent(risk, cut) {
  const digits = [0, 1, 2].find((n) => isOnItsSide(risk, n, cut)) ?? 2;
  return digits ? `${rounded(risk, digits)}\u00a0%` : percent(risk);
}

/** Title a risk. Of the classes no and yes, the second takes its words from what is predicted. */
export function riskTitle(federation, name) {
  if (federation.follow_up) return `Risk of ${eventName(federation)}`;
  const { label, classes, class_descriptions: meanings } = federation;
  const word = (each) => (Object.hasOwn(meanings, each) ? meanings[each] : each);
  const isYes = classes.every((each) => (each === name ? YES : NO).test(word(each)));
  return `Risk of ${label && isYes ? `“${label}”` : className(federation, name)}`;
}

/** Name the event of a time by its class, unless that is a mere code or a yes. */
export function eventName({ label, follow_up: { event }, class_descriptions: meanings }) {
  const word = Object.hasOwn(meanings, event) ? meanings[event] : event;
  const name = YES.test(word) || NO.test(word) || !/\p{L}/u.test(word) ? label : word;
  return name ? `“${name}”` : "the event";
}

/** Return the words that follow a risk by a time, and none for any other. */
export const within = ({ time, unit }) => (time === null ? "" : ` ${unit ? "within" : "by the time"} ${inUnit(time, unit)}`);

/** Pick the class that was chosen, or else the event, or else the first row's label. Rows are flagged
 *  from the threshold that made the labels, until the user moves that. */
export function riskFor(result) {
  const [classes, cut] = [result.classes, cutOf(result)];
  const name = [chosen.name, cut?.name, result.labels.find(Boolean), classes[0]].find((each) => classes.includes(each));
  const asLabelled = chosen.flagged === null && name === cut?.name;
  return { classes, name, asLabelled, cut: asLabelled ? cut : { least: (chosen.flagged ?? 50) / 100 } };
}

export function classChoice(federation, result, onChange) {
  const { classes, name } = riskFor(result);
  const select = element("select", ...classes.map((each) => new Option(className(federation, each), each)));
  select.value = name;
  select.addEventListener("change", () => {
    chosen.name = select.value;
    onChange();
  });
  return element("label", "Risk of", Object.assign(select, { ariaLabel: "Risk of" }));
}

/** Return the slider, and the function that sets it to a cut. */
export function flagChoice(onChange) {
  const words = element("span");
  const slider = Object.assign(element("input"), { type: "range", min: 1, max: 99, ariaLabel: "Flag rows from" });
  slider.addEventListener("input", () => {
    chosen.flagged = Number(slider.value);
    onChange();
  });
  const show = (cut) => {
    words.textContent = `Flag rows from ${cutPercent(cut)}`;
    slider.value = rounded(cut.least, 0);
  };
  return [element("label", words, slider), show];
}
