// The venue's workings: alarms, latency, members, peer exchanges and the cluster's nodes.

import { isOneOf, loadInstruments, symbolOf } from "../api.js";
import { actions, badge, figures, h, note, panel, stack, table } from "../dom.js";
import { date, NONE, number, time } from "../format.js";
import { action } from "../forms.js";
import { polled, watch } from "../live.js";
import { PRICE, SIDE } from "../market.js";
import { t } from "../words.js";

/** @param {string} verb @param {string} subject @param {unknown} directive @param {string} [warning] */
const directive = (verb, subject, directive, warning) =>
  action(verb, subject, [], "directives", () => directive, { warning });

/** @param {Member} member */
function memberState({ active, blocked_by_broker, blocked_by_operator, sessions, role }) {
  if (!active) return badge("revoked", "closed");
  if (blocked_by_operator) return badge("blocked-by-venue", "bad");
  if (blocked_by_broker) return badge("blocked-by-itself", "bad");
  if (sessions > 0) return badge("connected", "good");
  // The gateway counts only trading sessions.
  return role === "broker" || role === "peer" ? badge("not-connected", "closed") : NONE;
}

/** @param {Member} member */
function killSwitch({ name, role, active, blocked_by_operator: isOn }) {
  const order = { "kill-switch": { broker: name, on: !isOn } };
  if (role !== "broker" || !active) return null;
  return isOn ? directive("unblock", name, order) : directive("block-trading", name, order, "kill-warning");
}

/** @type {Column<Member>[]} */
const MEMBERS = [
  { key: "member", style: "code", cell: (member) => member.name },
  { key: "role", style: "wide", cell: (member) => t(member.role) },
  { key: "state", cell: memberState },
  { key: "sessions", style: "number", cell: (member) => member.sessions || NONE },
  actions(killSwitch),
];

/** @type {Column<Peer>[]} */
const PEERS = [
  { key: "venue", style: "code", cell: (peer) => peer.name },
  { key: "link", cell: (peer) => (peer.is_linked ? badge("connected", "good") : badge("not-connected", "bad")) },
  { key: "switched-on", cell: (peer) => t(peer.is_switched_on ? "yes" : "no") },
  { key: "quoting", style: "wide", cell: (peer) => t(peer.is_quoting ? "yes" : "no") },
  actions(({ name, is_switched_on: isOn }) =>
    directive(isOn ? "switch-off" : "switch-on", name, { "switch-peer": { peer: name, on: !isOn } }),
  ),
];

/** @type {Column<Peer["routes"][number] & { peer: Peer }>[]} */
const ROUTES = [
  { key: "venue", style: "code", cell: (route) => route.peer.name },
  { key: "state", cell: ({ peer }) => (peer.is_linked ? badge("in-flight") : badge("doubtful", "bad")) },
  { key: "time", style: "quiet", cell: (route) => time(route.sent_at) },
  { key: "security", style: "code", cell: (route) => symbolOf(route.security) },
  SIDE,
  { key: "quantity", style: "number", cell: (route) => number(route.in_flight) },
  PRICE,
  actions(
    ({ peer: { name, is_linked }, route }) =>
      isOneOf("operator") &&
      !is_linked &&
      directive("eliminate", `${name} ${route}`, { "settle-doubt": { peer: name, route } }, "eliminate-warning"),
  ),
];

/** @type {Column<NonNullable<Status["cluster"]>["nodes"][number]>[]} */
const NODES = [
  { key: "node", cell: (node) => node.id },
  { key: "role", cell: (node) => badge(node.role, node.role === "leader" ? "good" : "") },
  { key: "heard", cell: (node) => (node.is_heard ? t("yes") : badge("no", "bad")) },
  { key: "lag", style: "number", cell: (node) => number(node.lag) },
  { key: "address", style: "quiet wide", cell: (node) => node.addresses.binary },
];

/** @param {Status} status */
function alarms({ alarms, health }) {
  const lines = [
    ...health.faults.map((fault) => h("p", { class: "alarm" }, t(fault))),
    ...alarms.map(({ kind, date: day, subject, advice }) =>
      h("p", { class: "alarm" }, `${t(kind)} ${subject ?? ""} · ${date(day)}`, h("small", { lang: "en" }, advice)),
    ),
  ];
  return lines.length > 0 ? lines : note(t("no-alarms"));
}

/** @param {Status} status */
function draw(status) {
  const { cluster, health, latency, peers } = status;
  const routes = peers.flatMap((peer) => peer.routes.map((route) => ({ ...route, peer })));
  const micros = (/** @type {number | null} */ value) => (value === null ? NONE : `${number(value)} µs`);
  const progress = figures([
    ["committed", number(status.sequence)],
    ["in-snapshot", number(status.snapshot)],
    ["clearing-lag", number(Math.max(0, health.committed - health.cleared))],
    ["trades", number(status.trades)],
    ["sessions", number(status.connected_sessions)],
  ]);
  const percentiles = figures([
    ["p50", micros(latency.p50_us)],
    ["p90", micros(latency.p90_us)],
    ["p99", micros(latency.p99_us)],
    ["p999", micros(latency.p999_us)],
    ["slowest", micros(latency.max_us)],
    ["samples", number(latency.samples)],
  ]);
  const term = cluster && h("span", { class: "quiet" }, `${t("election-term")} ${cluster.term}`);
  return h(
    "div",
    { class: "halves" },
    stack(
      panel(t("alarms"), alarms(status)),
      panel(t("journal"), progress),
      panel(t("latency"), health.is_leader ? percentiles : note(t("only-at-the-leader"))),
      panel(t("cluster"), cluster ? table(NODES, cluster.nodes) : note(t("one-node")), term),
    ),
    stack(
      panel(
        t("members"),
        table(MEMBERS, status.members, (member) => member.name),
      ),
      panel(
        t("peers"),
        table(PEERS, peers, (peer) => peer.name),
      ),
      panel(
        t("routes"),
        table(ROUTES, routes, (route) => `${route.peer.name} ${route.route}`),
      ),
    ),
  );
}

/** @param {Visit} visit */
export async function system({ signal }) {
  await loadInstruments();
  watch(signal, "day");
  return polled(signal, "status", {}, draw);
}
