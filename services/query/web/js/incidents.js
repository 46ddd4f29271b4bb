// Reporting a jam or a closure, the list of those in force, and undoing them.

import { ApiError, get } from "./api.js";
import * as clock from "./clock.js";
import { byId, fill, html } from "./dom.js";
import { duration, joined } from "./format.js";
import { chosenTime, follow, state, update, watch } from "./state.js";
import { writeWithToken } from "./token.js";

const PATH = "v1/traffic/incidents";
const JAM_KMH = 5;
const JAM_SLOWDOWN = 10; // where a road has no length
const MOST_LISTED = 20;

export function startIncidents() {
  follow(() => [state.writable, state.traffic, state.minute], {
    load: () => (state.writable ? get(PATH) : []),
    show: (incidents) => update({ incidents }),
  });
  watch(() => [state.incidents], listAll);
}

function listAll() {
  const count = state.incidents.length;
  const title =
    count > MOST_LISTED ? `Incidents: the last ${MOST_LISTED} of ${count}` : "Incidents";
  fill(byId("incidents"), count > 0 && [html("h3", title), incidentList(state.incidents)]);
}

export function incidentList(incidents) {
  return html("ul", incidents.slice(-MOST_LISTED).reverse().map(incidentRow));
}

function incidentRow(incident) {
  const problem = html("span.problem", { role: "alert" });
  const open = () => update({ road: String(incident.links[0]) });
  const undo = () => change(problem, "DELETE", `${PATH}/${encodeURIComponent(incident.id)}`);
  const text = [
    html("strong", incident.description || "Incident"),
    html("span.quiet", describe(incident)),
  ];
  return html(
    "li.incident",
    html("button.row", { onclick: open }, text),
    html("button", { onclick: undo }, "Undo"),
    problem,
  );
}

function describe({ id, closed, speed_kmh: speed, travel_time_s: seconds, start, end }) {
  const when = (time) => clock.clockFrom(clock.seconds(time), clock.now());
  const effect = closed ? "Closed" : speed ? `${speed} km/h` : duration(seconds);
  const span = end ? `${when(start)} to ${when(end)}` : `from ${when(start)}`;
  return joined(effect, span, id.includes(":") && `feed ${id.split(":")[0]}`);
}

/** It starts now, or with the trip if that lies ahead. The past cannot change, so the map leaves it. */
export async function report({ road, link }, { kind, minutes, bothWays }, problem) {
  const departure = state.route ? clock.seconds(state.route.depart_at) : chosenTime();
  const isAhead = chosenTime() > clock.now();
  const start = isAhead && departure > clock.now() ? Math.floor(departure) : undefined;
  const back = bothWays && road.two_way ? road.segments.map(([tail, head]) => [head, tail]) : [];
  const jam = link.length_m
    ? { speed_kmh: JAM_KMH }
    : { travel_time_s: (JAM_SLOWDOWN * link.floor_s) / road.segments.length };
  const incident = {
    links: [...road.segments, ...back],
    ...(kind === "closure" ? { closed: true } : jam),
    start,
    end: minutes ? Math.round(start ?? clock.now()) + 60 * minutes : undefined,
    description: link.name.slice(0, 200) || "Unnamed road",
  };
  if ((await change(problem, "POST", PATH, incident)) && !isAhead) update({ at: "" });
}

async function change(problem, method, path, body) {
  problem.textContent = "";
  try {
    const isDone = await writeWithToken(method, path, body);
    update({ traffic: state.traffic + isDone });
    return isDone;
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    problem.textContent = error.message;
    return false;
  }
}
