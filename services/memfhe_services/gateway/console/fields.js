// The form for one row: a number, or a choice, for each feature.

import { byId, element } from "./dom.js";
import { noteChange } from "./stale.js";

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
    const option = (code, value) => new Option(meaning(columns[name].values, code), value);
    const options = isCategory
      ? categories[name].map((value) => option(value, value))
      : booleans.includes(name) && [option("0", "no"), option("1", "yes")];
    const control = options ? choice(options, optional) : number(optional);
    return Object.assign(control, { name, required: !optional, value: entered.get(name) ?? "" });
  });
  byId("feature-inputs").replaceChildren(...controls.map((control) => labelled(control, columns[control.name])));
  byId("fields-hint").textContent = fills ? "Leave a value empty if it is not known." : "";
  byId("example").onclick = () => fill(example.map((v, j) => (booleans.includes(features[j]) ? ["no", "yes"][v] : v)));
  byId("fields").onreset = () => fill([]);
}

export const filledRow = () =>
  controls.map(({ type, value }) => (value === "" ? null : type === "number" ? Number(value) : value));

function fill(values) {
  controls.forEach((control, place) => {
    control.value = values[place] ?? "";
    control.dispatchEvent(new Event("change"));
  });
  noteChange();
}

const meaning = (values, code) => (Object.hasOwn(values, code) ? `${values[code]} (${code})` : code);

const number = (optional) =>
  Object.assign(element("input"), { type: "number", step: "any", placeholder: optional ? "Not known" : "" });

const choice = (options, optional) =>
  element("select", new Option(optional ? "Not known" : "Choose", ""), ...options);

/** A long name breaks after an underscore or a slash, rather than in a word. */
function labelled(control, { unit, description, values, usual }) {
  const [name, units] = [description || control.name, unit && ` (${unit})`];
  const words = name.split(/(?<=[_/.])/).flatMap((word) => [word, element("wbr")]);
  const codes = control.type === "number" && Object.entries(values).map((pair) => pair.join(" = ")).join(", ");
  const hint = element("small");
  const check = () => {
    const odd = isUnusual(control, usual);
    hint.textContent = codes || (usual ? `${odd ? "Check: usually" : "Usually"} ${usual.join(" to ")}` : "");
    hint.className = odd ? "warning" : "";
    control.classList.toggle("odd", odd);
    control.ariaDescription = hint.textContent;
  };
  check();
  control.addEventListener("change", check);
  control.ariaLabel = name + units + (description && `, ${control.name}`); // or a choice's would include its options
  return Object.assign(element("label", element("span", ...words, units), control, hint), { title: control.name });
}

/** Further from the usual range than half its width, or below zero where that is not. */
function isUnusual({ value }, usual) {
  if (!usual || value === "") return false;
  const [low, high] = usual;
  const margin = (high - low) / 2;
  return value < (low < 0 ? low - margin : Math.max(low - margin, 0)) || value > high + margin;
}
