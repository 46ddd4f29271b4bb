// Asks the chosen question whenever it or the traffic changes, and shows the answer.

import { showDirections } from "./directions.js";
import { byId, fill, html } from "./dom.js";
import { QUESTIONS } from "./questions.js";
import {
  chosenTime,
  follow,
  isArrival,
  places,
  rules,
  state,
  stops,
  update,
  watch,
} from "./state.js";

const ASKED = ["mode", "from", "to", "at", "stay", "within", "deadline", "minutes", "traffic"];

export function startAnswer(network, map) {
  let present = () => null;

  function show(next) {
    present = next;
    const answer = present();
    if (!answer) return;
    announce(html("div", answer.summary));
    showDirections(answer.route, map);
    update({ route: answer.route ?? null, ends: endsOf(answer) });
    map.showAnswer(answer);
  }

  async function load() {
    const { ask, describe } = QUESTIONS[state.mode];
    if (!state.from || (!state.to && state.mode !== "reach")) {
      return () => message("Choose a start and an end", "Click the map, or type a place.");
    }
    const asked = places().filter(Boolean);
    const body = await ask(network);
    return () => ({ ...describe(body, network), asked });
  }

  const asked = () => [chosenTime(), isArrival(), JSON.stringify([stops(), rules()])];
  follow(() => [...ASKED.map((name) => state[name]), ...asked()], {
    region: byId("answer"),
    load,
    show,
    fail: (error) => show(() => failure(error)),
  });
  watch(
    () => [state.rank],
    () => show(present),
  );
}

function endsOf({ route, asked }) {
  if (!route) return new Map();
  const start = { ...route.legs[0].from, name: route.legs[0].steps?.at(0).name };
  const ends = route.legs.map(({ to, steps }) => ({ ...to, name: steps?.at(-1).name }));
  return new Map([start, ...ends].map((end, at) => [asked[at], end]));
}

/** A screen reader reads out each new summary, so one that says the same is left in place. */
function announce(summary) {
  if (!summary.isEqualNode(byId("answer").firstChild)) fill(byId("answer"), summary);
}

function failure(error) {
  if (error.code === "no_route") {
    return message(
      "No route",
      "No open road joins these places at this time. Try moving one of them.",
    );
  }
  if (error.code === "off_network") {
    return message("Off the map", "One of the places is far from any road. Try moving it.");
  }
  return message(error.isOutage ? "No answer" : "That did not work", error.message);
}

function message(title, text) {
  return { summary: [html("h2.trouble", title), html("p", text)] };
}
