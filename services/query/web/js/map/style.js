// How the map is drawn. The colours are those of css/base.css, which the legend uses too.

import { tileUrl } from "./tiles.js";

const CONGESTION = ["slow", "heavy", "jammed"];
const MAIN = ["motorway", "trunk", "primary", "secondary"];
const MINOR = ["service", "track", "living_street"];
const ROUND = { "line-cap": "round", "line-join": "round" };
const LAST_TILE_ZOOM = 15;

/** Pixels at zooms 9, 12, 15 and 18. */
const ZOOMS = [9, 12, 15, 18];
const WIDTHS = [
  [
    ["motorway", "trunk"],
    [1.4, 3.4, 8, 26],
  ],
  [["primary"], [1, 3.4, 9, 26]],
  [["secondary"], [0.8, 2.8, 8, 24]],
  [
    ["tertiary", "unknown"],
    [0.5, 1.8, 6.5, 20],
  ],
  [
    ["service", "track", "ferry"],
    [0.2, 0.5, 2, 8],
  ],
];
const OTHER_WIDTHS = [0.3, 1.1, 4.5, 16];

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** A size that follows the road's width. `scale` maps that to the size, as an expression. */
function byWidth(scale = (width) => width) {
  const stops = ZOOMS.flatMap((zoom, at) => {
    const cases = WIDTHS.flatMap(([classes, widths]) => [classes, widths[at]]);
    const width = ["match", ["get", "class"], ...cases, OTHER_WIDTHS[at]];
    return [zoom, scale(["*", width, ["case", ["get", "ramp"], 0.6, 1]])];
  });
  return ["interpolate", ["exponential", 1.4], ["zoom"], ...stops];
}

const byZoom = (far, near) => ["interpolate", ["linear"], ["zoom"], 10, far, 17, near];

const isOneOf = (key, values) => ["in", ["get", key], ["literal", values]];

export function mapStyle(network, baseMap, time) {
  const [west, south, east, north] = network.bounds;
  const bounds = [west - 0.01, south - 0.01, east + 0.01, north + 0.01];
  const tiled = (url) => ({ type: "vector", tiles: [url], bounds, maxzoom: LAST_TILE_ZOOM });
  const empty = { type: "geojson", data: { type: "FeatureCollection", features: [] } };
  const drawn = ["areas", "hours", "others", "route", "slow", "ties", "road"].map((name) => [
    name,
    empty,
  ]);
  return {
    version: 8,
    sources: {
      ...(baseMap && {
        base: { type: "raster", tiles: [baseMap.tiles], tileSize: 256, maxzoom: 19 },
      }),
      scenery: { type: "vector", tiles: [tileUrl("scenery", {})], maxzoom: LAST_TILE_ZOOM },
      roads: tiled(tileUrl("roads", { build: network.build_id })),
      traffic: tiled(tileUrl("traffic", { at: time })),
      ...Object.fromEntries(drawn),
    },
    layers: [
      { id: "land", type: "background", paint: { "background-color": colour("land") } },
      ...(baseMap ? [baseLayer()] : sceneryLayers()),
      ...roadLayers(network.typical_traffic !== "free_flow"),
      ...trafficLayers("typical", ["!", ["get", "live"]]),
      ...answerLayers(),
      ...liveLayers(),
      labelLayer(),
      ...(baseMap ? [] : [placeNameLayer()]),
    ],
  };
}

function line(id, source, paint, more = {}) {
  const tiled = ["roads", "traffic", "scenery"].includes(source) && { "source-layer": source };
  return { id, type: "line", source, ...tiled, layout: ROUND, paint, ...more };
}

/** Faded, so that its colours are not taken for traffic. */
function baseLayer() {
  const paint = { "raster-saturation": -0.8, "raster-opacity": 0.7 };
  return { id: "base", type: "raster", source: "base", paint };
}

function sceneryLayers() {
  const fill = (kind) => ({
    id: kind,
    type: "fill",
    source: "scenery",
    "source-layer": "scenery",
    filter: isOneOf("kind", [kind]),
    paint: { "fill-color": colour(kind), "fill-antialias": false },
  });
  const river = { "line-color": colour("water"), "line-width": byZoom(1, 6) };
  const filter = isOneOf("kind", ["river"]);
  return [...["unmapped", "park", "water"].map(fill), line("river", "scenery", river, { filter })];
}

function placeNameLayer() {
  const byKind = (water, park, other) => [
    "match",
    ["get", "kind"],
    "water",
    water,
    "park",
    park,
    other,
  ];
  return {
    id: "place-names",
    type: "symbol",
    source: "scenery",
    "source-layer": "scenery",
    filter: ["!=", ["get", "name"], ""],
    layout: {
      "text-field": ["get", "name"],
      "text-font": ["Inter"],
      "text-size": ["match", ["get", "kind"], "city", 18, "town", 15, ["water", "park"], 11, 12.5],
      "symbol-sort-key": ["match", ["get", "kind"], "city", 0, "town", 1, ["water", "park"], 3, 2],
      "text-padding": 12,
    },
    paint: {
      "text-color": byKind("#2b5f8e", "#386641", colour("ink")),
      "text-halo-color": "#fff",
      "text-halo-width": 1.6,
    },
  };
}

