// A click on the map, or Enter at its centre: open the road there, and offer it as a place.
// A click on a grey route chooses that.

import { Popup } from "../../vendor/maplibre/maplibre-gl.mjs";
import { get } from "../api.js";
import { html } from "../dom.js";
import { MOST_STOPS, state, update, watch } from "../state.js";
import { asPlace } from "./markers.js";

const REACH_PX = 12;
const CANDIDATES = 12;

export function startPicking(map) {
  const popup = new Popup({ closeButton: false, closeOnClick: false, offset: 6 });
  let picks = 0;

  async function pick(position) {
    const number = ++picks;
    popup.setLngLat(position).setDOMContent(offers(position, choose)).addTo(map);
    const road = await roadAt(map, position);
    if (number === picks) update({ road });
  }

  function choose(place) {
    picks += 1;
    update({ ...place, road: "" });
    dismiss();
  }

  function dismiss() {
    if (popup.getElement()?.contains(document.activeElement))
      map.getCanvas().focus({ preventScroll: true });
    popup.remove();
  }

  map.on("click", ({ lngLat, point }) => {
    const isOn = (id) => map.getLayer(id) && map.queryRenderedFeatures(point, { layers: [id] })[0];
    const other = state.mode !== "robust" && !isOn("route-edges") && isOn("other-edges");
    if (other) choose({ rank: other.properties.rank });
    else pick(lngLat);
  });
  map.on("dblclick", () => choose({})); // it zooms
  map.on("dragstart", dismiss);
  map.getCanvas().addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    pick(map.getCenter());
  });
  addEventListener("keydown", ({ key }) => key === "Escape" && dismiss());
  addEventListener("pointerdown", ({ target }) => map.getContainer().contains(target) || dismiss());
  watch(() => [state.mode], dismiss);
}

function offers(position, choose) {
  const offer = (end, text) =>
    html("button", { onclick: () => choose({ [end]: asPlace(position) }) }, text);
  if (state.mode === "reach") return html("div.offers", offer("from", "Move A here"));
  const stop = () => choose({ via: [...state.via.filter(Boolean), asPlace(position)] });
  const hasRoom = state.mode === "route" && state.via.length < MOST_STOPS;
  return html(
    "div.offers",
    offer("from", "Start here"),
    hasRoom && html("button", { onclick: stop }, "Add stop"),
    offer("to", "End here"),
  );
}

/** Of the roads under the pointer, the route's own is meant. Otherwise the side clicked decides. */
async function roadAt(map, position) {
  const point = map.project(position);
  const reach = position.distanceTo(map.unproject([point.x + REACH_PX, point.y]));
  const asked = { at: asPlace(position), count: CANDIDATES };
  const { links } = await get("v1/nearest", asked).catch(() => ({ links: [] }));
  const near = links.filter((link) => link.distance_m <= reach);
  const name = (link) => `${link.from_node},${link.to_node}`;
  const driven = `,${state.route?.nodes},`;
  const nearest = near.filter((link) => link.distance_m === near[0].distance_m);
  const link =
    near.find((one) => driven.includes(`,${name(one)},`)) ??
    nearest.find((one) => isOnRight(one, map.project(one.location), point)) ??
    nearest[0];
  return link ? name(link) : "";
}

function isOnRight({ bearing }, onRoad, point) {
  const angle = (bearing * Math.PI) / 180;
  return Math.cos(angle) * (point.x - onRoad.x) + Math.sin(angle) * (point.y - onRoad.y) > 0;
}
