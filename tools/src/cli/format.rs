//! Formats messages for people to read, with local times and with symbols in place of instrument ids.

use rueda_protocol::venue::reference::Zone;
use rueda_protocol::wire::messages::{Board, Currency, InstrumentDefinition, Message};
use rueda_protocol::{Date, SecurityId, Symbol, Timestamp};
use std::collections::HashMap;

pub(crate) struct Formatter {
    zone: Zone,
    symbols: HashMap<SecurityId, Symbol>,
}

impl Formatter {
    pub fn new(instruments: impl IntoIterator<Item = InstrumentDefinition>) -> Self {
        Self {
            zone: Zone::santiago(),
            symbols: instruments.into_iter().map(|listing| (listing.security, listing.symbol)).collect(),
        }
    }

    pub fn local(&self, instant: Timestamp) -> String {
        let (date, time) = self.zone.local(instant);
        format!("{date}T{time:.6}")
    }

    /// The local time of day, to the second.
    pub fn clock(&self, instant: Timestamp) -> String {
        if instant == Timestamp(0) { "none".into() } else { format!("{:.0}", self.zone.local(instant).1) }
    }

    pub fn line(&mut self, message: &Message) -> String {
        if let Message::InstrumentDefinition(listing) = message {
            self.symbols.insert(listing.security, listing.symbol);
            return message.to_string();
        }
        let symbol = |value: &str| self.symbols.get(&SecurityId(value.parse().ok()?));
        let reword = |word: &str| match word.split_once('=') {
            Some(
                ("series", "0")
                | ("reason", "none")
                | (
                    "cancelled" | "request" | "routed" | "peer_trade_id" | "rate" | "remate" | "lots" | "days" | "mode"
                    | "disputed" | "replaced_by" | "spot_trade_id",
                    "0",
                )
                | ("spot" | "award_price" | "starts" | "ends", "none")
                | ("account" | "buy_account" | "sell_account", "")
                | ("cause", "ordinary")
                | ("board", "main"),
            ) => None,
            Some(("security", value)) => Some(symbol(value).map_or(word.into(), |symbol| format!("symbol={symbol}"))),
            Some(("series", value)) => Some(symbol(value).map_or(word.into(), |symbol| format!("series={symbol}"))),
            Some((key, value)) if value.ends_with('Z') => {
                Some(value.parse().map_or(word.into(), |instant| format!("{key}={}", self.local(instant))))
            }
            _ => Some(word.into()),
        };
        message.to_string().split(' ').filter_map(reword).collect::<Vec<String>>().join(" ")
    }
}

/// The instrument and the board that a mnemonic or a lending code names. Without a currency, pesos come first.
pub(crate) fn find_listing(
    instruments: impl IntoIterator<Item = InstrumentDefinition>,
    code: Symbol,
    currency: Option<Currency>,
) -> Option<(SecurityId, Board)> {
    let listed = instruments.into_iter().filter(|listing| currency.is_none_or(|currency| currency == listing.currency));
    let found = listed.filter_map(|listing| Some((listing.board_of(code)?, listing.currency, listing.security))).min();
    found.map(|(board, _, security)| (security, board))
}

/// Converts a wall-clock time in Santiago to a timestamp.
pub(crate) fn instant(wall: jiff::civil::DateTime) -> anyhow::Result<Timestamp> {
    let date = Date::from_civil(wall.date()).ok_or_else(|| anyhow::anyhow!("{wall} is out of range"))?;
    Ok(Zone::santiago().instant(date, wall.time()))
}
