// What the times rest on, and how the servers are.
// Its polling also tells the rest of the page that traffic has changed.

import { ApiError, get } from "./api.js";
import { byId, fill, html } from "./dom.js";
import { joined, minutes } from "./format.js";
import { follow, state, update, watch } from "./state.js";

const EVERY_MS = 2000;
const REDRAW_MS = 5000; // at least, however fast the feeds are
const TIMEOUT_MS = 10_000;
const MADE_UP = {
  free_flow: "No traffic data",
  generated: "Generated rush hours",
  modelled: "Modelled traffic",
  estimated: "Estimated traffic, not measured",
};
const BASIS = {
  free_flow: "empty roads. By day, a drive in town takes longer",
  supplied: "the usual traffic at that hour",
  learned: "trips that were recorded at that hour",
  estimated: "an estimate of the traffic from the map alone",
  modelled: "a model of the traffic",
  generated: "made-up rush hours",
};

export function showOutage(message) {
  byId("outage").hidden = !message;
  const text = message ? `${message} Trying again…` : "";
  if (byId("outage").textContent !== text) byId("outage").textContent = text;
}

export async function startFleet(network) {
  let hasMonitor;
  let shown = { version: undefined, since: -Infinity };

  function noteVersion(version) {
    if (version === shown.version || performance.now() - shown.since < REDRAW_MS) return;
    if (shown.version !== undefined) update({ traffic: state.traffic + 1 });
    shown = { version, since: performance.now() };
  }

  /** A query server on its own has no monitor to ask, and speaks for itself. */
  async function survey() {
    if (hasMonitor) return get("v1/fleet", {}, TIMEOUT_MS);
    const replica = await get("v1/replica", {}, TIMEOUT_MS);
    if (hasMonitor === undefined && replica.redis_connected !== null) {
      hasMonitor = await get("v1/fleet").then(Boolean, (error) => error.status !== 404);
      return survey();
    }
    return { ...replica, replicas: [replica], feeds: [], updater: "none" };
  }

  follow(() => [state.traffic], {
    load: () => get("v1/map"),
    show: ({ live }) => update({ live }),
  });
  watch(
    () => [state.live],
    () => showBasis(network),
  );
  for (;;) {
    try {
      const fleet = await survey();
      const able = fleet.replicas.filter((replica) => replica.status !== "KO");
      const version = Math.min(...able.map((replica) => replica.traffic_version));
      update({ writable: fleet.updater !== "none" });
      noteVersion(version);
      showOutage(able.length === 0 && "No query server can answer.");
      showFleet(fleet, network);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      shown = { version: null, since: -Infinity };
      showOutage(error.message);
      fill(byId("fleet"), labels(network, []));
    }
    await pause();
  }
}

/** A tab that is out of sight gets no frames, and so asks nothing. */
function pause() {
  return new Promise((resolve) => setTimeout(() => requestAnimationFrame(resolve), EVERY_MS));
}

function showFleet({ replicas, feeds, traffic_age_s: age }, network) {
  const up = replicas.filter(({ status }) => status !== "KO").length;
  const title = replicas.map(({ name, status, reason }) => joined(name, status, reason)).join("\n");
  const servers = `${up} of ${replicas.length} servers up`;
  const fresh = age < 60 ? "just now" : `${minutes(age)} ago`;
  const parts = [
    state.live && html("span", `Live traffic, updated ${fresh}`),
    replicas.length > 1 &&
      html(up < replicas.length ? "span.problem" : "span.servers", { title }, servers),
  ];
  fill(
    byId("fleet"),
    labels(network, feeds),
    parts.filter(Boolean).map((one) => html("div.strip", one)),
  );
}

function showBasis({ typical_traffic: origin }) {
  const live = state.live ? "live reports and " : "";
  byId("basis").textContent = `Times rest on ${live}${BASIS[origin]}.`;
  byId("legend").hidden = byId("map").hidden || (origin === "free_flow" && !state.live);
  byId("legend").querySelector(".free").hidden = origin === "free_flow";
  for (const key of byId("legend").querySelectorAll(".live, .closed")) key.hidden = !state.live;
}

function labels(network, feeds) {
  const isLiveOnly = network.typical_traffic === "free_flow" && state.live;
  const typical = isLiveOnly ? "No usual traffic" : MADE_UP[network.typical_traffic];
  const texts = [
    network.generated ? "Generated town and rush hours" : typical,
    feeds.some((feed) => feed.kind === "simulated") && "Simulated live feed",
  ];
  return texts.filter(Boolean).map((text) => html("span.made-up", text));
}
