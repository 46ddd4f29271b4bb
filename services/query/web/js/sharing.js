// Taking the answer away: as a link, or as GPX for a navigator.

import { link } from "./address.js";
import { byId, fill, html } from "./dom.js";
import { nameOf } from "./places.js";
import { places, state, watch } from "./state.js";

const GPX = "http://www.topografix.com/GPX/1/1";

export function startSharing() {
  byId("copy-link").addEventListener("click", copyLink);
  byId("gpx").addEventListener("click", () => {
    const href = URL.createObjectURL(new Blob([gpx(state.route)], { type: "application/gpx+xml" }));
    html("a", { href, download: "route.gpx" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
  watch(
    () => [Boolean(state.route?.geometry)],
    () => (byId("gpx").hidden = !state.route?.geometry),
  );
  watch(
    () => [link()],
    () => fill(byId("share-note")),
  );
}

/** A page that is served without TLS has no clipboard, and offers the link to be copied. */
async function copyLink() {
  try {
    await navigator.clipboard.writeText(link());
    fill(byId("share-note"), "Copied");
  } catch {
    const field = html("input", { value: link(), readonly: true, "aria-label": "Link" });
    fill(byId("share-note"), field);
    field.select();
  }
}

function gpx({ geometry }) {
  const file = document.implementation.createDocument(GPX, "gpx");
  const add = (parent, tag, attributes = {}) => {
    const element = parent.appendChild(file.createElementNS(GPX, tag));
    for (const pair of Object.entries(attributes)) element.setAttribute(...pair);
    return element;
  };
  const root = file.documentElement;
  root.setAttribute("version", "1.1");
  root.setAttribute("creator", "Tidepath");
  for (const place of places().filter((one) => state.ends.has(one))) {
    const [lon, lat] = state.ends.get(place).location;
    add(add(root, "wpt", { lat, lon }), "name").append(nameOf(place) || place);
  }
  const track = add(add(root, "trk"), "trkseg");
  for (const [lon, lat] of geometry.coordinates) add(track, "trkpt", { lat, lon });
  return `<?xml version="1.0" encoding="UTF-8"?>\n${new XMLSerializer().serializeToString(file)}\n`;
}
