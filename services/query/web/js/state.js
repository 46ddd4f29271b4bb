// What the page shows. Parts change it with `update`, and react to it with `watch` and `follow`.

import { ApiError } from "./api.js";
import * as clock from "./clock.js";

export const MOST_STOPS = 50;

const RETRY_MS = 3000;

export const state = {
  mode: "route",
  from: "",
  via: [], // a stop that is not chosen yet is empty
  to: "",
  stay: "0", // minutes at each stop
  vehicle: "car",
  avoid: [],
  timing: "leave",
  at: "", // empty is now
  within: "30",
  deadline: "",
  rank: "1",
  minutes: "",
  road: "", // two nodes on it
  view: "", // zoom,lon,lat; empty fits the answer

  minute: 0, // the present one
  traffic: 0, // counts the changes of traffic, and the server's returns
  writable: false, // whether an updater is there
  live: false, // whether any live traffic is known
  route: null, // the one on the map
  ends: new Map(), // by place: the road where that route has it, with `name`
  incidents: [],
};

const watchers = [];

export function startState(initial) {
  Object.assign(state, initial);
  const tick = () => update({ minute: Math.floor(clock.now() / 60) });
  setInterval(tick, 1000);
  tick();
}

/** The places that the chosen question uses, in order. */
export function places() {
  if (state.mode === "reach") return [state.from];
  return [state.from, ...(state.mode === "route" ? state.via : []), state.to];
}

export function setPlaces([from, ...rest]) {
  const via = state.mode === "route" ? rest.slice(0, -1) : state.via;
  update({ from, via, to: rest.at(-1) ?? state.to, rank: "1" });
}

export const stops = () => places().slice(1, -1).filter(Boolean);

/** The vehicle and what it avoids, as the API takes them. A plain car needs no fields. */
export function rules() {
  if (!["route", "reach"].includes(state.mode)) return {};
  return {
    ...(state.vehicle !== "car" && { vehicle: state.vehicle }),
    ...(state.avoid.length > 0 && { avoid: state.avoid }),
  };
}

export const chosenTime = () => (state.at ? clock.parse(state.at) : state.minute * 60);

/** The chosen time as the API takes it. */
export const askedTime = () => (state.at ? chosenTime() : "now");

/** Robust and ranked routes are planned from a departure. */
export const canArrive = () => state.mode === "route" || state.mode === "reach";

export const isArrival = () => canArrive() && state.timing === "arrive";

export function update(changes) {
  Object.assign(state, changes);
  for (const check of watchers) check();
}

/** Run `effect` now, and whenever an item of `inputs()` changes. */
export function watch(inputs, effect) {
  let seen;
  const check = () => {
    const values = inputs();
    if (seen?.every((value, at) => Object.is(value, values[at]))) return;
    seen = values;
    effect();
  };
  watchers.push(check);
  check();
}

/**
 * As `watch`, for what must be asked of the server. One load runs at a time and the last change
 * always gets one, so a moving slider never piles up requests. `region` is busy meanwhile.
 */
export function follow(inputs, { region, load, show, fail }) {
  let isStale, isRunning, retry;

  async function run() {
    clearTimeout(retry);
    isStale = true;
    if (isRunning) return;
    isRunning = true;
    region?.setAttribute("aria-busy", "true");
    try {
      while (isStale) await attempt();
    } finally {
      isRunning = false;
      region?.setAttribute("aria-busy", "false");
    }
  }

  async function attempt() {
    isStale = false;
    try {
      show(await load());
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (isStale) return;
      fail?.(error);
      if (error.isOutage) retry = setTimeout(run, RETRY_MS);
    }
  }

  watch(inputs, run);
}
