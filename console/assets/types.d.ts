// What the API sends, as far as the pages read it. Prices, quantities and amounts are exact decimal text.

type Decimal = string;
type Instant = string;
type Flag = "yes" | "no";
type Child = Node | string | number | false | null | undefined | Child[];
type Values = Record<string, unknown>;

interface Session {
  member: string;
  role: "broker" | "director" | "operator";
  csrf: string;
}

interface Venue {
  name: string;
  rules: "bec" | "bpc";
  checklists: Record<string, string[]>;
}

interface Definition {
  security: number;
  symbol: string;
  generic: number;
  class: string;
  currency: string;
  lot: Decimal;
  previous_close: Decimal | null;
}

interface Summary {
  definition: Definition;
  is_quoted_by_yield: boolean;
  state: { phase: string; frozen: Flag; ends: Instant | null } | null;
  top: Record<"bid" | "ask" | "bid_quantity" | "ask_quantity", Decimal | null>;
  statistics:
    | (Record<"open" | "high" | "low" | "last" | "volume" | "amount", Decimal | null> & { trades: number })
    | null;
  indicative: { price: Decimal | null; volume: Decimal; imbalance: Decimal; surplus: string | null } | null;
  closing: Decimal | null;
}

interface Terms {
  security: number;
  price: Decimal | null;
  quantity: Decimal;
  condition: string;
}

interface Trade extends Terms {
  trade_id: number;
  time: Instant;
  kind: string;
}

interface Level {
  price: Decimal | null;
  quantity: Decimal;
  orders: number | null;
  venue: string | null;
}

interface Offer extends Terms {
  order_id: number;
  symbol: string;
  side: string;
  board: string;
  state: string;
  cause: string;
  mode: string;
  days: number;
  remate: number;
  lots: number;
  spot: Decimal | null;
  award_price: Decimal | null;
  disputed: Decimal;
  starts: Instant | null;
  ends: Instant | null;
  totals: { price: Decimal; quantity: Decimal }[];
}

interface Remate {
  remate: number;
  name: string;
  kind: string;
  stage: string;
  special: Flag;
  inscription_ends: Instant;
  starts: Instant;
  ends: Instant | null;
}

interface Views {
  day: { day: { date: string; phase: string } | null };
  board: { rows: Summary[]; count: number; trades: Trade[] };
  instruments: { instruments: Definition[] };
  offers: { remates: Remate[]; offers: Offer[] };
  instrument: {
    summary: Summary;
    bids: Level[];
    asks: Level[];
    blocks: (Terms & { order_id: number; side: string })[];
    offers: Offer[];
    trades: Trade[];
    chart: [Instant, Decimal][];
  };
}

interface Order extends Omit<Terms, "quantity"> {
  time: Instant;
  client_order_id: string;
  order_id: number;
  series: number;
  side: string;
  board: string;
  leaves: Decimal;
  filled: Decimal;
  routed: Decimal;
}

interface OrderNews extends Partial<Order> {
  type: string;
  change?: string;
  reason?: string | null;
  quantity?: Decimal;
  cancelled?: Decimal;
  counterparty?: string;
}

interface Orders {
  orders: Order[];
  count: number;
  tender_offers: { order_id: number; tender: number; broker: string; price: Decimal; quantity: Decimal }[];
  reports: OrderNews[];
  blocked_by_broker: boolean;
  blocked_by_operator: boolean;
}

type Cell = "empty" | { text: string } | { id: number } | { number: Decimal } | { date: string };

interface ReportTable {
  key: string;
  title: string;
  columns: { key: string; title: string }[];
  rows: Cell[][];
  omitted: number;
}

interface VenueReport {
  heading: { title: string; from: string };
  tables: ReportTable[];
}

interface HouseView {
  columns: string[];
  rows: string[][];
  next: number | null;
}

interface Party {
  broker: string;
  peer: string | null;
}

interface Closing extends Omit<Terms, "security"> {
  id: number;
  time: Instant;
  symbol: string;
  kind: string;
  amount: Decimal | null;
  buyer: Party;
  seller: Party;
  stands: boolean;
}

interface Case {
  id: number;
  state: string;
  trade: number;
  symbol: string;
  price: Decimal;
  quantity: Decimal;
  buyer: string;
  seller: string;
  cause: string;
  correction: { price: Decimal; quantity: Decimal; condition: string } | null;
  counterparty: string | null;
  is_late: boolean;
  steps: { time: Instant; by: string | null; act: string; reason: string }[];
}

interface Member {
  name: string;
  role: string;
  active: boolean;
  sessions: number;
  blocked_by_broker: boolean;
  blocked_by_operator: boolean;
}

interface Peer {
  name: string;
  is_linked: boolean;
  is_switched_on: boolean;
  is_quoting: boolean;
  routes: { route: number; sent_at: Instant; security: number; side: string; price: Decimal; in_flight: Decimal }[];
}

interface Status {
  sequence: number;
  snapshot: number;
  trades: number;
  connected_sessions: number;
  alarms: { kind: string; date: string; subject: string | null; advice: string }[];
  members: Member[];
  peers: Peer[];
  cluster: {
    term: number;
    nodes: { id: number; role: string; is_heard: boolean; lag: number | null; addresses: { binary: string } }[];
  } | null;
  health: { faults: string[]; is_leader: boolean; committed: number; cleared: number };
  latency: Record<"samples" | "p50_us" | "p90_us" | "p99_us" | "p999_us" | "max_us", number | null>;
}

/** What a page is given. Everything that it starts ends with `signal`. */
interface Visit {
  query: URLSearchParams;
  signal: AbortSignal;
}

interface Column<Row> {
  /** A key of `words.js`, unless there is a `title`. */
  key: string;
  title?: string;
  /** `number` aligns it right; `wide` hides it on a phone. */
  style?: string;
  cell: (row: Row) => Child;
}

interface Field {
  name: string;
  /** A key of `words.js`; by default, the name. */
  label?: string;
  kind: "text" | "secret" | "decimal" | "whole" | "choice" | "flag" | "security" | "time";
  /** Each is a key of `words.js`, or a value and its text. */
  choices?: (string | [string, string])[];
  value?: string | null;
  optional?: boolean;
}
