import { isOneOf, known } from "../api.js";
import { actions, badge, h, panel, stack, table } from "../dom.js";
import { condition, number, price, time } from "../format.js";
import { action, text } from "../forms.js";
import { polled, watch } from "../live.js";
import { PRICE, QUANTITY } from "../market.js";
import { annulment, closings } from "../trades.js";
import { t } from "../words.js";

const isOpen = (/** @type {Case} */ { state }) => state.startsWith("awaiting") || state === "executing";

/** The entry with which this member can answer the case now, if any. @param {Case} item */
function myTurn({ state, counterparty }) {
  if (isOneOf("director")) return ["awaiting-broker", "awaiting-director"].includes(state) && "decide";
  if (isOneOf("operator")) return state === "awaiting-house" && "release";
  return state === "awaiting-broker" && counterparty === known.session?.member && "consent";
}

/** @param {Case} item */
function caseActions(item) {
  const [entry, subject] = [myTurn(item), `${t("folio")} ${item.trade}`];
  /** @param {string} verb @param {boolean} agrees */
  const answer = (verb, agrees) => {
    const reason = text("reason", { optional: agrees && entry !== "decide" });
    return (
      entry &&
      action(verb, subject, [reason], "entries", (values) => ({ [entry]: { ...values, case: item.id, agrees } }))
    );
  };
  const isMine = isOpen(item) && isOneOf("broker") && item.steps[0]?.by === known.session?.member;
  return [
    answer(entry === "decide" ? "approve" : "consent", true),
    answer("refuse", false),
    isMine && action("withdraw", subject, [], "entries", () => ({ withdraw: item.id })),
  ];
}

/** @param {Case} item */
const causeOf = ({ cause, correction: to }) => [
  t(cause),
  to && h("div", { class: "quiet" }, `→ ${number(to.quantity)} @ ${price(to.price)} ${condition(to.condition)}`),
];

/** @param {Case} item */
const history = ({ steps }) =>
  steps.map(({ time: at, by, act, reason }) =>
    h(
      "div",
      {},
      h("span", { class: "quiet" }, `${time(at)} ${by ?? ""} · ${t(act)}`),
      reason && [" ", h("q", {}, reason)],
    ),
  );

/** @type {Column<Case>[]} */
const CASES = [
  { key: "folio", cell: (item) => item.trade },
  { key: "state", cell: (item) => [badge(item.state), item.is_late && [" ", badge("late")]] },
  { key: "security", style: "code", cell: (item) => item.symbol },
  QUANTITY,
  PRICE,
  { key: "buyer", cell: (item) => item.buyer },
  { key: "seller", cell: (item) => item.seller },
  { key: "cause", cell: causeOf },
  { key: "history", style: "prose", cell: history },
  actions(caseActions),
];

/** @param {Visit} visit */
export function annulments({ signal }) {
  watch(signal, "day");
  const list = (/** @type {Case[]} */ cases) => table(CASES, cases, (item) => item.id);
  const closed = (/** @type {Case[]} */ cases) => list(cases.filter((item) => !isOpen(item)).reverse());
  return stack(
    panel(t("annulment-queue"), polled(signal, "annulments", { only_open: true }, list), annulment()),
    panel(t("closed-cases"), polled(signal, "annulments", {}, closed)),
    panel(t("closings"), closings(signal)),
  );
}
