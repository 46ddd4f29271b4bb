// Travel times over one day. A point is [time, seconds]; seconds of null are a gap.

import { clockOf } from "./clock.js";
import { fill, svg } from "./dom.js";
import { duration } from "./format.js";

const MARGIN = { side: 10, top: 22, bottom: 20 };
const GRID_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const LABEL_ROOM = 55;

export class Chart {
  #element;
  #content = null;

  constructor(element, onPick) {
    this.#element = element;
    new ResizeObserver(() => this.draw(this.#content)).observe(element);
    element.addEventListener("click", (event) => {
      if (!this.#content) return;
      const { left, width } = element.getBoundingClientRect();
      const [start, end] = this.#content.day;
      const share = (event.clientX - left - MARGIN.side) / (width - 2 * MARGIN.side);
      const time = 300 * Math.round((start + share * (end - start)) / 300);
      onPick(Math.min(Math.max(time, start), end - 300));
    });
  }

  /**
   * `day` is [start, end], and the axis runs from `least` to `most`. `lines` are
   * {kind, points, filled}, `marks` are {kind, point, label}, and `cursor` is a time.
   */
  draw(content) {
    this.#content = content;
    const { width, height } = this.#element.getBoundingClientRect();
    if (!content || width === 0) return fill(this.#element);
    const { title, day, least = 0, most, leastStep = 1, lines, marks, cursor } = content;
    const [left, right, bottom] = [MARGIN.side, width - MARGIN.side, height - MARGIN.bottom];
    const frame = {
      left,
      right,
      bottom,
      x: (time) => left + (right - left) * ((time - day[0]) / (day[1] - day[0])),
      y: (value) => bottom - (bottom - MARGIN.top) * ((value - least) / (most - least || 1)),
    };
    const at = frame.x(cursor);
    return fill(
      this.#element,
      svg(
        "svg",
        plotArea(frame),
        lines.map((line) => drawLine(frame, line)),
      ),
      drawGrid(frame, least, most, leastStep),
      title && svg("text", { x: left, y: 14 }, title),
      drawHours(frame, day),
      svg("line.cursor", { x1: at, x2: at, y1: MARGIN.top - 4, y2: bottom }),
      marks.map((mark) => drawMark(frame, mark)),
    );
  }
}

export const highest = (points) => points.reduce((most, [, value]) => Math.max(most, value), 0);

/** For an inner <svg>, which cuts off what lies outside it. */
function plotArea({ left, right, bottom }) {
  const box = { x: left, y: MARGIN.top - 4, width: right - left, height: bottom - MARGIN.top + 4 };
  return { ...box, viewBox: Object.values(box).join(" ") };
}

function drawGrid({ left, right, bottom, y }, least, most, leastStep) {
  const fits = (seconds) => seconds >= leastStep && (most - least) / seconds < 4;
  const step = GRID_STEPS_S.find(fits) ?? most;
  const values = [1, 2, 3, 4]
    .map((count) => (Math.floor(least / step) + count) * step)
    .filter((value) => value <= most);
  return svg(
    "g.grid",
    svg("line.base", { x1: left, x2: right, y1: bottom, y2: bottom }),
    values.map((value) => [
      svg("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
      svg("text", { x: right, y: y(value) - 3, "text-anchor": "end" }, duration(value)),
    ]),
  );
}

function drawHours({ left, right, bottom, x }, [start, end]) {
  const every = right - left > 500 ? 2 : 4;
  const labels = [];
  for (let time = start + 3600; time < end; time += 3600) {
    const text = clockOf(time);
    if (parseInt(text, 10) % every) continue;
    labels.push(svg("text", { x: x(time), y: bottom + 14, "text-anchor": "middle" }, text));
  }
  return svg("g.grid", labels);
}

function drawLine({ x, y, bottom }, { kind, points, filled }) {
  const runs = [[]];
  for (const [time, value] of points) {
    if (value === null) runs.push([]);
    else runs.at(-1).push([x(time).toFixed(1), y(value).toFixed(1)]);
  }
  const drawn = runs.filter((run) => run.length > 1);
  const area = (run) => `M${run[0][0]},${bottom}L${run.join("L")}V${bottom}Z`;
  return svg(
    `g.${kind}`,
    filled && svg("path.area", { d: drawn.map(area).join("") }),
    svg("path.line", { d: drawn.map((run) => `M${run.join("L")}`).join("") }),
  );
}

function drawMark({ x, y, left, right }, { kind, point, label }) {
  const [cx, cy] = [x(point[0]), y(point[1])];
  const anchor = cx - left < LABEL_ROOM ? "start" : right - cx < LABEL_ROOM ? "end" : "middle";
  return svg(
    `g.${kind}`,
    svg("circle", { cx, cy, r: 4.5 }),
    label && svg("text", { x: cx, y: cy - 10, "text-anchor": anchor }, label),
  );
}
