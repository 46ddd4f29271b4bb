// The map itself: its tiles, its camera, and what the panels draw on it.

import * as maplibre from "../../vendor/maplibre/maplibre-gl.mjs";
import { byId, fill, html } from "../dom.js";
import { askedTime, places, state, update } from "../state.js";
import { lonLat, startMarkers } from "./markers.js";
import { startPicking } from "./picking.js";
import { mapStyle } from "./style.js";
import { keepTrafficFresh } from "./tiles.js";

const TURN_ZOOM = 16;
const OFFERS_PX = 130; // half the width of the buttons that a click opens
const OPENSTREETMAP = "https://www.openstreetmap.org/copyright";

/** Where no map can be drawn, the page says why and the panels work without one. */
export function openMap(network, baseMap) {
  if (!network.bounds) {
    return withoutMap(
      "This network has no coordinates",
      "So there is nothing to draw. Routes and times still work: type places as node:ID. " +
        "For a map, build the network from OpenStreetMap, or add its nodes' positions with --nodes.",
    );
  }
  if (!document.createElement("canvas").getContext("webgl2")) {
    return withoutMap(
      "This browser cannot draw the map",
      "The map needs WebGL 2. Routes and times still work: type places as lon,lat.",
    );
  }
  return new View(network, baseMap);
}

function withoutMap(title, text) {
  fill(byId("no-map"), html("h2", title), html("p", text));
  byId("no-map").hidden = false;
  byId("map").hidden = byId("legend").hidden = true;
  const nothing = () => {};
  return {
    showAnswer: nothing,
    showOtherHours: nothing,
    showRoad: nothing,
    goTo: nothing,
    focus: nothing,
    centre: nothing,
  };
}

class View {
  #map;
  #styled;
  #drawn = {};
  #framed = state.view && framing();

  constructor(network, baseMap) {
    const [zoom, ...center] = state.view.split(",").map(Number);
    const map = new maplibre.Map({
      container: "map",
      style: mapStyle(network, baseMap, askedTime()),
      ...(state.view ? { zoom, center } : { bounds: network.bounds }),
      maxZoom: 19,
      maxPitch: 0,
      dragRotate: false,
      renderWorldCopies: false,
      attributionControl: false,
      locale: { "Map.Title": "Map. Arrows move it, plus and minus zoom, Enter picks its centre." },
    });
    map.touchZoomRotate.disableRotation();
    map.keyboard.disableRotation();
    map.addControl(new maplibre.NavigationControl({ showCompass: false }), "top-right");
    map.addControl(new maplibre.ScaleControl({ maxWidth: 90 }), "bottom-right");
    byId("stage").append(credits(network.attribution, baseMap?.credit));
    map.on(
      "moveend",
      (event) => event.originalEvent && keepView(map.getZoom(), map.getCenter().toArray()),
    );
    this.#map = map;
    this.#styled = map.once("style.load");
    keepTrafficFresh(map);
    startMarkers(map);
    startPicking(map);
  }

  showAnswer({ route, routes = [], areas = [] }) {
    const ranked = (one, at) => one !== route && { ...one.geometry, rank: `${at + 1}` };
    const asLine = (stretch) => ({ type: "LineString", ...stretch });
    this.#draw("route", [route?.geometry]);
    this.#draw("others", routes.map(ranked));
    this.#draw("slow", route?.slow?.map(asLine) ?? []);
    this.#draw("ties", ties());
    this.#draw(
      "areas",
      areas.map((area) => area.geometry),
    );
    const points = [...[...routes, ...areas].map((one) => one.geometry), ...ties()].flatMap(
      positions,
    );
    if (points.length > 0 && this.#framed !== framing()) this.#frame(points);
  }

  showOtherHours(routes) {
    byId("legend").querySelector(".hours").hidden = !routes;
    this.#draw("hours", [routes && withoutRepeats(routes.map((route) => route.geometry))]);
  }

