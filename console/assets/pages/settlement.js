// The clearing house's tables. A broker gets only its own rows.

import { isOneOf, queryText } from "../api.js";
import { actions, h, note, panel, stack, table } from "../dom.js";
import { date, number, readNumber } from "../format.js";
import { action, decimal, optional, text } from "../forms.js";
import { polled, watch } from "../live.js";
import { t } from "../words.js";

const REFRESH_MS = 4000;
const AGENTS_REFRESH_MS = 15_000;
const OF_A_BROKER = ["positions", "guarantees", "collateral", "calls", "margins"];
const OF_THE_STAFF = ["chambers", "defaults", "calls", "guarantees"];
const OTHERS =
  "positions chambers defaults collateral margins accounts forwards benefits charges instructions notices agents".split(
    " ",
  );
/** The columns shown unformatted, because they hold identifiers or free text. */
const VERBATIM = "default call charge benefit trade client reference name notice reason".split(" ");

/** Words that mean something else on other pages. */
const OWN_WORDS = new Map(Object.entries({ trade: "folio", minimum: "minimum-guarantee", direct: "direct-agent" }));

/** The choices that SCL 12 leaves to the exchange. @type {Record<string, Field[]>} */
const DECISIONS = {
  advance: [decimal("amount", optional)],
  loan: [text("lender")],
  "give-back": [text("symbol", optional)],
  "buy-in": [decimal("price")],
  compensate: [decimal("price")],
  liquidate: [text("prices", { ...optional, label: "sale-prices" }), decimal("costs", optional)],
  close: [text("reason")],
};

/** Reads "COPEC=5.900 CHILE=110,5". @param {string} typed */
function readPrices(typed) {
  const pairs = typed.split(/[\s;]+/).map((pair) => pair.split("="));
  const prices = pairs.map(([symbol, value = ""]) => [symbol, readNumber(value)]);
  if (prices.some(([, value]) => value === null)) throw t("sale-prices");
  return Object.fromEntries(prices);
}

/** @param {string} id @param {string} name */
const decision = (id, name) =>
  action(`decide-${name}`, `${t("default")} ${id}`, DECISIONS[name] ?? [], "entries", ({ prices, ...terms }) => {
    const chosen = { [name]: { ...terms, prices: prices && readPrices(String(prices)) } };
    return { house: { decide: { default: Number(id), decision: chosen } } };
  });

/** @param {HouseView} view @returns {Column<string[]>[]} */
function columnsOf({ columns, rows }) {
  return columns.map((column, index) => {
    const key = OWN_WORDS.get(column) ?? column;
    const all = (/** @type {RegExp} */ shape) => rows.every((row) => !row[index] || shape.test(row[index]));
    if (key === "choices") {
      const choices = (/** @type {string[]} */ row) => row[index].split(" ").filter(Boolean);
      const id = columns.indexOf("default");
      return isOneOf("operator")
        ? actions((row) => choices(row).map((name) => decision(row[id], name)))
        : {
            key,
            style: "prose",
            cell: (row) =>
              choices(row)
                .map((name) => t(`decide-${name}`))
                .join(", "),
          };
    }
    if (VERBATIM.includes(column)) return { key, style: all(/^.{0,40}$/) ? "" : "prose", cell: (row) => row[index] };
    if (all(/^-?\d+(\.\d+)?$/)) return { key, style: "number", cell: (row) => row[index] && number(row[index]) };
    if (all(/^\d{4}-\d\d-\d\d/)) return { key, cell: (row) => `${date(row[index])} ${row[index].slice(11)}` };
    return { key, cell: (row) => t(OWN_WORDS.get(row[index]) ?? row[index], row[index]) };
  });
}

/** @param {Visit} visit */
export function settlement({ query, signal }) {
  watch(signal, "day");
  const [usual, chosen] = [isOneOf("broker") ? OF_A_BROKER : OF_THE_STAFF, query.get("view")];
  /** @param {string} key @param {Values} to */
  const link = (key, to, isCurrent = false) =>
    h("a", { class: "button", href: `#settlement?${queryText(to)}`, "aria-current": isCurrent && "true" }, t(key));
  const part = (/** @type {string} */ view) => {
    const draw = (/** @type {HouseView} */ answer) => [
      table(
        columnsOf(answer),
        answer.rows,
        view === "defaults" ? (row) => row[answer.columns.indexOf("default")] : undefined,
      ),
      answer.next !== null && h("p", { class: "note" }, link("more", { view, from: answer.next })),
    ];
    return panel(t(view), polled(signal, "house", { view, from: query.get("from") }, draw, REFRESH_MS));
  };
  const warning = (/** @type {HouseView} */ agents) => agents.rows.length === 0 && note(t("no-agents"));
  const tabs = OTHERS.filter((view) => !usual.includes(view)).map((view) => link(view, { view }, view === chosen));
  return stack(
    h("div", { class: "tools" }, link("overview", {}, !chosen), tabs),
    polled(signal, "house", { view: "agents" }, warning, AGENTS_REFRESH_MS),
    (chosen ? [chosen] : usual).map(part),
  );
}
