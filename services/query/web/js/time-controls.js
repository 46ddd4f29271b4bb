// Choosing the time: by slider, by its fields, or as "now".

import * as clock from "./clock.js";
import { byId } from "./dom.js";
import { canArrive, chosenTime, isArrival, state, update, watch } from "./state.js";
import { bindSwitch } from "./trip-form.js";

export const chooseTime = (time) => update({ at: clock.toText(time) });

export function startTimeControls() {
  const [slider, date, time, now] = ["slider", "date", "clock", "now"].map(byId);

  bindSwitch("timing", () => (isArrival() ? "arrive" : "leave"));
  watch(
    () => [canArrive()],
    () => (document.querySelector("[value=arrive]").disabled = !canArrive()),
  );
  now.addEventListener("click", () => update({ at: "" }));
  slider.addEventListener("input", () => {
    chooseTime(clock.dayAround(chosenTime())[0] + 60 * slider.valueAsNumber);
  });
  for (const field of [date, time]) {
    field.addEventListener("change", () => {
      time.value = clock.reading(time.value) || clock.clockOf(chosenTime());
      if (date.validity.valid) update({ at: `${date.value}T${time.value}` });
    });
  }

  watch(
    () => [chosenTime(), state.at],
    () => {
      const chosen = chosenTime();
      const [start, end] = clock.dayAround(chosen);
      slider.max = (end - start) / 60 - slider.step;
      slider.value = (chosen - start) / 60;
      slider.setAttribute("aria-valuetext", clock.clockOf(chosen));
      setUnlessSame(date, clock.dateOf(chosen));
      if (state.at || document.activeElement !== time) setUnlessSame(time, clock.clockOf(chosen));
      now.setAttribute("aria-pressed", !state.at);
    },
  );
}

/** Setting a field would interrupt someone who is typing in it. */
function setUnlessSame(field, value) {
  if (field.value !== value) field.value = value;
}
