-- Dates are days since 1970 and times are nanoseconds since 1970. Prices are in ten-thousandths.
-- A blob is a message of the SBE schema, with its header, as it was journaled.

CREATE TABLE trades (
    id INTEGER PRIMARY KEY,
    sequence INTEGER NOT NULL,
    time INTEGER NOT NULL,
    date INTEGER NOT NULL,
    settles INTEGER NOT NULL,
    traded BLOB NOT NULL,
    buyer TEXT NOT NULL,
    buyer_client TEXT NOT NULL,
    buyer_is_own INTEGER NOT NULL,
    seller TEXT NOT NULL,
    seller_client TEXT NOT NULL,
    seller_is_own INTEGER NOT NULL,
    market_price INTEGER,
    was_suspended INTEGER NOT NULL,
    term BLOB,
    link BLOB,
    is_buyer_foreign INTEGER NOT NULL,
    peer_trade INTEGER,
    other_leg INTEGER,
    original INTEGER,
    busted_on INTEGER
) STRICT;
CREATE INDEX trades_by_date ON trades (date);
CREATE INDEX trades_by_settlement ON trades (settles);
CREATE INDEX trades_by_peer_number ON trades (peer_trade) WHERE peer_trade IS NOT NULL;

-- Only the orders that name a client or are for the broker's own account.
CREATE TABLE beneficiaries (order_id INTEGER PRIMARY KEY, client TEXT NOT NULL, is_own INTEGER NOT NULL) STRICT;

CREATE TABLE assignments (
    trade INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    json TEXT NOT NULL,
    PRIMARY KEY (trade, sequence)
) STRICT;

-- What happened to orders, packed many steps to a row.
CREATE TABLE trail (
    id INTEGER PRIMARY KEY,
    lowest_order INTEGER NOT NULL,
    highest_order INTEGER NOT NULL,
    first_time INTEGER NOT NULL,
    last_time INTEGER NOT NULL,
    steps BLOB NOT NULL
) STRICT;
CREATE INDEX trail_by_order ON trail (highest_order, lowest_order);
CREATE INDEX trail_by_time ON trail (last_time, first_time);

-- Each instrument as the matcher defined it on each day.
CREATE TABLE definitions (
    security INTEGER NOT NULL,
    date INTEGER NOT NULL,
    definition BLOB NOT NULL,
    PRIMARY KEY (security, date)
) STRICT, WITHOUT ROWID;

-- Tenders and the offers of remates, as they last stood.
CREATE TABLE offers (
    id INTEGER PRIMARY KEY,
    since INTEGER NOT NULL,
    gone_on INTEGER,
    offer BLOB NOT NULL
) STRICT;

-- Orders that are secret for a time, each with the offer whose state says how long.
CREATE TABLE sealed (order_id INTEGER PRIMARY KEY, offer INTEGER NOT NULL) STRICT;

CREATE TABLE cases (
    id INTEGER PRIMARY KEY,
    trade INTEGER NOT NULL,
    other_leg INTEGER,
    opened_on INTEGER NOT NULL,
    closed_on INTEGER,
    buyer TEXT,
    seller TEXT,
    json TEXT NOT NULL
) STRICT;
CREATE INDEX cases_by_trade ON cases (trade);
CREATE INDEX cases_by_other_leg ON cases (other_leg);
CREATE INDEX cases_by_end ON cases (closed_on);

-- What peer exchanges have yet to be told.
CREATE TABLE notes (json TEXT PRIMARY KEY) STRICT;

CREATE TABLE notices (
    id INTEGER PRIMARY KEY,
    since INTEGER NOT NULL,
    until INTEGER NOT NULL,
    json TEXT NOT NULL
) STRICT;

CREATE TABLE payments (
    broker TEXT NOT NULL,
    month INTEGER NOT NULL,
    paid_on INTEGER NOT NULL,
    PRIMARY KEY (broker, month)
) STRICT;

-- The last settings of each day on which they changed.
CREATE TABLE settings (date INTEGER PRIMARY KEY, json TEXT NOT NULL) STRICT;

CREATE TABLE outcomes (sequence INTEGER PRIMARY KEY, json TEXT NOT NULL) STRICT;

-- The clearing house. What is open and what has closed are JSON, by kind.
CREATE TABLE house_open (kind TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (kind, key)) WITHOUT ROWID;
CREATE TABLE house_history (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, date INTEGER NOT NULL, value TEXT NOT NULL);
CREATE INDEX house_history_by_day ON house_history (kind, date);
CREATE TABLE house_confirmations (
    is_cash INTEGER, reference TEXT, value TEXT NOT NULL, PRIMARY KEY (is_cash, reference)
) WITHOUT ROWID;
CREATE TABLE house_trades (
    id INTEGER PRIMARY KEY, exchange TEXT NOT NULL, folio INTEGER NOT NULL, local INTEGER,
    date INTEGER NOT NULL, second INTEGER NOT NULL, symbol TEXT NOT NULL,
    quantity INTEGER NOT NULL, amount INTEGER NOT NULL, is_spot INTEGER NOT NULL,
    buy_broker TEXT NOT NULL, sell_broker TEXT NOT NULL, buyer TEXT NOT NULL, seller TEXT NOT NULL,
    chamber TEXT, settles INTEGER NOT NULL, state TEXT NOT NULL, UNIQUE (exchange, folio)
);
CREATE INDEX house_trades_by_local ON house_trades (local) WHERE local IS NOT NULL;
CREATE INDEX house_trades_by_day ON house_trades (date);
CREATE INDEX house_trades_of_ph ON house_trades (settles, symbol, seller) WHERE chamber = 'PH';
