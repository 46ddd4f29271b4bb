// The strip of servers. Its polling also tells the rest of the page that traffic has changed.

import { ApiError, get } from "./api.js";
import { byId, fill, html } from "./dom.js";
import { duration } from "./format.js";
import { state, update } from "./state.js";

const EVERY_MS = 2000;
const REDRAW_MS = 5000; // at least, however fast the feeds are
const TIMEOUT_MS = 10_000;
const MADE_UP = {
  generated: "Generated rush hours",
  modelled: "Modelled traffic",
  estimated: "Estimated traffic, not measured",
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

function showFleet({ replicas, feeds, traffic_version: version, traffic_age_s: age }, network) {
  const servers = replicas.map(({ name, status, reason }) =>
    html(`span.replica.${status}`, { title: reason ?? "" }, `${name} `, html("b", status)),
  );
  const traffic =
    age === null ? "Typical traffic" : `Traffic v${version}, ${duration(Math.round(age))} old`;
  fill(byId("fleet"), html("div.strip", servers, html("span", traffic)), labels(network, feeds));
}

function labels(network, feeds) {
  const texts = [
    network.generated ? "Generated town and rush hours" : MADE_UP[network.typical_traffic],
    feeds.some((feed) => feed.kind === "simulated") && "Simulated live feed",
  ];
  return texts.filter(Boolean).map((text) => html("span.made-up", text));
}
