import { isOneOf, nameOf } from "../api.js";
import { actions, h, note, panel, show, table } from "../dom.js";
import { number, price } from "../format.js";
import { action, choice, control, count, optional, text, whole } from "../forms.js";
import { successive, watch } from "../live.js";
import { change, instrumentLink, lastPrice, PRICE, phaseOf, QUANTITY, suspension, TIME } from "../market.js";
import { t } from "../words.js";

const CLASSES =
  "share fund mutual-fund right ex-rights metal currency foreign bond money-market product discount-product".split(" ");

/** The last price, or during an auction's call the indicative price. @param {Summary} row */
const lastOrIndicative = (row) =>
  row.indicative?.price
    ? h("em", { title: t("indicative") }, `≈ ${price(row.indicative.price)}`)
    : h("strong", {}, price(lastPrice(row)));

/** @type {Column<Summary>[]} */
const COLUMNS = [
  { key: "security", cell: ({ definition }) => instrumentLink(definition.security, nameOf(definition)) },
  { key: "last", style: "number", cell: lastOrIndicative },
  { key: "change", style: "number", cell: change },
  { key: "quantity", style: "number quiet wide", cell: ({ top }) => top.bid && number(top.bid_quantity) },
  { key: "buy", style: "number buy wide", cell: ({ top }) => price(top.bid) },
  { key: "sell", style: "number sell wide", cell: ({ top }) => price(top.ask) },
  { key: "quantity", style: "number quiet wide", cell: ({ top }) => top.ask && number(top.ask_quantity) },
  { key: "amount", style: "number wide", cell: ({ statistics }) => number(statistics?.amount?.split(".")[0]) },
  { key: "trades", style: "number quiet wide", cell: ({ statistics }) => number(statistics?.trades) },
  { key: "phase", cell: phaseOf },
];

const marketControls = () => [
  action("suspend-market", "", [text("reason")], "directives", ({ reason }) => ({ suspend: { reason } }), {
    style: "danger",
  }),
  action("resume-market", "", [], "directives", () => ({ resume: {} })),
  action("extend", "", [whole("minutes")], "directives", ({ minutes }) => ({ extend: { minutes: count(minutes) } })),
];

/** @param {Views["board"]} view */
function tape({ rows, trades }) {
  const names = new Map(rows.map(({ definition }) => [definition.security, nameOf(definition)]));
  /** @type {Column<Trade>} */
  const name = { key: "security", cell: ({ security }) => instrumentLink(security, names.get(security) ?? "") };
  return table([TIME, name, QUANTITY, PRICE], trades, (trade) => trade.trade_id);
}

/** @param {Visit} visit */
export function board({ signal }) {
  const search = h("input", { type: "search", placeholder: t("search"), "aria-label": t("search"), maxlength: 20 });
  const classes = control(choice("class", [["", t("all-classes")], ...CLASSES], optional));
  classes.ariaLabel = t("class");
  const [quotes, latest, next] = [h("div"), h("div"), successive(signal)];
  const columns = isOneOf("director") ? [...COLUMNS, { ...actions(suspension), style: "actions wide" }] : COLUMNS;
  const follow = () =>
    watch(next(), "board", { search: search.value, class: classes.value }, (view) => {
      if (!view) return;
      const more =
        view.count > view.rows.length && note(`${view.rows.length} / ${number(view.count)}. ${t("narrow-it")}`);
      show(
        quotes,
        table(columns, view.rows, (row) => row.definition.security),
        more,
      );
      show(latest, tape(view));
    });
  search.oninput = follow;
  search.onkeydown = ({ key }) => void (key === "Enter" && quotes.querySelector("a")?.click());
  classes.onchange = follow;
  follow();
  return [
    panel(t("market"), quotes, search, classes, isOneOf("director", "operator") && marketControls()),
    panel(t("latest-trades"), latest),
  ];
}
