// Figures as people read them.

/** A trip's time, which no one knows to the second. */
export function minutes(seconds) {
  const whole = Math.round(seconds / 60);
  if (whole === 0) return "under 1 min";
  return whole < 60 ? `${whole} min` : units(Math.floor(whole / 60), "h", whole % 60, "min");
}

export function duration(seconds) {
  const whole = Math.round(seconds);
  if (seconds < 9.95) return `${Number(seconds.toFixed(1))} s`;
  if (whole < 60) return `${whole} s`;
  return whole < 300 ? units(Math.floor(whole / 60), "min", whole % 60, "s") : minutes(seconds);
}

function units(large, largeUnit, small, smallUnit) {
  return small ? `${large} ${largeUnit} ${small} ${smallUnit}` : `${large} ${largeUnit}`;
}

export function distance(metres) {
  if (metres === null) return "";
  if (metres >= 995) return `${(metres / 1000).toFixed(1)} km`;
  return `${metres < 100 ? Math.round(metres) : Math.round(metres / 10) * 10} m`;
}

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

export const joined = (...parts) => parts.filter(Boolean).join(" · ");
