// Risks by any time up to the horizon, from one answer and the federation's own curve. They are those that `at` gives.

const DEVIATIONS = 1.96;
const NEVER = 1e-12; // a risk keeps this far from 0 and 1

const hazardOf = (risk) => -Math.log1p(-risk);
const riskOf = (hazard) => -Math.expm1(-hazard);
const logHazard = (risk) => Math.log(hazardOf(Math.min(Math.max(risk, NEVER), 1 - NEVER)));

/** Return the federation's cumulative hazard at a time, and how far above it its interval ends, in the log.
 *  The hazard and that end are linear between the curve's points. */
function baseline(curve, time) {
  const place = Math.min(Math.max(curve.findLastIndex((point) => point.time < time), 0), curve.length - 2);
  const [from, to] = curve.slice(place);
  const between = (value) => value(from) + ((value(to) - value(from)) * (time - from.time)) / (to.time - from.time);
  const hazard = between(({ risk }) => hazardOf(risk));
  const highest = between(({ risk, doubt }) => hazardOf(risk) * Math.exp(DEVIATIONS * doubt));
  return { hazard, doubt: hazard && Math.log(highest / hazard) };
}

export const ownRisk = (curve, time) => riskOf(baseline(curve, time).hazard);

/** Return a function from a time to the mean of some `risks` by then, which were given for the time `asked`.
 *  With a lone risk's `bounds`, it also gives those by then. */
export function riskCurve(curve, asked, risks, bounds) {
  const [given, hazards] = [baseline(curve, asked), risks.map((risk) => Math.exp(logHazard(risk)))];
  return (time) => {
    const wanted = baseline(curve, time);
    const power = wanted.hazard / given.hazard;
    // In the log of the hazard, the squares of the model's doubt and of the curve's add up.
    const moved = (end, side) => {
      const model = Math.max((logHazard(end) - Math.log(hazards[0])) ** 2 - given.doubt ** 2, 0);
      return riskOf(power * hazards[0] * Math.exp((side ? 1 : -1) * Math.sqrt(model + wanted.doubt ** 2)));
    };
    const total = hazards.reduce((sum, hazard) => sum + riskOf(power * hazard), 0);
    return { risk: total / hazards.length, bounds: bounds ? bounds.map(moved) : null };
  };
}
