// Chilean numbers and Santiago's time, in either language, so that "6.000" never has two meanings.

import { known } from "./api.js";

export const NONE = "–";

/** Works on the digits, so nothing is rounded. @param {Decimal | number | null | undefined} value */
export function number(value, leastDecimals = 0) {
  if (value == null) return NONE;
  const [whole, fraction = ""] = String(value).split(".");
  const decimals = fraction.padEnd(leastDecimals, "0");
  return whole.replace(/\B(?=(\d{3})+$)/g, ".") + (decimals && `,${decimals}`);
}

/** @param {Decimal | null | undefined} value */
export const price = (value) => number(value, 2);

/** The number of decimals that lines up a column of these values. @param {Decimal[]} values */
export const mostDecimals = (values) => Math.max(0, ...values.map((value) => value.split(".")[1]?.length ?? 0));

/** Points may only group thousands, so "5.25" is refused rather than guessed at. @param {string} text */
export function readNumber(text) {
  const isChilean = /^-?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?$/.test(text);
  return isChilean ? text.replaceAll(".", "").replace(",", ".") : null;
}

/** The products exchange has its own names (BPC 7). @param {string} code */
export const condition = (code) => (known.venue.rules === "bpc" && { CN: "N", OP: "P" }[code]) || code;

// Sweden writes dates and times as ISO does.
const SANTIAGO = new Intl.DateTimeFormat("sv-SE", {
  timeZone: "America/Santiago",
  dateStyle: "short",
  timeStyle: "medium",
});

/** As `2026-03-02T09:30:00`. @param {Instant | number} instant */
export const wallClock = (instant) => SANTIAGO.format(new Date(instant)).replace(" ", "T");

/** The inverse of `wallClock`. It takes two steps, to be right across a change of the clocks. @param {string} wall */
export function instantOf(wall) {
  const wanted = Date.parse(`${wall}Z`);
  const closer = (/** @type {number} */ guess) => guess + wanted - Date.parse(`${wallClock(guess)}Z`);
  return new Date(closer(closer(wanted))).toISOString();
}

/** @param {string} iso */
export const date = (iso) => iso.slice(0, 10).split("-").reverse().join("-");

/** @param {Instant | number | null | undefined} instant */
export const time = (instant) => (instant ? wallClock(instant).slice(11) : NONE);

/** @param {Instant | null} instant */
export const dateTime = (instant) => (instant ? `${date(wallClock(instant))} ${time(instant).slice(0, 5)}` : NONE);

/** @param {number} milliseconds */
export function span(milliseconds) {
  const seconds = Math.max(0, Math.ceil(milliseconds / 1000));
  const hours = Math.floor(seconds / 3600);
  const rest = [Math.floor(seconds / 60) % 60, seconds % 60].map((part) => String(part).padStart(2, "0")).join(":");
  return hours ? `${hours}:${rest}` : rest;
}
