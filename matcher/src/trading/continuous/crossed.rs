//! Trades between two resting orders. Divisibility lets a book rest crossed.
//!
//! Ruling: when a fill, an amendment or an auction's end makes two resting orders able to trade, they trade at once, at
//! the earlier one's price: the best buy first, against the best sell it can trade with.

use super::Continuous;
use super::incoming::{best_counterpart, prevent_self_trade};
use crate::book::{BookId, BookSide, Slot};
use crate::day::phases;
use crate::market::Market;
use crate::trading::auction::{self, Band};
use rueda_protocol::wire::messages::{Aggressor, CancelReason, Phase, SelfTrade, Side};
use rueda_protocol::{Quantity, SecurityId};

/// Two resting orders that can trade with each other.
#[derive(Clone, Copy)]
struct Pair {
    buy: Slot,
    sell: Slot,
    quantity: Quantity,
}

impl Continuous {
    /// Starts continuous trading in an instrument, and trades the orders that rest crossed.
    pub fn resume(&mut self, market: &mut Market, security: SecurityId) {
        phases::set_phase(market, security, Phase::CONTINUOUS);
        self.trade_all_crossed(market, security);
    }

    /// Notes a new quantity of a resting order. The command must go on to call `trade_changed_orders`.
    #[inline(always)]
    pub fn note_change(&mut self, slot: Slot) {
        self.changed.push(slot);
    }

    /// Trades what this command has made possible. No pair could trade before it, so any that can has a changed order.
    #[inline(always)]
    pub fn trade_changed_orders(&mut self, market: &mut Market, security: SecurityId, book: BookId, band: Band) {
        if !self.changed.is_empty() {
            let best_buy = market.books.best(BookSide { security, book, side: Side::BUY });
            if best_buy.is_some_and(|buy| market.meets_best_opposite(&market.books[buy])) {
                self.trade_pairs(market, security, band, &[]);
            }
            self.changed.clear();
        }
    }

    /// Trades every pair that can. Ruling: the band does not apply, or it would start the same auction for ever.
    pub fn trade_all_crossed(&mut self, market: &mut Market, security: SecurityId) {
        for book in BookId::ALL.into_iter().filter(|&book| book != BookId::AT_CLOSE) {
            let buys = market.books.queue(BookSide { security, book, side: Side::BUY });
            let crossed: Vec<Slot> = buys.take_while(|&buy| market.meets_best_opposite(&market.books[buy])).collect();
            self.trade_pairs(market, security, Band::NONE, &crossed);
            self.changed.clear();
        }
    }

    /// `unchecked` holds buys, best first, that may be able to trade although they have not changed.
    #[cold]
    fn trade_pairs(&mut self, market: &mut Market, security: SecurityId, band: Band, mut unchecked: &[Slot]) {
        while market.listings[security].phase == Phase::CONTINUOUS {
            self.changed.retain(|&slot| pair_of(market, slot).is_some());
            unchecked = &unchecked[unchecked.iter().take_while(|&&buy| pair_of(market, buy).is_none()).count()..];
            let ranked = self.changed.iter().chain(unchecked.first()).filter_map(|&slot| {
                let pair = pair_of(market, slot)?;
                Some(((market.books.priority(pair.buy), market.books.priority(pair.sell)), pair))
            });
            let Some((_, best)) = ranked.min_by_key(|&(priority, _)| priority) else { break };
            self.trade_pair(market, best, band);
        }
    }

    fn trade_pair(&mut self, market: &mut Market, Pair { buy, sell, quantity }: Pair, band: Band) {
        let (earlier, later, aggressor) = if market.books[buy].arrival < market.books[sell].arrival {
            (buy, sell, Aggressor::SELLER)
        } else {
            (sell, buy, Aggressor::BUYER)
        };
        let first = market.books[earlier];
        let rule = market.books[later].self_trade_with(&first);
        if rule != SelfTrade::ALLOW {
            if prevent_self_trade(market, rule, earlier) {
                market.cancel(later, CancelReason::SELF_TRADE);
            }
            // The order that is left may suit a third one.
            self.changed.extend([buy, sell]);
        } else if band.contains(first.price) {
            let price = market.listings[first.security].trade_price(first.price, market.books[later].price);
            let buyer = market.fill_resting(buy, quantity);
            let seller = market.fill_resting(sell, quantity);
            market.print(&buyer, &seller, quantity, price, first.book.trade_kind(), aggressor);
            self.note_fill(market, buy);
            self.note_fill(market, sell);
        } else if first.book == BookId::CN {
            auction::start_volatility_auction(market, first.security);
        } else {
            // Ruling: the later order is treated as the incoming one.
            market.cancel(later, CancelReason::PRICE_BAND);
        }
    }
}

/// The order in `slot` with its best counterpart, if it still rests and has one.
fn pair_of(market: &mut Market, slot: Slot) -> Option<Pair> {
    let order = Some(market.books[slot]).filter(|order| !order.leaves.is_zero())?;
    let (other, quantity) = best_counterpart(market, &order)?;
    let (buy, sell) = if order.side == Side::BUY { (slot, other) } else { (other, slot) };
    Some(Pair { buy, sell, quantity })
}
