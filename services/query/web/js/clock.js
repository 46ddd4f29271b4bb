// Times in the network's zone, wherever the browser is. A time is Unix seconds; a "wall" time is
// the number that UTC would give to the same clock reading.

const DAY_S = 86400;

let zone = formatIn("UTC");
let skew = 0;

function formatIn(timeZone) {
  return new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
}

/** Returns the zone that is used: UTC if the browser does not know this one. */
export function useZone(name) {
  try {
    zone = formatIn(name);
    return name;
  } catch {
    return "UTC";
  }
}

/** "Now" is the server's, where this computer's clock is off. */
export function setByServer(httpDate) {
  const ahead = (Date.parse(httpDate) - Date.now()) / 1000;
  if (Math.abs(ahead - skew) > 30) skew = ahead;
}

export const now = () => Date.now() / 1000 + skew;

export const seconds = (rfc3339) => Date.parse(rfc3339) / 1000;

const offsetText = (time) => zone.format(time * 1000).match(/[+-]\d\d:\d\d/)?.[0] ?? "+00:00";

const offset = (time) => -seconds(`1970-01-01T00:00${offsetText(time)}`);

const wallText = (time) => new Date((time + offset(time)) * 1000).toISOString();

export const dateOf = (time) => wallText(time).slice(0, 10);

export const clockOf = (time) => wallText(time).slice(11, 16);

/** A time of day as it is typed, such as `830`, `8.30` or `8:30 pm`, as `HH:MM`. Else empty. */
export function reading(text) {
  const [, hours, minutes = "00", half] =
    text.match(/^\s*(\d\d??)(?:[:.h ]?([0-5]\d))?\s*(?:([ap])m?)?\s*$/i) ?? [];
  const hour = half && hours <= 12 ? (hours % 12) + 12 * /p/i.test(half) : Number(hours);
  return hour < 24 ? `${String(hour).padStart(2, "0")}:${minutes}` : "";
}

/** The clock time, with the date if that is not the date of `other`. */
export function clockFrom(time, other) {
  return dateOf(time) === dateOf(other) ? clockOf(time) : `${dateOf(time)} ${clockOf(time)}`;
}

/** To the minute, with an offset only where the reading occurs twice. */
export function toText(time) {
  const local = wallText(time).slice(0, 16);
  return Math.abs(parse(local) - time) < 60 ? local : local + offsetText(time);
}

/** `08:00`, a local date and time, or RFC 3339. NaN for anything else. */
export function parse(text) {
  const full = /^\d\d:\d\d$/.test(text) ? `${dateOf(now())}T${text}` : text.replace(" ", "+");
  const match = full.match(/^(19[7-9]|20\d)\d-\d\d-\d\dT[\d:.]+(?<offset>Z|[+-]\d\d:\d\d)?$/);
  if (!match) return NaN;
  return match.groups.offset ? seconds(full) : fromWall(seconds(`${full}Z`));
}

/** As on the server: of a repeated reading the first, and a skipped one by the earlier offset. */
function fromWall(wall) {
  if (Number.isNaN(wall)) return NaN;
  const readings = [wall - offset(wall - DAY_S), wall - offset(wall + DAY_S)];
  return readings.find((time) => time + offset(time) === wall) ?? readings[0];
}

/** The start and end of the local day. It has 23 or 25 hours when the clocks change. */
export function dayAround(time) {
  const midnight = seconds(`${dateOf(time)}T00:00Z`);
  return [fromWall(midnight), fromWall(midnight + DAY_S)];
}
