// The page at /.

import { startAddress } from "./address.js";
import { startAnswer } from "./answer.js";
import { ApiError, get } from "./api.js";
import { useZone } from "./clock.js";
import { startDayChart } from "./day-chart.js";
import { byId, fill, html } from "./dom.js";
import { showOutage, startFleet } from "./fleet.js";
import { startIncidents } from "./incidents.js";
import { startPlaces } from "./places.js";
import { startRoadCard } from "./road-card.js";
import { startSharing } from "./sharing.js";
import { startState } from "./state.js";
import { startTimeControls } from "./time-controls.js";
import { takeTokenFromAddress } from "./token.js";
import { startTripForm } from "./trip-form.js";
import { openMap } from "./map/view.js";

const RETRY_MS = 2000;

takeTokenFromAddress();
addEventListener("hashchange", takeTokenFromAddress);

const [network, { example, base_map: baseMap, search, live }] = await untilAnswered(() =>
  Promise.all([get("v1/network"), get("v1/map")]),
);
document.title = `Tidepath: ${network.name}`;
describe(network, useZone(network.timezone));
startState({ from: example[0], to: example[1], minutes: fittingMinutes(network), live });
startAddress();

const map = openMap(network, baseMap);
startTripForm(network);
startPlaces({ bounds: network.bounds, canSearch: search, centre: () => map.centre() });
startSharing();
startTimeControls();
startAnswer(network, map);
startDayChart(network, map);
startRoadCard(map);
startIncidents();
startFleet(network);

async function untilAnswered(load) {
  for (;;) {
    try {
      return await load();
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      showOutage(error.message);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

function describe({ name, generated }, zone) {
  byId("zone").textContent = zone;
  const roads = generated ? "This town is made up." : "";
  fill(byId("about"), html("p", `${name}. ${roads} Times are in ${zone}.`));
}

/** An isochrone that covers a good part of the network, and not all of it. */
function fittingMinutes({ bounds }) {
  const heightKm = bounds ? 111 * (bounds[3] - bounds[1]) : 0;
  return heightKm < 10 ? "6" : heightKm < 60 ? "15" : "30";
}
