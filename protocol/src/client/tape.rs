//! The day's trades in bounded memory: enough to list the latest and to chart the rest.

use crate::wire::messages::{Message, Trade};
use crate::{Date, SecurityId};
use std::collections::{BTreeMap, VecDeque};

const LATEST: usize = 100;
const MINUTE_NS: u64 = 60_000_000_000;

#[derive(Default)]
struct InstrumentTrades {
    /// Of those before the latest, each minute's last that set a price.
    earlier: Vec<Trade>,
    latest: VecDeque<Trade>,
}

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
    /// The user of a snapshot login that also wants the tape, and then the feed on the same connection.
    pub const FOLLOWER: &[u8; 6] = b"FOLLOW";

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

    /// One instrument's, oldest first.
    pub fn trades(&self, security: SecurityId) -> impl DoubleEndedIterator<Item = &Trade> {
        self.instruments.get(&security).into_iter().flat_map(InstrumentTrades::trades)
    }

    /// What makes an empty one the same as this.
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
