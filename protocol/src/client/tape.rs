//! The day's trades in bounded memory: enough to list the latest and to chart the rest.

use crate::wire::messages::{Message, Trade};
use crate::{Date, SecurityId};
use std::collections::{BTreeMap, VecDeque};

/// How many of an instrument's trades are kept before they are thinned out.
const LATEST: usize = 100;
const MINUTE_NS: u64 = 60_000_000_000;

#[derive(Default)]
struct InstrumentTrades {
    /// Of the trades before `latest`, each minute's last that set a price.
    earlier: Vec<Trade>,
    latest: VecDeque<Trade>,
}

/// Today's trades by instrument: the latest hundred, and one a minute before those.
#[derive(Default)]
pub struct Tape {
    date: Option<Date>,
    instruments: BTreeMap<SecurityId, InstrumentTrades>,
}

impl InstrumentTrades {
    fn push(&mut self, trade: Trade) {
        self.latest.push_back(trade);
        let is_full = self.latest.len() > LATEST;
        if let Some(old) = self.latest.pop_front_if(|_| is_full).filter(|old| old.kind.sets_price(old.condition)) {
            self.earlier.pop_if(|last| last.time.get() / MINUTE_NS == old.time.get() / MINUTE_NS);
            self.earlier.push(old);
        }
    }

    fn trades(&self) -> impl DoubleEndedIterator<Item = &Trade> {
        self.earlier.iter().chain(&self.latest)
    }
}

impl Tape {
    /// The user name with which a snapshot login asks for the tape too, and then for the feed on the same connection.
    pub const FOLLOWER: &[u8; 6] = b"FOLLOW";

    /// Applies the feed's next message. An annulled trade is removed, and a new day empties the tape.
    pub fn apply(&mut self, message: &Message) {
        match *message {
            Message::Trade(trade) => self.instruments.entry(trade.security).or_default().push(trade),
            Message::TradeBusted(bust) => {
                if let Some(trades) = self.instruments.get_mut(&bust.security) {
                    trades.earlier.retain(|trade| trade.trade_id != bust.trade_id);
                    trades.latest.retain(|trade| trade.trade_id != bust.trade_id);
                }
            }
            Message::TradingDay(day) if self.date.replace(day.date).is_some_and(|before| before != day.date) => {
                self.instruments.clear()
            }
            _ => {}
        }
    }

    /// One instrument's trades, oldest first.
    pub fn trades(&self, security: SecurityId) -> impl DoubleEndedIterator<Item = &Trade> {
        self.instruments.get(&security).into_iter().flat_map(InstrumentTrades::trades)
    }

    /// The messages that rebuild this tape when applied to an empty one.
    pub fn messages(&self) -> impl Iterator<Item = Message> {
        self.instruments.values().flat_map(InstrumentTrades::trades).copied().map(Message::from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::messages::{TradeBusted, TradingDay};
    use crate::{Timestamp, TradeId};

    #[test]
    fn older_trades_thin_to_one_a_minute_and_annulled_ones_and_yesterdays_go() {
        let mut tape = Tape::default();
        let security = SecurityId(1);
        let ids = |tape: &Tape| tape.trades(security).map(|trade| trade.trade_id.get()).collect::<Vec<_>>();
        let day = |date| TradingDay { date: Date(date), ..TradingDay::default() }.into();
        tape.apply(&day(1));
        for second in 0..250 {
            let time = Timestamp(second * 1_000_000_000);
            let trade_id = TradeId(second);
            tape.apply(&Trade { time, trade_id, security, ..Trade::default() }.into());
        }
        tape.apply(&TradeBusted { trade_id: TradeId(249), security, ..TradeBusted::default() }.into());
        tape.apply(&day(1));
        assert_eq!(ids(&tape), [59, 119].into_iter().chain(149..249).collect::<Vec<_>>());
        tape.apply(&day(2));
        assert!(ids(&tape).is_empty());
    }
}
