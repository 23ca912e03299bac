//! Trades between two resting orders. Divisibility lets a book rest crossed.
//!
//! Ruling: when a fill, an amendment or an auction's end makes two resting orders able to trade, they trade at once, at
//! the earlier one's price: the best buy first, against the best sell it can trade with.

use crate::Engine;
use crate::auction::Band;
use crate::book::{BookId, Slot};
use rueda_protocol::messages::{Aggressor, CancelReason, Phase, SelfTrade, Side};
use rueda_protocol::{Quantity, SecurityId};

#[derive(Clone, Copy)]
struct Pair {
    buy: Slot,
    sell: Slot,
    quantity: Quantity,
}

impl Engine {
    /// No pair could trade before this command, so any that can now includes an order it changed.
    #[inline(always)]
    pub(crate) fn trade_changed_orders(&mut self, security: SecurityId, book: BookId, band: Band) {
        if !self.changed.is_empty() {
            let best_buy = self.listings[security].ladder(book, Side::BUY).best();
            if best_buy.is_some_and(|buy| self.meets_best_opposite(&self.store[buy])) {
                self.trade_pairs(security, band, &[]);
            }
            self.changed.clear();
        }
    }

    /// For when any pair might trade. Ruling: the band does not apply, or it would call the same auction for ever.
    pub(crate) fn trade_all_crossed(&mut self, security: SecurityId) {
        for book in BookId::ALL.into_iter().filter(|&book| book != BookId::AT_CLOSE) {
            let buys = self.store.queue(self.listings[security].ladder(book, Side::BUY).best());
            let crossed: Vec<Slot> = buys.take_while(|&buy| self.meets_best_opposite(&self.store[buy])).collect();
            self.trade_pairs(security, Band::NONE, &crossed);
            self.changed.clear();
        }
    }

    /// `unchecked` holds buys, best first, that may be able to trade although they have not changed.
    #[cold]
    fn trade_pairs(&mut self, security: SecurityId, band: Band, mut unchecked: &[Slot]) {
        while self.listings[security].phase == Phase::CONTINUOUS {
            let mut changed = std::mem::take(&mut self.changed);
            changed.retain(|&slot| self.pair_of(slot).is_some());
            unchecked = &unchecked[unchecked.iter().take_while(|&&buy| self.pair_of(buy).is_none()).count()..];
            let ranked = changed.iter().chain(unchecked.first()).filter_map(|&slot| {
                let pair = self.pair_of(slot)?;
                Some(((self.store.priority(pair.buy), self.store.priority(pair.sell)), pair))
            });
            let best = ranked.min_by_key(|&(priority, _)| priority).map(|(_, pair)| pair);
            self.changed = changed;
            match best {
                Some(pair) => self.trade_pair(pair, band),
                None => break,
            }
        }
    }

    fn pair_of(&mut self, slot: Slot) -> Option<Pair> {
        let order = Some(self.store[slot]).filter(|order| !order.leaves.is_zero())?;
        let (other, quantity) = self.best_counterpart(&order)?;
        let (buy, sell) = if order.side == Side::BUY { (slot, other) } else { (other, slot) };
        Some(Pair { buy, sell, quantity })
    }

    fn trade_pair(&mut self, Pair { buy, sell, quantity }: Pair, band: Band) {
        let (earlier, later, aggressor) = if self.store[buy].arrival < self.store[sell].arrival {
            (buy, sell, Aggressor::SELLER)
        } else {
            (sell, buy, Aggressor::BUYER)
        };
        let first = self.store[earlier];
        let rule = self.store[later].self_trade_with(&first);
        if rule != SelfTrade::ALLOW {
            if self.prevent_self_trade(rule, earlier) {
                self.cancel(later, CancelReason::SELF_TRADE);
            }
            // Whichever is left may suit a third.
            self.changed.extend([buy, sell]);
        } else if band.contains(first.price) {
            let price = self.listings[first.security].trade_price(first.price, self.store[later].price);
            let (buyer, seller) = (self.fill_resting(buy, quantity), self.fill_resting(sell, quantity));
            self.print(&buyer, &seller, quantity, price, first.book.trade_kind(), aggressor);
            self.note_fill(buy);
            self.note_fill(sell);
        } else if first.book == BookId::CN {
            self.start_volatility_auction(first.security);
        } else {
            // Ruling: the later order is treated as the incoming one.
            self.cancel(later, CancelReason::PRICE_BAND);
        }
    }
}
