// The question and its options.

import * as clock from "./clock.js";
import { byId } from "./dom.js";
import { state, stops, update, watch } from "./state.js";

export function startTripForm(network) {
  bindSwitch("mode");
  for (const name of ["stay", "vehicle", "within", "minutes"]) bindField(name);
  bindField("deadline", clock.reading);
  byId("reach-mode").hidden = !network.bounds;
  watch(() => [state.mode], showFieldsOfMode);
  watch(
    () => [stops().length],
    () => (byId("stay-option").hidden = stops().length === 0),
  );
  startRules();
}

function startRules() {
  const [button, boxes] = [byId("show-rules"), [...byId("avoid").elements]];
  const ticked = () => boxes.filter((box) => box.checked).map((box) => box.value);
  let isOpen = false;

  function show() {
    const vehicle = byId("vehicle").selectedOptions[0].text;
    const avoided = state.avoid.length > 0 ? `, avoiding ${state.avoid.length}` : "";
    button.textContent = `${vehicle}${avoided}`;
    button.ariaLabel = `Vehicle and what to avoid: ${button.textContent}`;
    button.ariaExpanded = isOpen;
    byId("rules").hidden = !isOpen || button.hidden;
    for (const box of boxes) box.checked = state.avoid.includes(box.value);
  }

  byId("avoid").addEventListener("change", () => update({ avoid: ticked() }));
  button.addEventListener("click", () => {
    isOpen = !isOpen;
    show();
  });
  watch(() => [state.vehicle, state.avoid, state.mode], show);
}

/** Radio buttons that are named after a field of the state. */
export function bindSwitch(name, shown = () => state[name]) {
  for (const radio of document.getElementsByName(name)) {
    radio.addEventListener("change", () => update({ [name]: radio.value }));
    watch(
      () => [shown()],
      () => (radio.checked = radio.value === shown()),
    );
  }
}

function bindField(name, read = (text) => text) {
  const field = byId(name);
  field.addEventListener("change", () => {
    field.value = read(field.value);
    update({ [name]: field.value });
  });
  watch(
    () => [state[name]],
    () => (field.value = state[name]),
  );
}

function showFieldsOfMode() {
  for (const element of document.querySelectorAll("[data-modes]")) {
    element.hidden = !element.dataset.modes.split(" ").includes(state.mode);
  }
}
