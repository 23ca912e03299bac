//! Adding, removing and moving one broker's orders in one book.

use super::ladder::Ladder;
use super::store::Store;
use super::{BookId, Books, BrokerOrders, Exposure, IdLookup, Order, Rank, Slot};
use rueda_protocol::wire::messages::Side;
use rueda_protocol::{MemberId, SecurityId};

/// The parts of the books that one broker's command changes in one book.
///
/// They are found once, which saves the fast path from finding them again at each step. An editor does not tell a
/// counterpart index of its changes, so only [`Books`] itself may have one for an indexed book.
pub(crate) struct BookEditor<'a> {
    store: &'a mut Store,
    broker: &'a mut BrokerOrders,
    sides: &'a mut [Ladder; 2],
}

impl Books {
    /// `None` if the member or the instrument is unknown, or if the book has a counterpart index.
    #[inline(always)]
    pub fn edit(&mut self, member: MemberId, security: SecurityId, book: BookId) -> Option<BookEditor<'_>> {
        let editor = self.edit_even_if_indexed(member, security, book)?;
        (!(editor.sides[0].is_indexed | editor.sides[1].is_indexed)).then_some(editor)
    }

    #[inline(always)]
    pub(super) fn edit_even_if_indexed(
        &mut self,
        member: MemberId,
        security: SecurityId,
        book: BookId,
    ) -> Option<BookEditor<'_>> {
        let broker = self.brokers.0.get_mut(usize::from(member.get()).wrapping_sub(1))?;
        let instrument = self.ladders.0.get_mut((security.get() as usize).wrapping_sub(1))?;
        Some(BookEditor { store: &mut self.store, broker, sides: &mut instrument.0[usize::from(book.0)] })
    }
}

impl BookEditor<'_> {
    #[inline(always)]
    pub fn order(&self, slot: Slot) -> &Order {
        &self.store[slot]
    }

    #[inline(always)]
    pub fn exposure(&self) -> Exposure {
        self.broker.exposure()
    }

    /// Whether an order on `side` at `rank` would reach the best price of the other side.
    #[inline(always)]
    pub fn crosses(&self, side: Side, rank: Rank) -> bool {
        self.sides[usize::from(side != Side::SELL)].best_rank <= rank.mirrored()
    }

    /// Puts the order that `build` makes at the back of its price level. Building it in place saves a copy.
    #[inline(always)]
    pub fn insert(self, lookup: IdLookup, side: Side, rank: Rank, build: impl FnOnce() -> Order) -> Slot {
        let slot = self.store.claim();
        let order = self.store.link(&mut self.sides[usize::from(side == Side::SELL)], rank, slot);
        *order = build();
        self.broker.open_value += u128::from(order.notional);
        self.broker.resting.insert(self.store, lookup.bucket, slot);
        slot
    }

    /// Takes out an order that `lookup` has found, after showing it to `report`.
    #[inline(always)]
    pub fn remove(self, lookup: IdLookup, slot: Slot, report: impl FnOnce(&Order)) {
        let order = &self.store[slot];
        report(order);
        let ladder = &mut self.sides[usize::from(order.side == Side::SELL)];
        self.broker.open_value -= u128::from(order.notional);
        self.broker.resting.remove(self.store, lookup.bucket, slot);
        self.store.remove(ladder, slot);
    }

    /// Moves an order to the back of the level at `rank`. `amend` must leave its ids, its book and its side alone.
    #[inline(always)]
    pub fn requeue(self, slot: Slot, rank: Rank, amend: impl FnOnce(&mut Order)) {
        let order = &mut self.store[slot];
        let ladder = &mut self.sides[usize::from(order.side == Side::SELL)];
        let notional_before = order.notional;
        amend(order);
        self.broker.replace_notional(notional_before, order.notional);
        self.store.unlink(ladder, slot);
        self.store.link(ladder, rank, slot);
    }
}
