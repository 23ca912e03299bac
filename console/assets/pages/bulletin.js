import { queryText } from "../api.js";
import { h, note, panel, stack, table } from "../dom.js";
import { date, mostDecimals, number } from "../format.js";
import { polled, watch } from "../live.js";
import { language, t } from "../words.js";

const REFRESH_MS = 15_000;

/** @param {Cell} cell */
function cellText(cell, decimals = 0) {
  if (cell === "empty") return "";
  if ("number" in cell) return number(cell.number, decimals);
  if ("date" in cell) return date(cell.date);
  return "id" in cell ? cell.id : cell.text;
}

/** @param {ReportTable} report @returns {Column<Cell[]>[]} */
const columnsOf = ({ columns, rows }) =>
  columns.map((column, index) => {
    const numbers = rows.flatMap(({ [index]: cell }) => (cell !== "empty" && "number" in cell ? cell.number : []));
    const decimals = mostDecimals(numbers);
    const isProse = rows.some((row) => String(cellText(row[index])).length > 40);
    return {
      ...column,
      style: numbers.length > 0 ? "number" : isProse ? "prose" : "",
      cell: (row) => cellText(row[index], decimals),
    };
  });

/** @param {ReportTable} report */
const omission = ({ omitted }) => omitted > 0 && note(`${t("omitted")}: ${number(omitted)}`);

/** Empty tables are only named, at the end. @param {VenueReport} report */
function draw({ heading, tables }) {
  const empty = tables.filter(({ rows }) => rows.length === 0).map(({ title }) => title);
  return [
    h("h2", { class: "title" }, `${heading.title} · ${date(heading.from)}`),
    tables.map(
      (part) => part.rows.length > 0 && panel(part.title, [table(columnsOf(part), part.rows), omission(part)]),
    ),
    empty.length > 0 && note(`${t("nothing-under")}: ${empty.join("; ")}.`),
  ];
}

/** @param {Visit} visit */
export function bulletin({ query, signal }) {
  watch(signal, "day");
  const asked = { name: query.get("name") ?? "bulletin", date: query.get("date") };
  const address = (/** @type {Values} */ changed) => `#bulletin?${queryText({ ...asked, ...changed })}`;
  const tab = (/** @type {string} */ name) =>
    h("a", { class: "button", href: address({ name }), "aria-current": name === asked.name && "true" }, t(name));
  const day = h("input", { type: "date", value: asked.date, "aria-label": t("date") });
  const picker = h(
    "form",
    { class: "tools" },
    ["bulletin", "lending", "presence"].map(tab),
    day,
    h("button", {}, t("view")),
  );
  picker.onsubmit = (event) => {
    event.preventDefault();
    location.hash = address({ date: day.value });
  };
  return stack(picker, polled(signal, "report", { ...asked, language }, draw, REFRESH_MS));
}
