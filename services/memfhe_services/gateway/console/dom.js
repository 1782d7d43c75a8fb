// Building the page. Strings only ever become text nodes, so no name or label can become markup.

export const byId = (id) => document.getElementById(id);

/** Make a node, as in element("p.muted", "text", child, …). Children that are null, undefined or false are left out. */
export function element(description, ...children) {
  const [tag, ...classes] = description.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  node.append(...children.filter((child) => child != null && child !== false));
  return node;
}

export function button(text, action, style = "") {
  const node = element(`button${style}`, text);
  node.addEventListener("click", action);
  return node;
}

export const counted = (number) => number.toLocaleString("en");

export const plural = (count, one, many = `${one}s`) => `${counted(count)} ${count === 1 ? one : many}`;

/** Word a value with its unit, which may be "". */
export const inUnit = (value, unit) =>
  `${value.toLocaleString("en", { maximumSignificantDigits: 6 }).replace("-", "−")}${unit && `\u00a0${unit}`}`;

export const listed = (names, type) => new Intl.ListFormat("en-GB", { type }).format(names);

export function duration(seconds) {
  if (seconds < 0.001) return "<1 ms";
  return seconds < 1 ? `${Math.round(seconds * 1000)} ms` : `${seconds.toFixed(1)} s`;
}

export const size = (bytes) =>
  bytes < 1e6 ? `${Math.max(1, Math.round(bytes / 1e3))} KB` : `${(bytes / 1e6).toFixed(1)} MB`;

/** Word a share, but never as 0 or 100, which would promise too much. */
export function percent(share) {
  const whole = Math.round(100 * share);
  return `${whole < 1 ? "<1" : whole > 99 ? ">99" : whole}\u00a0%`;
}