  showRoad(road) {
    const isNew = this.#draw("road", [
      road && { type: "LineString", coordinates: road.coordinates },
    ]);
    if (isNew && road) this.#reveal(road.coordinates);
  }

  goTo(center) {
    const zoom = Math.max(this.#map.getZoom(), TURN_ZOOM);
    this.#map.easeTo({ center, zoom });
    keepView(zoom, center);
    byId("stage").scrollIntoView({ block: "nearest" });
    this.focus();
  }

  centre() {
    return this.#map.getCenter().wrap().toArray();
  }

  focus() {
    this.#map.getCanvas().focus({ preventScroll: true });
  }

  /** A geometry's other fields are its properties. Returns whether anything has changed. */
  #draw(source, geometries) {
    const features = geometries.filter(Boolean).map(asFeature);
    const text = JSON.stringify(features);
    if (text === (this.#drawn[source] ?? "[]")) return false;
    this.#drawn[source] = text;
    this.#styled.then(() =>
      this.#map.getSource(source).setData({ type: "FeatureCollection", features }),
    );
    return true;
  }

  /** The first answer is fitted. Later ones move the map only if a pin or most is out of sight. */
  #frame(points) {
    const [map, isFirst] = [this.#map, !this.#framed];
    this.#framed = framing();
    const sight = map.getBounds();
    const isSeen = (point) => sight.contains(point);
    const pinsAreSeen = places().map(lonLat).filter(Boolean).every(isSeen);
    if (!isFirst && pinsAreSeen && points.filter(isSeen).length > points.length / 2) return;
    const bounds = points.reduce((box, point) => box.extend(point), new maplibre.LngLatBounds());
    const { clientWidth: width, clientHeight: height } = map.getContainer();
    map.fitBounds(bounds, {
      padding: Math.min(width, height) / 4.2,
      maxZoom: TURN_ZOOM,
      animate: !isFirst,
    });
    update({ view: "" });
  }

  /** Bring a road into the part of the map that its panel leaves free. */
  #reveal(coordinates) {
    byId("stage").scrollIntoView({ block: "nearest" });
    const [stage, panel] = ["stage", "road"].map((id) => byId(id).getBoundingClientRect());
    const free = panel.left > stage.left ? panel.left - stage.left : stage.width;
    const { x, y } = this.#map.project(coordinates[coordinates.length >> 1]);
    const right = y < panel.bottom - stage.top ? free - OFFERS_PX : stage.width;
    const isSeen = x > 0 && x < right && y > 0 && y < stage.height;
    if (!isSeen) this.#map.panBy([x - free / 2, y - stage.height / 2]);
  }
}

function keepView(zoom, [lon, lat]) {
  update({ view: `${zoom.toFixed(2)},${lon.toFixed(5)},${lat.toFixed(5)}` });
}

const framing = () => `${places()} ${state.mode === "reach" && state.minutes}`;

function asFeature({ type, coordinates, ...properties }) {
  return { type: "Feature", geometry: { type, coordinates }, properties };
}

/** A line from each pin to the point of the road that stands for it. */
function ties() {
  return [...state.ends]
    .filter(([place]) => lonLat(place))
    .map(([place, { location }]) => ({
      type: "LineString",
      coordinates: [lonLat(place), location],
    }));
}

function positions(geometry) {
  if (!geometry) return [];
  return geometry.type === "LineString" ? geometry.coordinates : geometry.coordinates.flat(2);
}

/** Dotted lines that overlap would add up to a solid one. */
function withoutRepeats(lines) {
  const [seen, runs] = [new Set(), []];
  for (const { coordinates } of lines) {
    for (let at = 1; at < coordinates.length; at++) {
      const [tail, head] = [coordinates[at - 1], coordinates[at]];
      if (seen.has(`${tail} ${head}`)) continue;
      seen.add(`${tail} ${head}`);
      if (runs.at(-1)?.at(-1) === tail) runs.at(-1).push(head);
      else runs.push([tail, head]);
    }
  }
  return { type: "MultiLineString", coordinates: runs };
}

/** MapLibre's own control takes markup; a network's credit is text. */
function credits(...texts) {
  const link = (text) => html("a", { href: OPENSTREETMAP, rel: "noreferrer" }, text);
  const parts = [...new Set(texts.filter(Boolean))].map((text) =>
    html("span", text.includes("OpenStreetMap") ? link(text) : text),
  );
  return html("div.credits", parts);
}
