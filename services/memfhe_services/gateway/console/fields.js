// The form for one row: a number, or a choice, for each feature. The gateway alone says what they mean.

import { byId, element } from "./dom.js";
import { noteChange } from "./stale.js";

const JSON_NUMBER = /^-?(0|[1-9]\d{0,14})(\.\d+)?$/;

let controls = [];
let shownFor = "";

/** Build the form, and again if the federation's columns change. What was entered is kept. */
export function showFields({ features, categories, booleans, fills, columns, example }) {
  const described = JSON.stringify([features, categories, booleans, fills, columns]);
  if (described === shownFor || !byId("fields")) return;
  shownFor = described;
  const entered = new Map(controls.map(({ name, value }) => [name, value]));
  controls = features.map((name) => {
    const isCategory = Object.hasOwn(categories, name);
    const optional = fills || isCategory;
    const codes = isCategory ? categories[name] : booleans.includes(name) && ["0", "1"];
    const option = (code) => new Option(meaning(columns[name].values, code), code);
    const control = codes ? choice(codes.map(option), optional) : number(optional);
    return Object.assign(control, { name, isCategory, required: !optional, value: entered.get(name) ?? "" });
  });
  byId("feature-inputs").replaceChildren(...controls.map((control) => labelled(control, columns[control.name])));
  byId("fields-hint").textContent = fills ? "Leave a value empty if it is not known." : "";
  byId("example").onclick = () => fill(example);
  byId("fields").onreset = () => fill([]);
}

/** Return each value as it was chosen or typed: as a number if JSON spells one so, and otherwise as text. */
export const filledRow = () =>
  controls.map(({ isCategory, value }) => {
    const typed = isCategory ? value : value.trim();
    return typed === "" ? null : !isCategory && JSON_NUMBER.test(typed) ? Number(typed) : typed;
  });

function fill(values) {
  controls.forEach((control, place) => {
    control.value = values[place] ?? "";
    control.dispatchEvent(new Event("change"));
  });
  noteChange();
}

const meaning = (values, code) => (Object.hasOwn(values, code) ? `${values[code]} (${code})` : code);

// A field of the type "number" drops the keys that it does not take, so that 72,5 becomes 725.
const number = (optional) =>
  Object.assign(element("input"), { autocomplete: "off", spellcheck: false, placeholder: optional ? "Not known" : "" });

const choice = (options, optional) =>
  element("select", new Option(optional ? "Not known" : "Choose", ""), ...options);

/** A long name breaks after an underscore or a slash, rather than in a word. */
function labelled(control, { unit, description, values, usual }) {
  const [name, units] = [description || control.name, unit && ` (${unit})`];
  const words = name.split(/(?<=[_/.])/).flatMap((word) => [word, element("wbr")]);
  const codes = control.type === "text" && Object.entries(values).map((pair) => pair.join(" = ")).join(", ");
  if (control.type === "text" && !codes && usual?.[0] > 0) control.inputMode = "decimal"; // whose keys have no minus
  const hint = element("small");
  const check = () => {
    const typed = control.value.trim();
    const odd = control.type === "text" && !Object.hasOwn(values, typed) && isUnusual(typed, usual);
    const range = usual && `${odd ? "Check: usually" : "Usually"} ${usual.join(" to ")}`;
    hint.textContent = [range, codes].filter(Boolean).join("; ");
    hint.className = odd ? "warning" : "";
    control.classList.toggle("odd", odd);
    control.ariaDescription = hint.textContent;
  };
  check();
  control.addEventListener("change", check);
  control.ariaLabel = name + units + (description && `, ${control.name}`); // or a choice's would include its options
  return Object.assign(element("label", element("span", ...words, units), control, hint), { title: control.name });
}

/** Tell whether a value is further from the usual range than half its width, or below zero where that is not. It is only a hint. */
function isUnusual(value, usual) {
  if (!usual || !JSON_NUMBER.test(value)) return false;
  const [low, high] = usual;
  const margin = (high - low) / 2;
  return value < (low < 0 ? low - margin : Math.max(low - margin, 0)) || value > high + margin;
}
