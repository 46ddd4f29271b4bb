// The list of the trip's places: naming, adding, removing and ordering them.

import { ApiError, post } from "./api.js";
import { byId, fill, html } from "./dom.js";
import { distance } from "./format.js";
import { lonLat, pinOf } from "./map/markers.js";
import {
  MOST_STOPS,
  askedTime,
  isArrival,
  places,
  rules,
  setPlaces,
  state,
  stops,
  update,
  watch,
} from "./state.js";
import { asDegrees, suggest } from "./suggestions.js";

const FAR_M = 200; // from the road

const chosenNames = new Map(); // by place

export function startPlaces(source) {
  const list = byId("places");

  watch(
    () => [places().length],
    () => {
      fill(
        list,
        places().map((_, at) => row(at, source)),
      );
      byId("add-stop").disabled = state.via.length >= MOST_STOPS;
    },
  );
  watch(() => [String(places()), state.ends], label);
  watch(
    () => [String(places())],
    () => {
      byId("order").hidden = stops().length < 2;
      byId("order-note").textContent = "";
    },
  );
  byId("add-stop").addEventListener("click", () => {
    update({ via: [...state.via.filter(Boolean), ""] });
    list.children[state.via.length].querySelector("input").focus();
  });
  byId("swap").addEventListener("click", () => setPlaces(places().toReversed()));
  byId("order").addEventListener("click", orderStops);
}

/** As it was chosen, or else its road's. */
export const nameOf = (place) => chosenNames.get(place) ?? state.ends.get(place)?.name;

function label() {
  places().forEach((place, at) => {
    const item = byId("places").children[at];
    const [field, note] = [item.querySelector("input"), item.querySelector(".problem")];
    const metres = state.ends.get(place)?.snap_distance_m;
    item.dataset.place = place;
    note.textContent = metres > FAR_M ? `${distance(metres)} from a road` : "";
    if (field.dataset.typing) return;
    field.value = nameOf(place) || (lonLat(place) ? asDegrees(lonLat(place)) : place);
    if (document.activeElement === field) field.select();
  });
}

function row(at, source) {
  const { kind, mark, name } = pinOf(at);
  const placeholder = source.canSearch
    ? "A street, a place or coordinates"
    : "Coordinates or node:ID";
  const field = html("input", {
    "aria-label": name,
    placeholder,
    autocomplete: "off",
    spellcheck: false,
  });
  const endTyping = () => {
    delete field.dataset.typing;
    label();
  };
  field.addEventListener("focus", () => field.select());
  field.addEventListener("input", () => (field.dataset.typing = "yes"));
  field.addEventListener("blur", endTyping);
  const suggestions = suggest(field, source, (offer) => {
    if (offer.name) chosenNames.set(offer.place, offer.name);
    setPlaces(places().with(at, offer.place));
    endTyping();
    if (matchMedia("(pointer: coarse)").matches) field.blur(); // its keyboard covers the map
  });
  const remove = () => {
    setPlaces(places().toSpliced(at, 1));
    byId("add-stop").focus();
  };
  return html(
    "li.place",
    handle(at, html(`button.pin.${kind}`, { "aria-label": `Reorder: ${name}` }, mark)),
    field,
    html("span.problem"),
    places().length > 2 &&
      html("button.icon", { "aria-label": `Remove: ${name}`, onclick: remove }, "×"),
    suggestions,
  );
}

/** Dragging the pin, or the arrow keys on it, move its place up or down the list. */
function handle(at, pin) {
  const rows = () => [...byId("places").children];
  const rowAt = ({ clientY }) =>
    rows().findLastIndex((one, index) => index === 0 || one.getBoundingClientRect().top < clientY);
  const aim = (target) =>
    rows().forEach((one, index) => one.classList.toggle("target", index === target));

  function moveTo(target) {
    if (target === at || !rows()[target]) return;
    setPlaces(places().toSpliced(at, 1).toSpliced(target, 0, places()[at]));
    rows()[target].firstChild.focus();
  }

  pin.title = "Drag to reorder, or use the arrow keys";
  pin.addEventListener("pointerdown", (event) => pin.setPointerCapture(event.pointerId));
  pin.addEventListener(
    "pointermove",
    (event) => pin.hasPointerCapture(event.pointerId) && aim(rowAt(event)),
  );
  pin.addEventListener(
    "pointerup",
    (event) => pin.hasPointerCapture(event.pointerId) && moveTo(rowAt(event)),
  );
  pin.addEventListener("lostpointercapture", () => aim(-1));
  pin.addEventListener("keydown", (event) => {
    const steps = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!steps) return;
    event.preventDefault();
    moveTo(at + steps);
  });
  return pin;
}

/** The start and the end stay where they are. */
async function orderStops() {
  const [before, given, note] = [String(places()), stops(), byId("order-note")];
  note.textContent = "Finding the best order…";
  try {
    const { order, optimal } = await post("v1/tour", {
      from: state.from,
      to: state.to,
      stops: given.map((at) => ({ at, stop_s: 60 * state.stay })),
      depart_at: (isArrival() && state.route?.depart_at) || askedTime(),
      geometry: "none",
      ...rules(),
    });
    if (before !== String(places())) return;
    update({ via: order.map((at) => given[at]) });
    note.textContent = optimal ? "No order is quicker." : "This is the quickest order found.";
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    note.textContent = error.message.replace(
      /stops\[(\d+)\]/gi,
      (_, at) => `Stop ${Number(at) + 1}`,
    );
  }
}
