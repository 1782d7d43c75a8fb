// The form for one row: a number, or a choice, for each feature.

import { byId, element } from "./dom.js";

let controls = [];
let shownFor = "";

/** Build the form, and again if the federation's columns change. What was entered is kept. */
export function showFields({ features, categories, booleans, fills }) {
  const columns = JSON.stringify([features, categories, booleans, fills]);
  if (columns === shownFor || !byId("fields")) return;
  shownFor = columns;
  const entered = new Map(controls.map(({ name, value }) => [name, value]));
  controls = features.map((name) => {
    const isCategory = Object.hasOwn(categories, name);
    const optional = fills || isCategory;
    const options = isCategory
      ? categories[name].map((value) => new Option(value, value))
      : booleans.includes(name) && [new Option("no (0)", "no"), new Option("yes (1)", "yes")];
    const control = options ? choice(options, optional) : number(optional);
    return Object.assign(control, { name, required: !optional, value: entered.get(name) ?? "" });
  });
  byId("feature-inputs").replaceChildren(...controls.map(labelled));
  byId("fields-hint").textContent = fills ? "Leave a value empty if it is not known." : "";
}

export const filledRow = () =>
  controls.map(({ type, value }) => (value === "" ? null : type === "number" ? Number(value) : value));

const number = (optional) =>
  Object.assign(element("input"), { type: "number", step: "any", placeholder: optional ? "Not known" : "" });

const choice = (options, optional) =>
  element("select", new Option(optional ? "Not known" : "Choose", ""), ...options);

/** A long name breaks after an underscore or a slash, rather than in a word. */
function labelled(control) {
  const words = control.name.split(/(?<=[_/.])/).flatMap((word) => [word, element("wbr")]);
  control.ariaLabel = control.name; // or a choice's name would include its options
  return element("label", element("span", ...words), control);
}
