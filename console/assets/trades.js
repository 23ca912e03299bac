// The day's trades with their brokers, and the form that asks to annul one.

import { isOneOf, known } from "./api.js";
import { actions, badge, note, table } from "./dom.js";
import { number } from "./format.js";
import { action, choice, count, decimal, optional, text, whole } from "./forms.js";
import { polled } from "./live.js";
import { PRICE, QUANTITY, sideOf, TIME } from "./market.js";
import { t } from "./words.js";

const SHOWN = 100;
const CAUSES = "quantity price instrument condition term agreement documents custody client-order prepaid other".split(
  " ",
);

/** A broker's request, or the director's order. It asks for the trade if none is given. @param {number} [trade] */
export function annulment(trade) {
  if (!isOneOf("broker", "director")) return null;
  const isDirector = isOneOf("director");
  const correction = [
    decimal("price", { ...optional, label: "correct-price" }),
    whole("quantity", { ...optional, label: "correct-quantity" }),
    choice("condition", [["", ""], "CN", "PH", "PM"], { ...optional, label: "correct-condition" }),
  ];
  const fields = [
    ...(trade ? [] : [whole("trade", { label: "folio" })]),
    choice("cause", isDirector ? [...CAUSES, "exchange-error"] : CAUSES),
    text("reason"),
    ...(isDirector ? [text("responsible", optional)] : []),
    // Under bec only the exchange's own error is corrected (MO 87).
    ...(isDirector || known.venue.rules === "bpc" ? correction : []),
  ];
  const verb = !trade ? "annul-by-folio" : isDirector ? "annul" : "ask-annulment";
  const entry = (/** @type {Values} */ values) => ({ apply: { ...values, trade: trade ?? count(values.trade) } });
  return action(verb, trade ? `${t("folio")} ${trade}` : "", fields, "entries", entry);
}

/** @param {Party} party */
const brokerOf = ({ broker, peer }) => (peer ? `${broker} (${peer})` : broker);

/** @param {Party} party */
const isMe = ({ broker, peer }) => !peer && broker === known.session?.member;

/** @type {Column<Closing>[]} */
const MY_SIDE = [
  { key: "side", cell: ({ buyer, seller }) => [isMe(buyer) && sideOf("buy"), " ", isMe(seller) && sideOf("sell")] },
  QUANTITY,
  PRICE,
  { key: "counterparty", style: "wide", cell: ({ buyer, seller }) => brokerOf(isMe(buyer) ? seller : buyer) },
];

/** @type {Column<Closing>[]} */
const BOTH_SIDES = [
  QUANTITY,
  PRICE,
  { key: "buyer", style: "wide", cell: (trade) => brokerOf(trade.buyer) },
  { key: "seller", style: "wide", cell: (trade) => brokerOf(trade.seller) },
];

/** The day's trades, newest first. A broker gets all its own, from any session. @param {AbortSignal} signal */
export function closings(signal) {
  /** @type {Column<Closing>[]} */
  const columns = [
    { key: "folio", style: "quiet wide", cell: (trade) => trade.id },
    { ...TIME, style: "quiet wide" },
    { key: "security", style: "code", cell: (trade) => trade.symbol },
    ...(isOneOf("broker") ? MY_SIDE : BOTH_SIDES),
    { key: "amount", style: "number wide", cell: (trade) => number(trade.amount) },
    { key: "mechanism", style: "quiet wide", cell: (trade) => t(trade.kind) },
    actions((trade) => (trade.stands ? annulment(trade.id) : badge("annulled"))),
  ];
  return polled(signal, "trades", { limit: SHOWN }, (/** @type {Closing[]} */ trades) => [
    table(columns, trades, (trade) => trade.id),
    trades.length === SHOWN && note(t("only-the-latest")),
  ]);
}
