// The pins of the trip's places, which are moved by dragging or with the arrow keys.

import { Marker } from "../../vendor/maplibre/maplibre-gl.mjs";
import { html } from "../dom.js";
import { places, setPlaces, state, watch } from "../state.js";

const STEP_PX = 20;
const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export const asPlace = ({ lng, lat }) => `${lng.toFixed(5)},${lat.toFixed(5)}`;

/** Null for a place that is no coordinate. */
export function lonLat(place) {
  const [lon, lat] = place.split(",").map(Number);
  return Math.abs(lon) <= 180 && Math.abs(lat) <= 90 ? [lon, lat] : null;
}

/** How the place with this number looks, on the map and in the list. */
export function pinOf(at) {
  if (at === 0) return { kind: "from", mark: "A", name: "From" };
  if (at === places().length - 1) return { kind: "to", mark: "B", name: "To" };
  return { kind: "stop", mark: `${at}`, name: `Stop ${at}` };
}

export function startMarkers(map) {
  let markers = [];
  watch(
    () => [places().length],
    () => {
      for (const marker of markers) marker.remove();
      markers = places().map((_, at) => addMarker(map, at));
    },
  );
  watch(
    () => [JSON.stringify(positions())],
    () =>
      positions().forEach((position, at) => {
        markers[at].getElement().hidden = !position;
        if (position) markers[at].setLngLat(position);
      }),
  );
}

function addMarker(map, at) {
  const { kind, mark, name } = pinOf(at);
  const label = `Pin: ${name}. Drag it, or use the arrow keys.`;
  const element = html(`button.pin.${kind}`, { "aria-label": label }, mark);
  const marker = new Marker({ element, draggable: true }).setLngLat([0, 0]).addTo(map);
  const moveTo = (position) => setPlaces(places().with(at, asPlace(position)));

  marker.on("dragend", () => moveTo(marker.getLngLat()));
  element.addEventListener("click", (event) => event.stopPropagation());
  element.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(STEPS, event.key)) return;
    event.preventDefault();
    event.stopPropagation();
    const [{ x, y }, [right, down]] = [map.project(marker.getLngLat()), STEPS[event.key]];
    moveTo(map.unproject([x + STEP_PX * right, y + STEP_PX * down]));
  });
  return marker;
}

/** A place given as a node is known only once a route says where it is. */
function positions() {
  return places().map((place) => lonLat(place) ?? state.ends.get(place)?.location ?? null);
}
