// The day's prices, as steps from one trade to the next.

import { h, note, svg } from "./dom.js";
import { number, price, time } from "./format.js";
import { t } from "./words.js";

const SIZE = 1000;
const QUARTERS = [0, 1, 2, 3, 4];

/** An axis of four round steps that spans both prices. @param {number} low @param {number} high */
function scale(low, high) {
  const rough = Math.max((high - low) / 3, Math.abs(high) / 2000, 0.0001);
  const magnitude = 10 ** Math.floor(Math.log10(rough));
  const step = magnitude * ([1, 2, 5].find((factor) => factor * magnitude >= rough) ?? 10);
  const spare = Math.floor((4 - Math.ceil(high / step) + Math.floor(low / step)) / 2);
  return { bottom: (Math.floor(low / step) - spare) * step, step };
}

/** @param {[Instant, Decimal][]} trades @param {Decimal | null} previousClose */
export function chart(trades, previousClose) {
  if (trades.length === 0) return note(t("no-trades"));
  const [times, prices] = [trades.map(([at]) => Date.parse(at)), trades.map(([, value]) => Number(value))];
  const all = previousClose === null ? prices : [...prices, Number(previousClose)];
  const { bottom, step } = scale(Math.min(...all), Math.max(...all));
  const length = Math.max(times[times.length - 1] - times[0], 60_000);
  const y = (/** @type {number} */ value) => (SIZE - ((value - bottom) / (4 * step)) * SIZE).toFixed(1);
  const steps = times.map((at, index) => `H${(((at - times[0]) / length) * SIZE).toFixed(1)}V${y(prices[index])}`);
  const line = `M0 ${y(prices[0])}${steps.join("")}H${SIZE}`;
  const label = `${t("prices")}: ${price(trades[0][1])} → ${price(trades[trades.length - 1][1])}`;
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  return h(
    "div",
    { class: "chart" },
    svg(
      "svg",
      { viewBox: `0 0 ${SIZE} ${SIZE}`, preserveAspectRatio: "none", role: "img", "aria-label": label },
      svg("path", { class: "grid", d: QUARTERS.map((quarter) => `M0 ${(quarter * SIZE) / 4}H${SIZE}`).join("") }),
      svg("path", { class: "area", d: `${line}V${SIZE}H0Z` }),
      previousClose !== null && svg("path", { class: "reference", d: `M0 ${y(Number(previousClose))}H${SIZE}` }),
      svg("path", { class: "line", d: line }),
    ),
    h(
      "div",
      { class: "y" },
      QUARTERS.map((quarter) => h("span", {}, number((bottom + quarter * step).toFixed(decimals)))),
    ),
    h(
      "div",
      { class: "x" },
      QUARTERS.map((quarter) => h("span", {}, time(times[0] + (quarter * length) / 4))),
    ),
  );
}