/** Green says that a main road flows freely, which only a network with traffic can know. */
function roadLayers(knowsTraffic) {
  const [mainEdge, main] = knowsTraffic
    ? ["main-edge", "free"].map(colour)
    : [colour("plain-edge"), "#fff"];
  const edge = ["case", isOneOf("class", MAIN), mainEdge, colour("edge")];
  const surface = ["case", isOneOf("class", MAIN), main, "#fff"];
  return [
    line("edges", "roads", {
      "line-color": edge,
      "line-width": byWidth((width) => ["+", width, 1.2]),
    }),
    line("roads", "roads", { "line-color": surface, "line-width": byWidth() }),
  ];
}

/** Each direction of a two-way road takes the half on its right. */
function lane(extra = 0) {
  const share = (oneWay, twoWay) => ["case", ["get", "oneway"], oneWay, twoWay];
  return {
    "line-width": byWidth((width) => ["+", ["*", width, share(1, 0.5)], 0.6 + extra]),
    "line-offset": byWidth((width) => ["*", ["+", width, 1.2], share(0, 0.25)]),
  };
}

function byCongestion() {
  const levels = CONGESTION.flatMap((level) => [level, colour(level)]);
  return ["match", ["get", "congestion"], ...levels, colour("closed")];
}

/** From afar, the usual traffic of small roads is faint, so that the route stands out. */
function trafficLayers(id, filter, extra = 0) {
  const afar = ["case", ["any", ["get", "live"], isOneOf("class", MAIN)], 1, 0.3];
  const opacity = ["interpolate", ["linear"], ["zoom"], 13, afar, 15, 1];
  const paint = { "line-color": byCongestion(), "line-opacity": opacity, ...lane(extra) };
  return [line(id, "traffic", paint, { filter })];
}

/** Live reports are outlined and closures dotted, so that neither rests on colour. */
function liveLayers() {
  const isClosed = ["==", ["get", "congestion"], "closed"];
  const dots = {
    ...lane(1.2),
    "line-width": byZoom(1.5, 5),
    "line-color": "#fff",
    "line-dasharray": [0, 2],
  };
  const filter = ["get", "live"];
  return [
    line("live-edges", "traffic", { "line-color": colour("closed"), ...lane(3.5) }, { filter }),
    ...trafficLayers("live", filter, 1.2),
    line("closed", "traffic", dots, { filter: isClosed }),
  ];
}

function answerLayers() {
  const blue = colour("route");
  return [
    {
      id: "areas",
      type: "fill",
      source: "areas",
      paint: { "fill-color": blue, "fill-opacity": 0.16 },
    },
    line("area-edges", "areas", { "line-color": blue, "line-width": 1.3 }),
    line("hours", "hours", {
      "line-color": blue,
      "line-width": byZoom(2, 4),
      "line-dasharray": [0.1, 2],
    }),
    line("other-edges", "others", { "line-color": "#fff", "line-width": byZoom(7, 14) }),
    line("others", "others", { "line-color": colour("other"), "line-width": byZoom(4, 10) }),
    line("route-edges", "route", { "line-color": "#fff", "line-width": byZoom(10, 18) }),
    line("route", "route", { "line-color": blue, "line-width": byZoom(6.5, 13) }),
    line("slow", "slow", { "line-color": byCongestion(), "line-width": byZoom(2.5, 7) }),
    line("ties", "ties", {
      "line-color": colour("ink"),
      "line-width": 2.5,
      "line-dasharray": [0.1, 2],
    }),
    line("road", "road", {
      "line-color": colour("ink"),
      "line-width": 2,
      "line-gap-width": byZoom(8, 22),
    }),
  ];
}

/** With no `glyphs` in the style, MapLibre draws the letters from the page's own font. */
function labelLayer() {
  const firstZoom = ["case", isOneOf("class", MAIN), 10, isOneOf("class", MINOR), 15, 13];
  return {
    id: "labels",
    type: "symbol",
    source: "roads",
    "source-layer": "roads",
    minzoom: 10,
    filter: [">=", ["zoom"], firstZoom],
    layout: {
      "symbol-placement": "line",
      "symbol-spacing": 300,
      "text-field": ["get", "name"],
      "text-font": ["Inter"],
      "text-size": byZoom(10, 13),
      "text-padding": byZoom(24, 4),
    },
    paint: { "text-color": colour("ink"), "text-halo-color": "#fff", "text-halo-width": 1.6 },
  };
}
