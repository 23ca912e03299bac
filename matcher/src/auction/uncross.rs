//! An auction's single price, and who trades at it (MO 67). Both take time linear in the crossed orders.

use crate::Engine;
use crate::book::{BookId, Order, Slot};
use rueda_protocol::messages::{Aggressor, Indicative, Side, TradeKind};
use rueda_protocol::{Price, Quantity, SecurityId};

impl Engine {
    /// By price, then time. Ruling: non-divisible orders sit the auction out.
    fn participants(&self, security: SecurityId, side: Side) -> impl Iterator<Item = Slot> {
        let best = self.listings[security].ladder(BookId::CN, side).best();
        self.store.queue(best).filter(|&slot| self.store[slot].is_divisible())
    }

    /// The participants that would trade at `price`.
    pub(super) fn accepting(&self, security: SecurityId, side: Side, price: Price) -> impl Iterator<Item = Slot> {
        let listing = &self.listings[security];
        self.participants(security, side).take_while(move |&slot| listing.accepts(side, self.store[slot].price, price))
    }

    /// MO 67: the price that trades the most; among several, the mean of the lowest and the highest.
    ///
    /// Pairing the best buys with the best sells until they no longer cross gives the most volume. Every price from the
    /// last sell paired to the last buy paired trades that much, and no other does. `paired` gets each of
    /// those orders, best first.
    fn auction_price(&self, security: SecurityId, mut paired: impl FnMut(Side, Slot)) -> Option<Price> {
        let orders = |side: Side| self.participants(security, side).map(|slot| (slot, self.store[slot]));
        let (mut buys, mut sells) = (orders(Side::BUY), orders(Side::SELL));
        let (mut next_buy, mut next_sell) = (buys.next(), sells.next());
        let mut range: Option<(Price, Price)> = None;
        while let (Some((buy_slot, buy)), Some((sell_slot, sell))) = (&mut next_buy, &mut next_sell)
            && buy.price >= sell.price
        {
            range = Some((sell.price, buy.price));
            paired(Side::BUY, *buy_slot);
            paired(Side::SELL, *sell_slot);
            let quantity = buy.leaves.min(sell.leaves);
            buy.fill(quantity);
            sell.fill(quantity);
            let is_open = |(_, order): &(Slot, Order)| !order.leaves.is_zero();
            next_buy = next_buy.filter(is_open).or_else(|| buys.next());
            next_sell = next_sell.filter(is_open).or_else(|| sells.next());
        }
        range.map(|(low, high)| self.listings[security].mean(low, high))
    }

    /// At-close orders count towards the volume and the imbalance, though not towards the price.
    pub(super) fn indicative(&self, security: SecurityId) -> Indicative {
        let price = self.auction_price(security, |_, _| {});
        let total = |side: Side| {
            let slots = price
                .into_iter()
                .flat_map(|price| self.accepting(security, side, price).chain(self.at_close(security, side)));
            Quantity(
                slots.fold(0, |sum: u64, slot| sum.saturating_add(self.store[slot].leaves.get())).min(u64::MAX - 1),
            )
        };
        let (bought, sold) = (total(Side::BUY), total(Side::SELL));
        let surplus = match bought.cmp(&sold) {
            std::cmp::Ordering::Greater => Aggressor::BUYER,
            std::cmp::Ordering::Less => Aggressor::SELLER,
            std::cmp::Ordering::Equal => Aggressor::NONE,
        };
        let (volume, price) = (bought.min(sold), price.unwrap_or(Price::NULL));
        Indicative { time: self.now, price, volume, imbalance: bought.max(sold) - volume, security, surplus }
    }

    /// Prints the auction's trades, and returns their price.
    pub(crate) fn uncross(&mut self, security: SecurityId, kind: TradeKind) -> Option<Price> {
        let (mut buys, mut sells) = (Vec::new(), Vec::new());
        let price = self
            .auction_price(security, |side, slot| if side == Side::BUY { buys.push(slot) } else { sells.push(slot) })?;
        buys.dedup();
        sells.dedup();
        self.allocate(&buys, &sells, price, kind);
        Some(price)
    }

    /// Pairs two queues in order until one runs out. Ruling: the lot does not constrain these fills.
    pub(super) fn allocate(&mut self, mut buys: &[Slot], mut sells: &[Slot], price: Price, kind: TradeKind) {
        while let (Some(&buy), Some(&sell)) = (buys.first(), sells.first()) {
            if self.trades.is_multiple_of(Self::BATCH as u64 / 2) {
                self.warm_orders(buys);
                self.warm_orders(sells);
            }
            let quantity = self.store[buy].leaves.min(self.store[sell].leaves);
            let (buy, sell) = (self.fill_resting(buy, quantity), self.fill_resting(sell, quantity));
            self.print(&buy, &sell, quantity, price, kind, Aggressor::NONE);
            buys = &buys[usize::from(buy.leaves.is_zero())..];
            sells = &sells[usize::from(sell.leaves.is_zero())..];
        }
    }
}
