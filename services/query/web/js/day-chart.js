// The trip's travel time over the day, a better time near the chosen one, and the routes of
// other hours.

import { get } from "./api.js";
import { Chart, highest } from "./chart.js";
import * as clock from "./clock.js";
import { byId, fill, html } from "./dom.js";
import { minutes } from "./format.js";
import { chosenTime, follow, isArrival, rules, state, stops, watch } from "./state.js";
import { chooseTime } from "./time-controls.js";

const WINDOW_S = 3600; // around the chosen time
const AS_GOOD_S = 15;
const WORTH_S = 60; // the least saving that is advised
const LONG_S = 1800; // a route that is the fastest for less time than this is not drawn

export function startDayChart(network, map) {
  const chart = new Chart(byId("day-chart"), chooseTime);
  const day = () => clock.dayAround(chosenTime());
  const hasTrip = () =>
    state.mode !== "reach" && state.from !== "" && state.to !== "" && stops().length === 0;
  const canVary = () => network.typical_traffic !== "free_flow" || state.live;
  let [departures, trouble, hasFailed] = [null, "", false];

  function show(loaded, problem) {
    [departures, trouble, hasFailed] = [loaded, problem, problem !== undefined];
    draw();
  }

  function draw() {
    const points = departures ? profileOf(departures) : [];
    const best = betterTime(points);
    chart.draw({
      day: day(),
      title: departures && "Travel time over the day",
      leastStep: 60,
      ...axisFor(points),
      lines: [{ kind: "trip", points, filled: true }],
      marks: best ? [{ kind: "best", point: best.point, label: minutes(best.point[1]) }] : [],
      cursor: chosenTime(),
    });
    const none =
      departures && `Little to gain within ${isArrival() ? "the hour before" : "an hour"}`;
    fill(byId("advice"), best ? advice(best) : html("span.quiet", trouble || none));
    byId("day-chart").classList.toggle("empty", !hasTrip() || !canVary() || hasFailed);
    const lasting = (state.mode === "route" && departures?.routes.filter(isLongFastest)) || [];
    map.showOtherHours(lasting.length > 1 ? lasting : null);
  }

  const asked = () => [hasTrip(), canVary(), day()[0], JSON.stringify(rules())];
  follow(() => [state.from, state.to, state.traffic, ...asked()], {
    region: byId("day-chart"),
    load() {
      const [earliest, latest] = day();
      const trip = { from: state.from, to: state.to, earliest, latest, ...rules() };
      return hasTrip() && canVary() ? get("v1/departures", trip) : null;
    },
    show,
    fail: (error) => show(null, state.route ? `No chart. ${error.message}` : ""),
  });
  watch(() => [chosenTime(), state.minute, state.mode, isArrival()], draw);
}

function advice({ point: [time], saved }) {
  const text = `${isArrival() ? "Arrive by" : "Leave at"} ${clock.clockOf(time)}`;
  const onclick = () => chooseTime(time);
  return html("button.best", { onclick }, `${text} to save ${minutes(saved)}`);
}

function isLongFastest({ fastest }) {
  return fastest.some(({ from, until }) => clock.seconds(until) - clock.seconds(from) >= LONG_S);
}

/** From a little under the least time, so that the rush hours stand out. */
function axisFor(points) {
  const most = highest(points);
  const lowest = points.reduce((least, [, seconds]) => Math.min(least, seconds ?? least), most);
  const least = Math.min(lowest - Math.max(most - lowest, most / 5) / 4, most - 90);
  return { least: Math.max(0, least), most };
}

/** By time of departure, or of arrival when that is what the slider sets. */
function profileOf({ earliest, profile }) {
  const start = clock.seconds(earliest);
  return profile.map(({ offset_s: offset, duration_s: seconds }) => [
    start + offset + (isArrival() ? seconds : 0),
    seconds,
  ]);
}

/**
 * The quickest minute within an hour of the chosen one, and of those about as quick the nearest.
 * It is never after a deadline, and for a trip that lies ahead, never too late to leave.
 */
function betterTime(points) {
  const [chosen, now] = [chosenTime(), 60 * state.minute];
  const last = isArrival() ? chosen : chosen + WINDOW_S;
  const samples = [];
  for (let time = chosen - WINDOW_S; time <= last; time += 60) {
    const seconds = valueAt(points, time);
    const hasLeft = chosen >= now && time - (isArrival() ? seconds : 0) < now;
    if (seconds !== null && !hasLeft) samples.push([time, seconds]);
  }
  const least = Math.min(...samples.map(([, seconds]) => seconds));
  const [point] = samples
    .filter(([, seconds]) => seconds <= least + AS_GOOD_S)
    .sort(([one], [other]) => Math.abs(one - chosen) - Math.abs(other - chosen));
  if (!point || valueAt(points, chosen) - least < WORTH_S) return null;
  const saved = 60 * (Math.round(valueAt(points, chosen) / 60) - Math.round(point[1] / 60));
  return saved > 0 ? { point, saved } : null;
}

function valueAt(points, time) {
  const at = points.findIndex(([late], index) => index > 0 && late >= time);
  if (at < 0 || time < points[0][0]) return null;
  const [[early, before], [late, after]] = [points[at - 1], points[at]];
  if (before === null || after === null) return null;
  return before + ((after - before) * (time - early)) / (late - early || 1);
}
