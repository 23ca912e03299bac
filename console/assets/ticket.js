// The order ticket: for each mechanism, its request and the fields that it takes.

import { known, post, symbolOf } from "./api.js";
import { h, note } from "./dom.js";
import { condition, number, price } from "./format.js";
import { choice, control, decimal, flag, form, instant, labelled, optional, security, text, whole } from "./forms.js";
import { successive, watch } from "./live.js";
import { t } from "./words.js";

/** @typedef {{ request: string, fields: Field[], fixed?: Values, only?: Venue["rules"] }} Ticket */

const SIDE = choice("side", ["buy", "sell"]);
const [SECURITY, QUANTITY, PRICE] = [security("security"), whole("quantity"), decimal("price")];
const DIVISIBILITY = choice("divisibility", ["divisible", "non-divisible"]);
const NUMBERED = ["offer", "tender", "remate"];
const CLIENT = [text("account", optional), flag("own_account")];

/** @param {string[]} codes */
const conditions = (...codes) =>
  choice(
    "condition",
    codes.map((code) => [code, condition(code)]),
  );

/** @param {Views["offers"]} market @returns {Record<string, Ticket>} */
function tickets({ remates, offers }) {
  const spot = conditions("CN", "PH", "PM");
  const order = [SECURITY, SIDE, QUANTITY, PRICE, spot];
  /** @param {string} name @param {string} board */
  const offerOn = (name, board) =>
    choice(
      name,
      offers
        .filter((offer) => offer.board === board)
        .map((offer) => [
          String(offer.order_id),
          `${offer.order_id} · ${offer.symbol} · ${number(offer.quantity)} @ ${price(offer.price)}`,
        ]),
    );
  /** @param {string} board @param {Field[]} more @returns {Ticket} */
  const term = (board, ...more) => {
    const rate = decimal("price", { label: known.venue.rules === "bpc" ? "price" : "monthly-rate" });
    const fields = [SECURITY, SIDE, QUANTITY, rate, whole("days"), ...more, ...CLIENT, flag("is_cross")];
    return { request: "term-order", fixed: { board }, fields, only: board === "forward" ? undefined : "bec" };
  };
  const inscribing = remates.filter((remate) => remate.stage === "inscription");
  return {
    main: {
      request: "new-order",
      fields: [
        ...order,
        choice("time_in_force", ["day", "ioc", "fok"]),
        DIVISIBILITY,
        choice("self_trade", ["allow", "cancel-incoming", "cancel-resting", "cancel-both"]),
        ...CLIENT,
        flag("post_only"),
      ],
    },
    "at-close": {
      request: "new-order",
      only: "bec",
      fixed: { price: null },
      fields: [SECURITY, SIDE, QUANTITY, ...CLIENT],
    },
    block: {
      request: "new-order",
      only: "bec",
      fixed: { board: "block" },
      fields: [...order, DIVISIBILITY, ...CLIENT],
    },
    forward: term("forward", DIVISIBILITY),
    simultanea: term("simultanea", conditions("PH", "PM", "CN")),
    loan: term("loan"),
    "short-sale-loan": term("short-sale-loan"),
    inscribe: {
      request: "inscribe",
      fields: [
        choice(
          "remate",
          inscribing.map(({ remate, name }) => [String(remate), name]),
        ),
        ...order,
        whole("lots", optional),
        DIVISIBILITY,
        choice("cause", Object.keys(known.venue.checklists), { value: "ordinary" }),
        ...CLIENT,
      ],
    },
    bid: {
      request: "bid",
      fields: [offerOn("offer", "remate"), QUANTITY, PRICE, security("series", optional), ...CLIENT],
    },
    "take-lots": { request: "take-lots", fields: [offerOn("offer", "remate"), whole("lots")] },
    tender: {
      request: "call-tender",
      only: "bec",
      fields: [
        SECURITY,
        choice("mode", ["prorata", "single"]),
        QUANTITY,
        { ...PRICE, label: "highest-price" },
        whole("minimum", optional),
        spot,
        instant("starts", optional),
        instant("ends"),
        ...CLIENT,
        flag("shows_totals"),
      ],
    },
    "tender-offer": {
      request: "tender-offer",
      only: "bec",
      fields: [offerOn("tender", "tender"), QUANTITY, decimal("price", optional), ...CLIENT],
    },
    direct: {
      request: "direct-operation",
      only: "bpc",
      fields: [
        SECURITY,
        QUANTITY,
        PRICE,
        conditions("CN", "PH", "PM", "OP"),
        whole("days", optional),
        DIVISIBILITY,
        ...CLIENT,
      ],
    },
    interference: {
      request: "interfere",
      only: "bpc",
      fields: [offerOn("offer", "direct"), SIDE, QUANTITY, PRICE, ...CLIENT],
    },
    "report-trade": {
      request: "report-trade",
      fields: [...order, text("counterparty"), choice("kind", ["off-floor", "primary"])],
    },
  };
}

/** One report, in a line. @param {OrderNews} report */
export function describe({ type, change, reason, side, security, series, quantity, leaves, cancelled, ...rest }) {
  const what = t(change ?? type) + (reason && reason !== "requested" ? ` (${t(reason)})` : "");
  if (!side) return what;
  const size = number(quantity ?? (change === "cancelled" ? cancelled : leaves));
  const against = rest.counterparty ? ` · ${rest.counterparty}` : "";
  return `${what}: ${t(side)} ${size} ${symbolOf(series || security)} @ ${price(rest.price)}${against}`;
}

/**
 * A field filled in from the query. If that names an offer or a remate, it is the only choice, so no other replaces it.
 * @param {Field} field @param {URLSearchParams} query @returns {Field}
 */
function filledIn(field, query) {
  const value = query.get(field.name);
  const choices =
    value && NUMBERED.includes(field.name) ? field.choices?.filter(([id]) => id === value) : field.choices;
  return { ...field, choices, value: value ?? field.value };
}

/** @param {Visit} visit Its query fills the ticket in. */
export function ticket({ query, signal }) {
  const nothing = { remates: [], offers: [] };
  const offered = Object.entries(tickets(nothing)).filter(([, { only }]) => !only || only === known.venue.rules);
  const field = choice(
    "mechanism",
    offered.map(([name]) => name),
    { value: query.get("ticket") },
  );
  const [picker, body, next] = [control(field), h("div"), successive(signal)];
  /** Draws the form, and returns whether there is anything to send it for. @param {Views["offers"]} market */
  const draw = (market) => {
    const { request, fields, fixed } = tickets(market)[picker.value];
    const send = async (/** @type {Values} */ values) => {
      const { reports } = /** @type {Orders} */ (await post(`requests/${request}`, { ...values, ...fixed }));
      // Clear the quantity, so that a second Enter does not send the order twice.
      for (const input of body.querySelectorAll("input")) if (input.name === "quantity") input.value = "";
      return reports.slice(0, 6).map((report) => h("div", {}, describe(report)));
    };
    const filled = fields.map((each) => filledIn(each, query));
    const isPossible = filled.every(({ choices }) => choices?.length !== 0);
    body.replaceChildren(isPossible ? form(filled, "send", send) : note(t("none-open")));
    body.dispatchEvent(new Event("change", { bubbles: true }));
    return isPossible;
  };
  const choose = () => {
    const waiting = next();
    if (!draw(nothing)) watch(waiting, "offers", {}, (market) => market && draw(market) && next());
  };
  picker.onchange = () => {
    for (const name of NUMBERED) query.delete(name);
    choose();
  };
  choose();
  return h("div", { class: "ticket" }, labelled(field, picker), body);
}
