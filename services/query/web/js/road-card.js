// One road: its travel time when empty, as usual and live, what was observed there, and reporting on it.

import { get } from "./api.js";
import { Chart, highest } from "./chart.js";
import * as clock from "./clock.js";
import { byId, fill, html } from "./dom.js";
import { distance, duration, joined } from "./format.js";
import { incidentList, report } from "./incidents.js";
import { askedTime, chosenTime, follow, state, update, watch } from "./state.js";
import { chooseTime } from "./time-controls.js";

const COMPASS = ["north", "east", "south", "west"];
const MOST_OVER_TYPICAL = 5; // the wait at a closure would flatten the rest of the chart
const MOST_OBSERVATIONS = 3;

export function startRoadCard(map) {
  const [card, form, problem] = ["road", "report", "road-message"].map(byId);
  const chart = new Chart(byId("road-chart"), chooseTime);
  let shown = null;

  function show(loaded) {
    shown = loaded;
    if (shown) showFacts(shown);
    else fill(byId("road-facts"));
    card.classList.toggle("empty", !shown);
    chart.draw(shown && chartOf(shown));
    listIncidents(shown?.road);
    map.showRoad(shown?.road);
  }

  function close() {
    if (card.contains(document.activeElement)) map.focus();
    update({ road: "" });
  }

  watch(
    () => [state.road],
    () => {
      card.hidden = !state.road;
      problem.textContent = "";
    },
  );
  follow(() => [state.road, chosenTime(), state.traffic, state.writable], {
    region: card,
    load: loadRoad,
    show,
    fail(error) {
      show(null);
      fill(byId("road-facts"), html("p.problem", error.message));
    },
  });
  watch(
    () => [state.incidents],
    () => listIncidents(shown?.road),
  );
  byId("close-road").addEventListener("click", close);
  addEventListener("keydown", ({ key }) => key === "Escape" && !byId("unlock").open && close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    const bothWays = byId("both").control.checked;
    const choice = { kind: event.submitter.value, minutes: byId("lasting").value, bothWays };
    form.ariaBusy = "true";
    await report(shown, choice, problem).finally(() => (form.ariaBusy = "false"));
  });
}

async function loadRoad() {
  if (!state.road) return null;
  const road = await get(`v1/map/roads/${state.road.replace(",", "/")}`);
  const ends = `${road.from_node}/${road.to_node}`;
  const [link, observed] = await Promise.all([
    get(`v1/links/${ends}`, { at: askedTime() }),
    state.writable ? get(`v1/traffic/observations/${ends}`).catch(() => null) : null,
  ]);
  return { road, link, observations: observed?.observations };
}

function showFacts({ road, link, observations }) {
  const [tail, head] = road.segments[0];
  const turn = () => update({ road: `${head},${tail}` });
  const kind = link.road_class === "unknown" ? "" : link.road_class.replace("_", " ");
  const facts = joined(kind, distance(link.length_m), `heading ${heading(road.coordinates)}`);
  const figure = (name, text) => html("div", html("dt", name), html("dd", text));
  fill(
    byId("road-facts"),
    html("h2", link.name || "Unnamed road"),
    html(
      "p.quiet",
      `${facts} `,
      road.two_way && html("button.link", { onclick: turn }, "Other way"),
    ),
    html(
      "dl",
      figure("Empty road", duration(link.floor_s)),
      figure("Usual", duration(link.typical_s)),
      figure(`At ${clock.clockOf(clock.seconds(link.at))}`, liveTime(link)),
    ),
  );
  fill(byId("observations"), listObservations(observations));
  byId("report").hidden = !state.writable;
  byId("both").hidden = !road.two_way;
}

function liveTime({ travel_time_s: seconds, wait_s: wait }) {
  if (seconds === null) return "Closed";
  return wait >= 1 ? `Wait ${duration(wait)}` : duration(seconds);
}

function heading(coordinates) {
  const [[lon, lat], [endLon, endLat]] = [coordinates.at(0), coordinates.at(-1)];
  const angle = Math.atan2((endLon - lon) * Math.cos((lat * Math.PI) / 180), endLat - lat);
  return COMPASS.at(Math.round(angle / (Math.PI / 2)));
}

function listObservations(observations) {
  if (!state.writable) {
    return html(
      "p.quiet",
      "Reports and observations need the whole platform: ",
      html("code", "tidepath up"),
    );
  }
  if (!observations) return html("p.quiet", "The updater is not answering.");
  if (observations.length === 0) return html("p.quiet", "Nothing has been reported here lately.");
  const rows = observations.slice(0, MOST_OBSERVATIONS).map((one) => {
    const pace =
      one.speed_kmh === null
        ? duration(one.travel_time_s ?? 0)
        : `${Math.round(one.speed_kmh)} km/h`;
    const time = clock.clockFrom(clock.seconds(one.time), clock.now());
    const source = one.feed && `${one.feed} feed`;
    return html(
      "li",
      joined(time, one.closed ? "closed" : pace, one.kind.replace("_", "-"), source),
    );
  });
  const more = observations.length - rows.length;
  return html("ul.quiet", rows, more > 0 && html("li", `and ${more} more`));
}

function listIncidents(road) {
  const pairs = new Set(road && [...road.segments, [road.from_node, road.to_node]].map(String));
  const here = state.incidents.filter(({ links }) => links.some((pair) => pairs.has(String(pair))));
  fill(byId("road-incidents"), here.length > 0 && incidentList(here));
}

function chartOf({ link, observations }) {
  const day = clock.dayAround(clock.seconds(link.at));
  const points = (rows) =>
    rows.map((row) => [clock.seconds(row.at ?? row.time), row.travel_time_s]);
  const [typical, live] = [link.typical_breakpoints, link.breakpoints].map(points);
  const seen = points(observations ?? []).filter(
    ([time, seconds]) => seconds !== null && day[0] <= time && time <= day[1],
  );
  const usual = highest(typical);
  return {
    day,
    most: Math.max(usual, highest(seen), Math.min(highest(live), MOST_OVER_TYPICAL * usual)),
    lines: [
      { kind: "live", points: live, filled: true },
      { kind: "typical", points: typical },
      { kind: "floor", points: day.map((time) => [time, link.floor_s]) },
    ],
    marks: seen.map((point) => ({ kind: "observed", point })),
    cursor: clock.seconds(link.at),
  };
}
