// A chart of risk over time. A slider, or the pointer, reads its figures off into the legend.

import { element, inUnit } from "./dom.js";
import { intervalFigures } from "./interval.js";
import { within } from "./risk.js";

const [WIDTH, HEIGHT] = [320, 220];
const [LEFT, RIGHT, TOP, BOTTOM] = [44, WIDTH - 14, 10, HEIGHT - 38]; // of the plot within that
const POINTS = 48; // of a line, besides its bends
const MOST_TICKS = 6;
const MOST_STOPS = 400; // of the slider

const tidy = (number) => Number(number.toPrecision(10));

/** Return the least round step that reaches `most` within so many steps. */
function roundStep(most, steps) {
  const power = 10 ** Math.floor(Math.log10(most / steps));
  return [1, 2, 5, 10].map((factor) => tidy(factor * power)).find((step) => step * steps >= most);
}

const multiples = (step, most) => Array.from({ length: Math.floor(tidy(most / step)) + 1 }, (_, n) => tidy(n * step));

/** Return the multiples of a step, and the horizon in place of any that lie too near to it. */
const upTo = (horizon, step, gap) => [...multiples(step, horizon).filter((time) => horizon - time > gap * step), horizon];

function shape(description, attributes, ...children) {
  const [tag, ...classes] = description.split(".");
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  node.classList.add(...classes);
  node.append(...children.filter(Boolean));
  return place(node, attributes);
}

function place(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

/** Draw the figure. `pointAt` gives the rows' `risk` by a time, any `bounds` of that, and the federation's `own`.
 *  The `times` are the `horizon` and its `unit`, the `bends` of the lines, and the `start` of the slider. */
export function curveFigure(pointAt, times, names) {
  const { horizon, unit, bends, start } = times;
  const even = Array.from({ length: POINTS }, (_, n) => (horizon * n) / POINTS);
  const points = [...new Set([...even, ...bends])].sort((a, b) => a - b).map(pointAt);
  const { svg, mark, timeAt } = plot(points, times, names);

  const stops = [...new Set([...upTo(horizon, roundStep(horizon, MOST_STOPS), 0).slice(1), start])].sort((a, b) => a - b);
  const slider = Object.assign(element("input"), { type: "range", min: 0, max: stops.length - 1, ariaLabel: "Read the curves at" });
  // Its thumb, of about 1rem, moves beneath the cursor.
  Object.assign(slider.style, { marginLeft: `calc(${(100 * LEFT) / WIDTH}% - 0.5rem)`, width: `calc(${(100 * (RIGHT - LEFT)) / WIDTH}% + 1rem)` });
  const [when, risk, range, own] = ["strong", "b", "b", "b"].map((tag) => element(tag));
  const entry = (kind, name, figure) => element(`li.${kind}`, element("i"), element("span", name), figure);
  const legend = element(
    "ul.legend",
    entry("rows", names.rows, risk),
    points[0].bounds && entry("band", "Its 95\u00a0% interval", range),
    entry("own", "The federation's patients", own),
  );

  function read(stop) {
    const point = pointAt(stops[stop]);
    const figures = figuresOf(point);
    [when.textContent, risk.textContent] = [inUnit(point.time, unit), figures.risk];
    [range.textContent, own.textContent] = [figures.range, figures.own];
    slider.value = stop;
    slider.ariaValueText = inWords(point, unit, names);
    mark(point);
  }

  const nearest = (time) => stops.reduce((best, stop, n) => (Math.abs(stop - time) < Math.abs(stops[best] - time) ? n : best), 0);
  slider.addEventListener("input", () => read(Number(slider.value)));
  for (const kind of ["pointerdown", "pointermove"]) svg.addEventListener(kind, (event) => event.buttons && read(nearest(timeAt(event))));
  read(stops.indexOf(start));
  const control = element("label", element("span", "Read the curves at ", when), slider);
  // The slider speaks for itself, so the result's live region must not repeat each move.
  return Object.assign(element("figure.curves", element("figcaption", "The risk over time"), svg, control, legend), { ariaLive: "off" });
}

function figuresOf({ risk, bounds, own }) {
  const figures = intervalFigures(risk, bounds ?? [risk, risk]);
  return { risk: figures.risk, range: bounds ? `${figures.from} to\u00a0${figures.to}` : "", own: intervalFigures(own, [own, own]).risk };
}

function inWords(point, unit, names) {
  const { risk, range, own } = figuresOf(point);
  return `${names.rows}: ${risk}${within({ time: point.time, unit })}${range && `, likely ${range}`}. The federation's patients: ${own}.`;
}

/** Draw the axes and the lines. Also return what marks a point on them, and what finds a pointer's time. */
function plot(points, { horizon, unit }, names) {
  const most = Math.max(0.01, ...points.flatMap(({ risk, own, bounds }) => [risk, own, ...(bounds ?? [])]));
  const step = roundStep(most, MOST_TICKS - 1);
  const top = Math.ceil(most / step) * step;
  const x = (time) => LEFT + ((RIGHT - LEFT) * time) / horizon;
  const y = (risk) => BOTTOM - ((BOTTOM - TOP) * risk) / top;
  const along = (value) => points.map((point) => `${x(point.time).toFixed(2)},${y(value(point)).toFixed(2)}`);
  const text = (kind, words, attributes) => shape(`text.${kind}`, attributes, words);

  const cursor = shape("line.cursor", { y1: TOP, y2: BOTTOM });
  const [ownDot, dot] = ["own", "rows"].map((kind) => shape(`circle.${kind}`, { r: 3.5 }));
  const summary = `The risk of ${names.event} over time. ${inWords(points.at(-1), unit, names)}`;
  const svg = shape(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": summary },
    ...multiples(step, top).flatMap((risk) => [
      shape(risk ? "line.rule" : "line.axis", { x1: LEFT, x2: RIGHT, y1: y(risk), y2: y(risk) }),
      text("risk-tick", `${tidy(100 * risk)}\u00a0%`, { x: LEFT - 6, y: y(risk) + 4 }),
    ]),
    ...upTo(horizon, roundStep(horizon, MOST_TICKS), 0.55).flatMap((time) => [
      shape("line.axis", { x1: x(time), x2: x(time), y1: BOTTOM, y2: BOTTOM + 4 }),
      text("time-tick", inUnit(time, ""), { x: x(time), y: BOTTOM + 17 }),
    ]),
    text("title", unit ? `Time (${unit})` : "Time", { x: x(horizon / 2), y: HEIGHT - 4 }),
    points[0].bounds && shape("polygon.band", { points: [...along(({ bounds }) => bounds[0]), ...along(({ bounds }) => bounds[1]).reverse()].join(" ") }),
    shape("polyline.own", { points: along(({ own }) => own).join(" ") }),
    shape("polyline.rows", { points: along(({ risk }) => risk).join(" ") }),
    ...[cursor, ownDot, dot],
  );

  function mark({ time, risk, own }) {
    place(cursor, { x1: x(time), x2: x(time) });
    place(dot, { cx: x(time), cy: y(risk) });
    place(ownDot, { cx: x(time), cy: y(own) });
  }

  function timeAt({ clientX, clientY }) {
    const pointer = new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
    return (horizon * (pointer.x - LEFT)) / (RIGHT - LEFT);
  }

  return { svg, mark, timeAt };
}
