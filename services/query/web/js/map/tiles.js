// Fetching tiles, and fetching those of the traffic again when it or the time changes.

import { addProtocol } from "../../vendor/maplibre/maplibre-gl.mjs";
import { keyHeader } from "../api.js";
import { byId } from "../dom.js";
import { askedTime, chosenTime, state, watch } from "../state.js";

const RETRY_MS = 3000;

export const tileUrl = (layer, query) =>
  `tidepath://${layer}/{z}/{x}/{y}.mvt?${new URLSearchParams(query)}`;

// MapLibre never loads a tile again once it has failed, so ours wait until the server is back.
addProtocol("tidepath", async ({ url }, { signal }) => {
  for (;;) {
    try {
      const options = { signal, headers: keyHeader() };
      const response = await fetch(url.replace("tidepath://", "v1/tiles/"), options);
      if (response.ok) return { data: await response.arrayBuffer() };
    } catch {
      signal.throwIfAborted();
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
});

/** Only once the last tiles have come, so that a moving slider piles up nothing. */
export function keepTrafficFresh(map) {
  const wanted = () => [chosenTime(), askedTime(), state.traffic];
  let loaded = String(wanted());

  function refresh() {
    if (loaded === String(wanted()) || !map.getSource("traffic")) return;
    if (!map.isSourceLoaded("traffic")) return;
    loaded = String(wanted());
    byId("map").ariaBusy = "true";
    map.getSource("traffic").setTiles([tileUrl("traffic", { at: askedTime() })]);
  }

  watch(wanted, refresh);
  map.on("render", refresh);
  map.on("idle", () => (byId("map").ariaBusy = "false"));
}
