// Which class's risk is shown, and from where a row is flagged. Both outlast a result.

import { element } from "./dom.js";
import { className } from "./federation.js";

const risk = { name: null, threshold: 50 };

/** The class that was chosen, or else the gateway's guess, or else the first row's label. */
export function riskFor(federation, { probabilities, labels }) {
  const classes = Object.keys(probabilities.find((row) => Object.keys(row).length));
  const name = [risk.name, federation.risk_class, labels.find(Boolean)].find((name) => classes.includes(name));
  return { classes, name, threshold: risk.threshold };
}

export function classChoice(federation, result, onChange) {
  const { classes, name } = riskFor(federation, result);
  const select = element("select", ...classes.map((each) => new Option(className(federation, each), each)));
  select.value = name;
  select.addEventListener("change", () => {
    risk.name = select.value;
    onChange();
  });
  return element("label", "Risk of", Object.assign(select, { ariaLabel: "Risk of" }));
}

export function thresholdChoice(onChange) {
  const words = element("span");
  const slider = Object.assign(element("input"), { type: "range", min: 1, max: 99, value: risk.threshold, ariaLabel: "Threshold" });
  const show = () => (words.textContent = `Threshold: ${risk.threshold}\u00a0%`);
  slider.addEventListener("input", () => {
    risk.threshold = Number(slider.value);
    show();
    onChange();
  });
  show();
  return element("label", words, slider);
}
