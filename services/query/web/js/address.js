// The address holds what is shown, so that a link shows the same and Back goes back.

import * as clock from "./clock.js";
import { MOST_STOPS, state, update, watch } from "./state.js";

const DELAY_MS = 350; // Safari refuses more than 100 changes of address in 30 seconds

/** The fields that the address holds, each with the form that it must have there. */
const FORMS = {
  mode: /^(route|robust|ranked|reach)$/,
  from: /./,
  via: /./,
  to: /./,
  stay: /^(0|5|10|15|30)$/,
  vehicle: /^(car|van|truck)$/,
  avoid: /^(toll|motorway|ferry|tunnel|unpaved)$/,
  timing: /^(leave|arrive)$/,
  at: { test: (text) => !Number.isNaN(clock.parse(text)) },
  within: /^(15|30|60|120)$/,
  deadline: /^([01]\d|2[0-3]):[0-5]\d$/,
  rank: /^[1-3]$/,
  minutes: /^(3|6|15|30|60)$/,
  road: /^-?\d+,-?\d+$/,
  view: /^\d\d?(\.\d+)?,-?\d{1,3}(\.\d+)?,-?[0-8]?\d(\.\d+)?$/,
};
const NAMES = Object.keys(FORMS);
const STEPS = NAMES.filter((name) => !["rank", "road", "view"].includes(name)); // of the history

let defaults;

export function startAddress() {
  defaults = { ...state };
  let timer, step;

  function read() {
    const query = new URLSearchParams(location.search);
    const value = (name) => {
      const given = query.getAll(name).filter((text) => FORMS[name].test(text));
      return Array.isArray(defaults[name]) ? given.slice(0, MOST_STOPS) : given[0];
    };
    update(Object.fromEntries(NAMES.map((name) => [name, value(name) ?? defaults[name]])));
    step = queryOf(STEPS);
  }

  function write() {
    const isDefault = NAMES.every((name) => !isChanged(name));
    const change = step === queryOf(STEPS) ? "replaceState" : "pushState";
    history[change](null, "", isDefault ? location.pathname : link());
    step = queryOf(STEPS);
  }

  read();
  addEventListener("popstate", read);
  watch(
    () => [queryOf(NAMES)],
    () => {
      clearTimeout(timer);
      timer = setTimeout(write, DELAY_MS);
    },
  );
}

export const link = () => `${location.origin}${location.pathname}?${queryOf(NAMES)}`;

const isChanged = (name) => String(state[name]) !== String(defaults[name]);

/** The example trip may be another one tomorrow, so a link always names its own. */
function queryOf(names) {
  const pairs = names
    .filter((name) => name === "from" || name === "to" || isChanged(name))
    .flatMap((name) => [state[name]].flat().map((value) => [name, value]));
  const query = new URLSearchParams(pairs.filter(([, value]) => value)).toString();
  return query.replaceAll("%2C", ",").replaceAll("%3A", ":");
}
