// A field that offers places for what is typed: names from the map, or coordinates.

import { ApiError, get } from "./api.js";
import { fill, html } from "./dom.js";
import { distance, joined } from "./format.js";

const COUNT = 6;
const PAUSE_MS = 120;
const MARGIN_DEGREES = 0.1;
const DEGREES = String.raw`([-+−]?\d{1,3}(?:\.\d+)?)\s*°?\s*([NSEW])?`;
const PAIR = new RegExp(String.raw`^[(\[]?\s*${DEGREES}\s*[,;\s]\s*${DEGREES}\s*[)\]]?$`, "i");

let lists = 0;

/** Returns the list, to be put under the field. `choose` gets a `place`, and perhaps its `name`. */
export function suggest(field, source, choose) {
  const id = `suggestions-${++lists}`;
  const list = html("ul.suggestions", { id, role: "listbox", hidden: true });
  let [offers, active, timer, asked, pending] = [[], 0, 0, 0, null];

  function show(found, note = "") {
    [offers, active] = [found, 0];
    const items = offers.map((offer, at) => {
      const attributes = { id: `${id}-${at}`, role: "option", onclick: () => take(offer) };
      return html("li", attributes, html("strong", offer.title), html("span.quiet", offer.detail));
    });
    fill(list, items, note && html("li.quiet", { role: "status" }, note));
    list.hidden = !list.firstChild;
    field.ariaExpanded = !list.hidden;
    highlight(0);
  }

  function highlight(steps) {
    active = (active + steps + offers.length) % offers.length || 0;
    offers.forEach((_, at) => (list.children[at].ariaSelected = at === active));
    field.setAttribute("aria-activedescendant", offers.length > 0 ? `${id}-${active}` : "");
  }

  function close() {
    clearTimeout(timer);
    [asked, pending] = [asked + 1, null];
    show([]);
  }

  function take(offer) {
    close();
    choose(offer);
  }

  async function refresh() {
    clearTimeout(timer);
    const number = ++asked;
    const [found, note] = await offersFor(field.value.trim(), source);
    if (number !== asked) return;
    pending = null;
    show(found, note);
  }

  field.setAttribute("role", "combobox");
  field.setAttribute("aria-controls", id);
  field.ariaExpanded = false;
  field.addEventListener("input", () => {
    clearTimeout(timer);
    [timer, pending] = [setTimeout(refresh, PAUSE_MS), true];
  });
  field.addEventListener("keydown", async (event) => {
    const steps = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (steps) {
      event.preventDefault();
      highlight(steps);
    } else if (event.key === "Escape") {
      field.blur();
    } else if (event.key === "Enter") {
      if (pending) await refresh();
      if (offers[active] && !pending) take(offers[active]);
    }
  });
  field.addEventListener("blur", close);
  list.addEventListener("mousedown", (event) => event.preventDefault()); // keeps the focus
  return list;
}

/** The offers, and what to say if there are none. */
async function offersFor(text, { bounds, canSearch, centre }) {
  if (!text) return [[]];
  if (/^node:/i.test(text)) return [[{ place: text, title: text }]];
  if (PAIR.test(text) && (text.includes(".") || !canSearch)) return [readings(text, bounds)];
  if (!canSearch) return [[], "This map has no names to search. Type coordinates, or node:ID."];
  try {
    const { results } = await get("v1/search", { q: text, near: centre()?.join(), count: COUNT });
    return [results.map(asOffer), results.length === 0 && "Nothing on this map has that name."];
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    return [[], error.message];
  }
}

function asOffer({ name, kind, detail, town, location, distance_m: metres }) {
  const place = location.map((degrees) => Number(degrees.toFixed(6))).join();
  const what = kind === "poi" || kind === "place" ? detail : "";
  return { place, name, title: name, detail: joined(what, town, distance(metres)) };
}

/** Most maps give the latitude first, and we the longitude. The order that is on this map wins. */
function readings(text, bounds) {
  const [, first, firstSide = "", second, secondSide = ""] = text.match(PAIR);
  const signed = (number, side) => Number(number.replace("−", "-")) * (/[SW]/i.test(side) ? -1 : 1);
  const pair = [signed(first, firstSide), signed(second, secondSide)];
  const [west, south, east, north] = bounds ?? [-180, -90, 180, 90];
  const within = (value, low, high) =>
    low - MARGIN_DEGREES < value && value < high + MARGIN_DEGREES;
  const both = [pair, pair.toReversed()];
  const told = /[NS]/i.test(firstSide) ? [both[1]] : firstSide ? [pair] : both;
  const onMap = told.filter(([lon, lat]) => within(lon, west, east) && within(lat, south, north));
  return (onMap.length > 0 ? onMap : told.slice(0, 1)).map(([lon, lat]) => ({
    place: `${lon},${lat}`,
    title: asDegrees([lon, lat]),
    detail: onMap.length > 0 ? "Coordinates" : "Not on this map",
  }));
}

export function asDegrees([lon, lat]) {
  return `${Math.abs(lat)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon)}° ${lon < 0 ? "W" : "E"}`;
}
