// Numbers and times as the page writes them. Whatever the board did not give is a dash.

export const MISSING = "–";
export const has = Number.isFinite;

/** With a fixed number of decimals, a true minus sign, and no sign on zero. */
export function fixed(value, decimals, unit = "") {
  if (!has(value)) return MISSING;
  const digits = Math.abs(value).toFixed(decimals);
  return `${value < 0 && Number(digits) ? "−" : ""}${digits}${unit && `\u00a0${unit}`}`;
}

/** With no more decimals than it needs, up to three. */
export function brief(value, unit = "") {
  if (!has(value)) return MISSING;
  const [, decimals = ""] = String(Number(value.toFixed(3))).split(".");
  return fixed(value, decimals.length, unit);
}

const two = (number) => String(number).padStart(2, "0");

/** Such as "0:04:09" or "2 d 3:00:00". */
export function duration(seconds) {
  if (!has(seconds)) return MISSING;
  const s = Math.max(Math.floor(seconds), 0);
  const [days, hours, minutes] = [s / 86400, (s / 3600) % 24, (s / 60) % 60].map(Math.floor);
  return `${days ? `${days}\u00a0d\u00a0` : ""}${hours}:${two(minutes)}:${two(s % 60)}`;
}

export function day(unix) {
  return new Date(unix * 1000).toLocaleDateString("en-GB", { day: "numeric", month: "short" });
}

/** The local time, with the date unless that is today. */
export function clock(unix) {
  const time = new Date(unix * 1000).toLocaleTimeString("en-GB");
  return day(unix) === day(Date.now() / 1000) ? time : `${day(unix)}\u00a0${time}`;
}

/** A time of the session. A simulated board's has nothing to do with the clock. */
export function moment(state, t) {
  return state.simulated ? duration(t) : clock(state.began_unix + t);
}

/** One of the board's words, such as low_battery, with spaces. */
export function spaced(word) {
  return String(word ?? "").replaceAll("_", " ");
}
