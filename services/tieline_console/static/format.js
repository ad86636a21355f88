// Numbers in the market's precision, and times on the market's clock, not the browser's.

import { valueOf } from "./state.js";

export const NONE = "–";

const formats = new Map();

function cached(Format, locale, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Format(locale, options));
  return formats.get(key);
}

export function number(value, least, most = least) {
  if (value === null || value === undefined) return NONE;
  const digits = { minimumFractionDigits: least, maximumFractionDigits: most };
  return cached(Intl.NumberFormat, "en", { ...digits, signDisplay: "negative" })
    .format(value)
    .replace("-", "−");
}

const decimalsOf = (step) => step.toFixed(6).replace(/0+$/, "").split(".")[1].length;
const market = () => valueOf("market");

export const price = (value) => number(value, decimalsOf(market().tick));
export const mw = (value) => number(value, decimalsOf(market().lot));
export const mwh = (value) => number(value, 3);
export const money = (value) => number(value, 2);
export const priceUnit = () => `${market().currency}/${market().price_per}`;
export const currency = () => market().currency;

function parts(time) {
  const two = "2-digit";
  const format = cached(Intl.DateTimeFormat, "en-GB", {
    timeZone: market().timezone,
    timeZoneName: "longOffset",
    hourCycle: "h23",
    ...{ year: "numeric", month: two, day: two, hour: two, minute: two, second: two },
  });
  return Object.fromEntries(format.formatToParts(new Date(time)).map((p) => [p.type, p.value]));
}

const known = new Map();

/** As {day: "2027-01-15", clock: "13:00:00", offset: "+09:00"}. */
export function onWall(time) {
  if (known.size > 10_000) known.clear();
  if (!known.has(time)) {
    const { year, month, day, hour, minute, second, timeZoneName } = parts(time);
    known.set(time, {
      day: `${year}-${month}-${day}`,
      clock: `${hour}:${minute}:${second}`,
      offset: timeZoneName.slice(3) || "+00:00",
    });
  }
  return known.get(time);
}

// The offset goes with each time, because an hour occurs twice when the clocks go back.
export const seconds = (time) => `${onWall(time).clock} ${onWall(time).offset}`;
export const minutes = (time) => `${onWall(time).clock.slice(0, 5)} ${onWall(time).offset}`;
export const moment = (time) => `${onWall(time).day} ${minutes(time)}`;

/** "2027-01-15T13:00+09:00/PT30M" as "2027-01-15 13:00 +09:00, 30 min". */
export function productName(code) {
  const [, day, clock, offset, length] = code.match(/^(.{10})T(\d\d:\d\d)(.+)\/PT(\w+)$/) ?? [];
  if (!day) return code;
  const words = length.replace("H", " h ").replace("M", " min").trim();
  return `${day} ${clock} ${offset.replace("Z", "+00:00")}, ${words}`;
}

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/([^.?!])$/, "$1.");
export const words = (name) => name.toLowerCase().replace(/[_-]/g, " ");
export const count = (n, noun) => `${number(n, 0)} ${noun}${n === 1 ? "" : "s"}`;
export const sum = (rows, of) => rows.reduce((total, row) => total + of(row), 0);
