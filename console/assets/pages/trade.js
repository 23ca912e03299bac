// A broker's trading page: the ticket with its instrument's depth, the open orders and the fills.

import { findInstrument, loadInstruments, nameOf, symbolOf } from "../api.js";
import { actions, badge, h, note, panel, show, stack, table } from "../dom.js";
import { number, price } from "../format.js";
import { action, decimal, optional, whole } from "../forms.js";
import { polled, successive, watch } from "../live.js";
import { CONDITION, depth, instrumentLink, PRICE, phaseOf, QUANTITY, SIDE, TIME } from "../market.js";
import { describe, ticket } from "../ticket.js";
import { closings } from "../trades.js";
import { t } from "../words.js";

/** Rows move as orders trade, so even a cancel says which order it means before it is sent. @param {Order} order */
function orderActions({ client_order_id, board, ...order }) {
  const subject = `${t(order.side)} ${number(order.leaves)} ${symbolOf(order.series || order.security)} @ ${price(order.price)}`;
  /** @param {string} verb @param {string} request @param {Field[]} fields */
  const change = (verb, request, ...fields) =>
    action(verb, subject, fields, `requests/${request}`, (values) => ({ ...values, client_order_id }));
  const cancel = change("cancel", "cancel-order");
  const total = whole("quantity", { ...optional, label: "total-quantity" });
  if (board === "bid" || board === "interference") return h("span", { class: "quiet" }, t("is-firm"));
  if (board === "direct") return change("defend", "defend", decimal("price"));
  if (board === "tender") return [change("improve", "improve-tender", total, whole("minimum", optional)), cancel];
  return [board !== "tender-offer" && change("amend", "amend-order", total, decimal("price", optional)), cancel];
}

/** @type {Column<Order>[]} */
const ORDERS = [
  { key: "order-number", style: "quiet wide", cell: (order) => order.order_id },
  { key: "security", cell: (order) => instrumentLink(order.security, symbolOf(order.series || order.security)) },
  SIDE,
  { key: "leaves", style: "number", cell: (order) => number(order.leaves) },
  PRICE,
  { key: "filled", style: "number quiet wide", cell: (order) => number(order.filled) },
  { key: "at-a-peer", style: "number quiet wide", cell: (order) => order.routed !== "0" && number(order.routed) },
  { ...CONDITION, style: "quiet wide" },
  { key: "mechanism", style: "quiet wide wrap", cell: (order) => t(order.board) },
  actions(orderActions),
];

/** @type {Column<Orders["tender_offers"][number]>[]} */
const TENDER_OFFERS = [
  { key: "tender", cell: (offer) => offer.tender },
  { key: "broker", style: "code", cell: (offer) => offer.broker },
  QUANTITY,
  PRICE,
];

/** @param {Pick<Orders, "blocked_by_broker" | "blocked_by_operator">} state */
const switches = ({ blocked_by_broker, blocked_by_operator }) => [
  blocked_by_operator && badge("blocked-by-venue", "bad"),
  blocked_by_broker && badge("blocked-by-itself", "bad"),
  action("cancel-all", "", [], "requests/mass-cancel", () => ({}), { warning: "cancel-all-warning" }),
  // The kill switch is always shown, because the page's data may be stale.
  action("block-trading", "", [], "requests/kill-switch", () => ({ on: true }), {
    style: "danger",
    warning: "kill-warning",
  }),
  blocked_by_broker && action("unblock", "", [], "requests/kill-switch", () => ({ on: false })),
];

/** Follows whichever instrument the ticket names. @param {AbortSignal} signal @param {HTMLElement} form */
function bookOf(signal, form) {
  const [book, next] = [h("div"), successive(signal)];
  const typed = (/** @type {string} */ name) =>
    /** @type {HTMLInputElement | null} */ (form.querySelector(`[name=${name}]`))?.value;
  let followed = "";
  const follow = () => {
    const [security, condition] = [findInstrument(typed("security") ?? "")?.security, typed("condition")];
    if (followed === `${security} ${condition}`) return;
    followed = `${security} ${condition}`;
    show(book);
    if (!security) return watch(next(), "day");
    watch(next(), "instrument", { security, condition }, (view) =>
      show(book, view && panel(nameOf(view.summary.definition), depth(view), phaseOf(view.summary))),
    );
  };
  form.addEventListener("input", follow);
  form.addEventListener("change", follow);
  follow();
  return book;
}

/** @param {Visit} visit */
export async function trade({ query, signal }) {
  await loadInstruments();
  const [form, received, activity] = [ticket({ query, signal }), h("div", { class: "contents" }), h("div")];
  const controls = h("div", { class: "contents" }, switches({ blocked_by_broker: false, blocked_by_operator: false }));
  const orders = polled(signal, "orders", {}, (/** @type {Orders} */ answer) => {
    const { orders, count, tender_offers, reports } = answer;
    show(controls, switches(answer));
    show(received, tender_offers.length > 0 && panel(t("offers-received"), table(TENDER_OFFERS, tender_offers)));
    show(activity, table([TIME, { key: "report", style: "prose", cell: describe }], reports));
    const omitted = count > orders.length && note(`${t("omitted")}: ${number(count - orders.length)}`);
    return [table(ORDERS, orders, (order) => order.order_id), omitted];
  });
  return [
    stack(panel(t("ticket"), form), bookOf(signal, form)),
    stack(
      panel(t("open-orders"), orders, controls),
      received,
      panel(t("fills"), closings(signal)),
      panel(t("activity"), activity),
    ),
  ];
}
