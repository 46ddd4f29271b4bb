// The four questions. `ask` gets the server's answer, and `describe` turns it into a `summary`
// for the panel and, for the map, the chosen `route` among `routes`, or `areas`.

import { get } from "./api.js";
import * as clock from "./clock.js";
import { html } from "./dom.js";
import { distance, joined, minutes } from "./format.js";
import { askedTime, chosenTime, isArrival, rules, state, stops, update } from "./state.js";

const RANKED_COUNT = 3;
const MOST_OVERLAP = 0.8;
const NOTABLE_S = 30; // less rounds to no minute

export const QUESTIONS = {
  route: { ask: askFastest, describe: describeFastest },
  robust: { ask: askRobust, describe: describeRobust },
  ranked: { ask: askRanked, describe: describeRanked },
  reach: { ask: askReach, describe: describeReach },
};

const trip = (network) => ({ from: state.from, to: state.to, steps: Boolean(network.bounds) });

const timing = () => ({ [isArrival() ? "arrive_by" : "depart_at"]: askedTime() });

function askFastest(network) {
  const stay = stops().length > 0 ? { stop_s: 60 * state.stay } : {};
  return get("v1/map/trip", { ...trip(network), via: stops(), ...stay, ...timing(), ...rules() });
}

function describeFastest({ routes, empty_roads_s: empty }, network) {
  const route = chosenOf(routes);
  const [depart, arrive] = [route.depart_at, route.arrive_at].map(clock.seconds);
  const stopped = route.legs.reduce((total, leg) => total + leg.stop_s, 0);
  const delay = route.duration_s - stopped - empty;
  const times = `${clock.clockOf(depart)} to ${clock.clockFrom(arrive + 30, depart)}`;
  const knowsTraffic = network.typical_traffic !== "free_flow";
  const badge =
    delay >= NOTABLE_S
      ? html("span.tag.late", `+${minutes(delay)}`)
      : knowsTraffic && html("span.tag.good", "No delay");
  const facts = joined(
    times,
    distance(route.distance_m),
    stopped > 0 && `${minutes(stopped)} at stops`,
    delay >= NOTABLE_S && `${minutes(empty + stopped)} on empty roads`,
  );
  const describe = (one) => [
    minutes(one.duration_s),
    joined(distance(one.distance_m), by(one, routes)),
  ];
  const summary = [
    html("h2", html("span.figure", minutes(route.duration_s)), badge),
    html("p", facts),
    route.wait_s >= 1 &&
      html("p.problem", `Includes ${minutes(route.wait_s)} of waiting for a road to clear.`),
    routes.length > 1 && choices("ol.choices.compact", routes, describe),
  ];
  return { route, routes, summary };
}

/** The road on which it goes farthest beyond what the other routes do. */
function by(route, routes) {
  const metres = (one, name) =>
    (one.legs[0].steps ?? []).reduce(
      (sum, step) => sum + (step.name === name) * step.distance_m,
      0,
    );
  const others = routes.filter((one) => one !== route);
  const lead = (name) => metres(route, name) - Math.max(...others.map((one) => metres(one, name)));
  const names = (route.legs[0].steps ?? []).map((step) => step.name).filter(Boolean);
  const [best] = names.map((name) => [name, lead(name)]).sort((a, b) => b[1] - a[1]);
  return best && `by ${best[0]}`;
}

const chosenOf = (routes) => routes[state.rank - 1] ?? routes[0];

/** `describe` gives a route's heading and its small print. */
function choices(element, routes, describe) {
  const items = routes.map((one, at) => {
    const [heading, more] = describe(one);
    const onclick = () => update({ rank: `${at + 1}` });
    const attributes = { "aria-pressed": one === chosenOf(routes), onclick };
    const content = [html("strong", heading), html("span.quiet", more)];
    return html("li", html("button.choice", attributes, content));
  });
  return html(element, items);
}

function askRobust(network) {
  const span = { earliest: askedTime(), latest: chosenTime() + 60 * state.within };
  return Promise.all([
    get("v1/route/robust", { ...trip(network), ...span }),
    get("v1/route", { ...trip(network), ...timing() }),
  ]);
}

function describeRobust([route, fastest]) {
  const isFastest = String(route.nodes) === String(fastest.nodes);
  const range = `${minutes(route.best_case_s)} at best, ${atMost(route.worst_case_s)} at worst`;
  const loss = atMost(route.regret_s);
  const promise = `However the traffic turns out, no other route should beat it by more than ${loss}.`;
  const contrast = isFastest
    ? "It is also the fastest."
    : `The fastest, in grey, takes ${minutes(fastest.duration_s)}.`;
  const badge = route.optimal ? html("span.tag.good", "Safest bet") : unproven();
  const summary = [
    html("h2", html("span.figure", minutes(route.duration_s)), badge),
    html("p", joined(distance(route.distance_m), range)),
    html("p", `${promise} ${contrast}`),
  ];
  return { route, routes: isFastest ? [route] : [route, fastest], summary };
}

const atMost = (seconds) => minutes(60 * Math.max(1, Math.ceil(seconds / 60)));

const unproven = () => html("span.tag.late", "Best found so far");

function askRanked(network) {
  const options = { count: RANKED_COUNT, max_overlap: MOST_OVERLAP };
  const deadline = state.deadline ? { deadline: nextAt(state.deadline), criterion: "on_time" } : {};
  return get("v1/route/ranked", { ...trip(network), ...timing(), ...options, ...deadline });
}

/** The first time after the departure at which the clock shows this. */
function nextAt(reading) {
  const on = (time) => clock.parse(`${clock.dateOf(time)}T${reading}`);
  const sameDay = on(chosenTime());
  return sameDay > chosenTime() ? sameDay : on(clock.dayAround(chosenTime())[1]);
}

function describeRanked({ routes, criterion, optimal }) {
  const title = criterion === "on_time" ? "By the chance of being on time" : "By the usual time";
  const summary = [
    html("h3", title, !optimal && unproven()),
    choices("ol.choices", routes, describeChances),
  ];
  return { route: chosenOf(routes), routes, summary };
}

function describeChances(route) {
  const chance = route.on_time_probability;
  const late = route.percentiles.find(({ percent }) => percent === 95);
  const onTime = chance !== null && `${Math.floor(100 * chance + 1e-6)}% on time`;
  return [
    joined(minutes(route.expected_s), onTime),
    joined(distance(route.distance_m), late && `19 days in 20 within ${atMost(late.duration_s)}`),
  ];
}

function askReach() {
  const bands = [1, 2, 3].map((thirds) => (thirds * state.minutes) / 3);
  const place = { [isArrival() ? "to" : "from"]: state.from };
  return get("v1/isochrone", { ...place, minutes: bands, ...timing(), ...rules() });
}

function describeReach({ features }) {
  const { depart_at: depart, arrive_by: arrive } = features[0].properties;
  const time = clock.clockOf(clock.seconds(arrive ?? depart));
  const title = arrive
    ? `Where you can start and reach A by ${time}`
    : `Where you can get from A at ${time}`;
  const rows = features.toReversed().map(({ properties: band }) => {
    const size = `${band.area_km2.toFixed(1)} km²`;
    return html("li", html("strong", `${band.minutes} min`), html("span.quiet", size));
  });
  return { areas: features, summary: [html("h3", title), html("ul.bands", rows)] };
}
