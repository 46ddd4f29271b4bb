// The route's turns. Choosing one moves the map there.

import * as clock from "./clock.js";
import { byId, fill, html, svg } from "./dom.js";
import { distance } from "./format.js";

const ARROW_DEGREES = {
  "slight right": 45,
  right: 90,
  "sharp right": 135,
  uturn: 180,
  "sharp left": -135,
  left: -90,
  "slight left": -45,
};

export function showDirections(route, map) {
  const steps = route?.legs.flatMap((leg, at) => stepsOf(leg, at, route.legs.length)) ?? [];
  const rows = steps.map((step) => {
    const length = html("span.quiet", step.distance_m > 0 && distance(step.distance_m));
    const onclick = () => map.goTo(step.location);
    const text = html("span", step.instruction, lanes(step));
    return html("li", html("button.row", { onclick }, icon(step), text, length));
  });
  fill(byId("directions"), rows.length > 0 && [html("h3", "Directions"), html("ol", rows)]);
}

/** An arrival at a stop tells which one it is, and when. */
function stepsOf({ steps = [], arrive_at: time }, at, count) {
  const instruction = `Stop ${at + 1}, at ${clock.clockOf(clock.seconds(time) + 30)}`;
  const isStop = (step) => step.maneuver === "arrive" && at < count - 1;
  return steps.map((step) => (isStop(step) ? { ...step, instruction } : step));
}

function lanes(step) {
  const numbers = step.lanes.flatMap((lane, at) => (lane.valid ? [at + 1] : []));
  const hint = ` (lane ${numbers.join(" or ")} of ${step.lanes.length} from the left)`;
  return numbers.length < step.lanes.length && html("span.quiet", hint);
}

function icon({ maneuver, modifier }) {
  const transform = `rotate(${ARROW_DEGREES[modifier] ?? 0})`;
  const radius = { depart: 4, arrive: 4, roundabout: 6.5 }[maneuver];
  const shape = radius
    ? svg("circle", { r: radius })
    : svg("path", { d: "M0 6V-6M-4.5-1.5 0-6l4.5 4.5", transform });
  return svg("svg.turn", { viewBox: "-9 -9 18 18", "aria-hidden": true }, shape);
}
