// Remates, tenders, direct operations and term orders. Bids and offers to a tender are secret, and never get here.

import { isOneOf, known } from "../api.js";
import { actions, badge, h, panel, show, table } from "../dom.js";
import { dateTime, NONE, number, price, wallClock } from "../format.js";
import { action, choice, count, flag, instant, optional, text, whole } from "../forms.js";
import { countdown, now, watch } from "../live.js";
import { CONDITION, instrumentLink, PRICE, QUANTITY, SIDE, TERM_COLUMNS, ticketLink } from "../market.js";
import { t } from "../words.js";

const isStaff = () => isOneOf("director", "operator");

function scheduling() {
  const lengths = ["diffusion_seconds", "duration_seconds", "timer_seconds"];
  const fields = [
    text("name"),
    choice("kind", ["concurrent", "individual"]),
    instant("starts", { value: `${wallClock(now() + 3_600_000).slice(0, 16)}:00` }),
    ...lengths.map((name) => whole(name, optional)),
    ...["special", "all_or_nothing", "money_market"].map((name) => flag(name)),
  ];
  return action("schedule-remate", "", fields, "directives", (values) => ({
    "schedule-remate": { ...values, ...Object.fromEntries(lengths.map((name) => [name, count(values[name])])) },
  }));
}

/** @param {Remate} remate */
function remateActions({ remate, name, stage }) {
  const callOff = (/** @type {Values} */ { reason }) => ({ "cancel-remate": { name, reason } });
  return [
    stage === "inscription" && ticketLink("to-inscribe", { ticket: "inscribe", remate }),
    isStaff() &&
      ["inscription", "diffusion"].includes(stage) &&
      action("call-off", name, [text("reason")], "directives", callOff),
  ];
}

/** An offer is not public while it lacks documents, nor early in an individual remate. Its broker knows its number. */
const OFFER = whole("offer", { label: "order-number" });

function documents() {
  const names = [...new Set([...Object.values(known.venue.checklists).flat(), "legal-opinion"])];
  return action("documents", "", [OFFER, ...names.map((name) => flag(name))], "directives", (ticked) => ({
    "receive-documents": { offer: count(ticked.offer), documents: names.filter((name) => ticked[name]) },
  }));
}

/** The director's button to withdraw an offer. It asks for the offer if none is given. @param {Offer} [offer] */
function withdrawal(offer) {
  if (!isOneOf("director")) return null;
  const [verb, subject] = offer ? ["withdraw", `${offer.order_id} ${offer.symbol}`] : ["withdraw-by-number", ""];
  return action(verb, subject, [...(offer ? [] : [OFFER]), text("reason")], "directives", (values) => ({
    "withdraw-offer": { offer: offer?.order_id ?? count(values.offer), reason: values.reason },
  }));
}

/** @param {Remate} remate */
const stageEnds = ({ stage, inscription_ends, starts, ends }) =>
  ({ inscription: inscription_ends, diffusion: starts, bidding: ends })[stage];

/** @type {Column<Remate>[]} */
const REMATES = [
  { key: "remate", style: "code", cell: (remate) => remate.name },
  { key: "stage", cell: (remate) => badge(remate.stage) },
  { key: "left", style: "number", cell: (remate) => countdown(stageEnds(remate)) ?? NONE },
  { key: "kind", style: "wide", cell: (remate) => [t(remate.kind), remate.special === "yes" && ` · ${t("special")}`] },
  { key: "inscription-ends", style: "quiet wide", cell: (remate) => dateTime(remate.inscription_ends) },
  { key: "starts", style: "quiet wide", cell: (remate) => dateTime(remate.starts) },
  { key: "ends", style: "quiet wide", cell: (remate) => dateTime(remate.ends) },
  actions(remateActions),
];

/** @type {Column<Offer>[]} */
const NAMING = [
  { key: "order-number", style: "quiet wide", cell: (offer) => offer.order_id },
  { key: "security", cell: (offer) => instrumentLink(offer.security, offer.symbol) },
];
/** @type {Column<Offer>} */
const LEFT = { key: "left", style: "number", cell: (offer) => countdown(offer.ends) ?? NONE };
/** @type {Column<Offer>} */
const AWARD = { key: "award-price", style: "number", cell: (offer) => h("strong", {}, price(offer.award_price)) };

/** @param {Remate[]} remates @returns {Column<Offer>[]} */
const remateOffers = (remates) => [
  ...NAMING,
  SIDE,
  QUANTITY,
  PRICE,
  AWARD,
  LEFT,
  { key: "lots", style: "number quiet", cell: (offer) => offer.lots },
  CONDITION,
  { key: "remate", style: "quiet", cell: (offer) => remates.find(({ remate }) => remate === offer.remate)?.name },
  { key: "state", cell: (offer) => [badge(offer.state), offer.cause !== "ordinary" && ` ${t(offer.cause)}`] },
  actions((offer) => [
    offer.state === "running" &&
      ticketLink("to-bid", { ticket: "bid", offer: offer.order_id, quantity: offer.quantity }),
    offer.state === "option" && ticketLink("take-lots", { ticket: "take-lots", offer: offer.order_id }),
    withdrawal(offer),
  ]),
];

/** @type {Column<Offer>[]} */
const TENDERS = [
  ...NAMING,
  QUANTITY,
  { ...PRICE, key: "highest-price" },
  LEFT,
  { key: "mode", cell: (offer) => t(offer.mode) },
  CONDITION,
  { key: "starts", style: "quiet wide", cell: (offer) => dateTime(offer.starts) },
  { key: "ends", style: "quiet", cell: (offer) => dateTime(offer.ends) },
  {
    key: "offered",
    style: "number",
    cell: ({ totals }) => totals.map((total) => h("div", {}, `${number(total.quantity)} @ ${price(total.price)}`)),
  },
  actions((offer) => [ticketLink("to-offer", { ticket: "tender-offer", tender: offer.order_id }), withdrawal(offer)]),
];

/** @type {Column<Offer>[]} */
const DIRECT = [
  ...NAMING,
  QUANTITY,
  PRICE,
  AWARD,
  LEFT,
  { ...SIDE, key: "disputed-side" },
  { key: "disputed", style: "number", cell: (offer) => number(offer.disputed) },
  CONDITION,
  actions((offer) => ticketLink("to-interfere", { ticket: "interference", offer: offer.order_id })),
];

/** @param {Views["offers"]} view */
function draw({ remates, offers }) {
  /** @param {string} title @param {Column<Offer>[]} columns @param {string[]} boards */
  const list = (title, columns, ...boards) =>
    panel(
      t(title),
      table(
        columns,
        offers.filter(({ board }) => boards.includes(board)),
        (offer) => offer.order_id,
      ),
    );
  return [
    panel(
      t("remates"),
      table(REMATES, remates, (remate) => remate.remate),
      isStaff() && [scheduling(), documents(), withdrawal()],
    ),
    list("remate-offers", remateOffers(remates), "remate"),
    known.venue.rules === "bec" ? list("tenders", TENDERS, "tender") : list("direct-operations", DIRECT, "direct"),
    list("term-orders", [...NAMING, ...TERM_COLUMNS], "forward", "simultanea", "loan", "short-sale-loan"),
  ];
}

/** @param {Visit} visit */
export function offers({ signal }) {
  const page = h("div", { class: "stack" });
  watch(signal, "offers", {}, (view) => view && show(page, draw(view)));
  return page;
}
