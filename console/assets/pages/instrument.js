import { nameOf } from "../api.js";
import { chart } from "../chart.js";
import { figures, h, note, panel, show, stack, table } from "../dom.js";
import { condition, number, price } from "../format.js";
import { watch } from "../live.js";
import * as market from "../market.js";
import { t } from "../words.js";

/** @param {Summary} summary */
function headline(summary) {
  const { definition, statistics } = summary;
  const [name, last, { generic }] = [nameOf(definition), market.lastPrice(summary), definition];
  return h(
    "section",
    { class: "panel headline" },
    h(
      "header",
      {},
      h("h2", { class: "code" }, name),
      last !== null && [h("strong", {}, price(last)), market.change(summary)],
      h("span", {}, market.phaseOf(summary)),
      h(
        "span",
        { class: "quiet" },
        `${t(definition.class)} · ${summary.is_quoted_by_yield ? t("yield") : definition.currency}`,
      ),
      generic > 0 && market.instrumentLink(generic, t("generic-code")),
      h(
        "div",
        { class: "tools" },
        ["buy", "sell"].map((side) => market.ticketLink(`to-${side}`, { security: name, side })),
        market.suspension(summary),
      ),
    ),
    figures([
      ["previous-close", price(definition.previous_close)],
      ["first-price", price(statistics?.open)],
      ["high", price(statistics?.high)],
      ["low", price(statistics?.low)],
      ["volume", number(statistics?.volume)],
      ["amount", number(statistics?.amount)],
      ["trades", number(statistics?.trades)],
      ["lot", number(definition.lot)],
    ]),
  );
}

/** @param {Summary} summary */
function auction({ state, indicative }) {
  if (!state || !["opening", "volatility", "closing"].includes(state.phase)) return null;
  const surplus = indicative?.surplus ? ` (${t(indicative.surplus)})` : "";
  const terms = figures([
    ["indicative", price(indicative?.price)],
    ["volume", number(indicative?.volume)],
    ["imbalance", number(indicative?.imbalance) + surplus],
  ]);
  return h("div", { class: "auction", "data-key": "auction" }, panel(t(state.phase), terms));
}

/** @type {Column<Trade>[]} */
const TRADES = [
  market.TIME,
  { key: "folio", style: "number quiet wide", cell: (trade) => trade.trade_id },
  market.QUANTITY,
  market.PRICE,
  market.CONDITION,
  { key: "mechanism", style: "quiet", cell: (trade) => t(trade.kind) },
];

/** @param {Views["instrument"]} view @param {Child} conditions */
function draw(view, conditions) {
  const { summary, blocks, offers } = view;
  const blockColumns = [market.SIDE, market.QUANTITY, market.PRICE, market.CONDITION];
  return [
    headline(summary),
    stack(
      panel(t("prices"), chart(view.chart, summary.definition.previous_close)),
      panel(
        t("latest-trades"),
        table(TRADES, view.trades, (trade) => trade.trade_id),
      ),
    ),
    stack(
      auction(summary),
      h("div", { "data-key": "depth" }, panel(t("depth"), market.depth(view), conditions)),
      blocks.length > 0 && panel(t("block"), table(blockColumns, blocks)),
      offers.length > 0 && panel(t("other-offers"), table(market.TERM_COLUMNS, offers)),
    ),
  ];
}

/** @param {Visit} visit */
export function instrument({ query, signal }) {
  const [page, security, chosen] = [
    h("div", { class: "contents" }),
    Number(query.get("security")),
    query.get("condition") ?? "CN",
  ];
  const tab = (/** @type {string} */ code) => {
    const href = `#instrument?security=${security}&condition=${code}`;
    return h("a", { class: "button", href, "aria-current": code === chosen && "true" }, condition(code));
  };
  watch(signal, "instrument", { security, condition: chosen }, (view) =>
    show(page, view ? draw(view, ["CN", "PH", "PM"].map(tab)) : note(t("unknown-instrument"))),
  );
  return page;
}
