// The pieces of market data that several pages show.

import { isOneOf, queryText } from "./api.js";
import { badge, h, table } from "./dom.js";
import { condition, NONE, number, price, time } from "./format.js";
import { action, text } from "./forms.js";
import { countdown } from "./live.js";
import { t } from "./words.js";

/** @param {number} security @param {string} name */
export const instrumentLink = (security, name) =>
  h("a", { class: "code", href: `#instrument?security=${security}` }, name);

/** @param {string} key @param {Values} terms */
export const ticketLink = (key, terms) =>
  isOneOf("broker") && h("a", { class: "button", href: `#trade?${queryText(terms)}` }, t(key));

/** @param {string | undefined} side */
export const sideOf = (side) => (side === "buy" || side === "sell" ? h("span", { class: side }, t(side)) : NONE);

/** @param {Summary} summary */
export const lastPrice = ({ closing, statistics }) => closing ?? statistics?.last ?? null;

/** The change from the previous close: in percent, or for a yield in basis points. @param {Summary} summary */
export function change(summary) {
  const [last, before] = [lastPrice(summary), Number(summary.definition.previous_close)];
  if (last === null || !before) return NONE;
  const moved = Number(last) - before;
  const words = summary.is_quoted_by_yield
    ? `${number((moved * 100).toFixed(0))} ${t("basis-points")}`
    : `${number(((moved / before) * 100).toFixed(2))} %`;
  return h("span", { class: moved > 0 ? "buy" : moved < 0 && "sell" }, moved > 0 && "+", words);
}

/** @param {Summary} summary */
export const phaseOf = ({ state }) =>
  state && [badge(state.frozen === "yes" ? "frozen" : state.phase, state.phase), " ", countdown(state.ends)];

/** @param {Summary} summary */
export function suspension({ definition: { symbol }, state }) {
  if (!isOneOf("director")) return null;
  return state?.phase === "suspended"
    ? action("resume", symbol, [], "directives", () => ({ resume: { symbol } }))
    : action("suspend", symbol, [text("reason")], "directives", ({ reason }) => ({ suspend: { symbol, reason } }));
}

/** @type {Column<{ price: Decimal | null }>} */
export const PRICE = { key: "price", style: "number", cell: (row) => price(row.price) };
/** @type {Column<{ quantity: Decimal }>} */
export const QUANTITY = { key: "quantity", style: "number", cell: (row) => number(row.quantity) };
/** @type {Column<{ side?: string }>} */
export const SIDE = { key: "side", cell: (row) => sideOf(row.side) };
/** @type {Column<{ time?: Instant }>} */
export const TIME = { key: "time", style: "quiet", cell: (row) => time(row.time) };
/** @type {Column<{ condition: string }>} */
export const CONDITION = { key: "cond", style: "quiet", cell: (row) => condition(row.condition) };

/** This venue's orders and its peers' quotes, the two sides facing each other. @param {Views["instrument"]} view */
export function depth({ bids, asks }) {
  const largest = Math.max(...[...bids, ...asks].map((level) => Number(level.quantity)));
  /** @param {string} side @returns {Column<Level>[]} */
  const columns = (side) => [
    {
      key: side,
      style: `number ${side}`,
      cell: (level) => (level.price === null ? t("at-close") : price(level.price)),
    },
    {
      key: "quantity",
      style: "number bar",
      cell: ({ quantity }) => [
        h("progress", { max: largest, value: quantity, "aria-hidden": "true" }),
        number(quantity),
      ],
    },
    { key: "orders-or-venue", style: "number quiet", cell: (level) => level.venue ?? level.orders },
  ];
  return h(
    "div",
    { class: "depth" },
    h("div", { class: "bids" }, table(columns("buy").reverse(), bids)),
    h("div", { class: "asks" }, table(columns("sell"), asks)),
  );
}

/** @type {Column<Offer>[]} */
export const TERM_COLUMNS = [
  { key: "mechanism", style: "wrap", cell: (offer) => t(offer.board) },
  SIDE,
  QUANTITY,
  { ...PRICE, key: "price-or-rate" },
  { key: "days", style: "number", cell: (offer) => offer.days || NONE },
  { key: "spot", style: "number wide", cell: (offer) => price(offer.spot) },
];
