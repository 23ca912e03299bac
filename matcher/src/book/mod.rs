//! Every open order, and the ways to find one. No trading rule lives here.
//!
//! [`Books`] is the only type that can change the order store, the price ladders, the index of brokers' ids or a
//! broker's open value, so these cannot drift apart. [`Books::check`] verifies that they agree.

mod check;
mod counterparts;
mod editor;
mod index;
mod ladder;
mod off_book;
mod order;
mod prefetch;
mod store;

pub use check::BrokenInvariant;
pub(crate) use check::ensure;
pub(crate) use ladder::Rank;
pub(crate) use off_book::OffBookOrders;
pub(crate) use order::{BookId, BookSide, Notional, Order};
pub(crate) use store::Slot;

use counterparts::CounterpartIndex;
use index::{Bucket, OrderIndex};
use ladder::Ladder;
use rueda_protocol::wire::messages::Side;
use rueda_protocol::{ClientOrderId, MemberId, OrderId, Quantity, SecurityId};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Index, IndexMut};
use store::Store;

/// The open orders of all instruments and all brokers.
#[derive(Default)]
pub(crate) struct Books {
    store: Store,
    ladders: Ladders,
    brokers: Brokers,
    /// Only for the sides whose ladder says that it `is_indexed`.
    counterparts: BTreeMap<BookSide, CounterpartIndex>,
    off_book: OffBookOrders,
    /// The ids of orders with quantity at a peer. They stay taken even when nothing of the order rests here.
    routed_ids: BTreeSet<(MemberId, ClientOrderId)>,
    /// Quantities that a dry run has taken from resting orders and has yet to put back.
    dry_run_fills: Vec<(Slot, Quantity)>,
}

/// The ladders of one instrument. The two sides of a book share a cache line.
#[derive(Default)]
#[repr(align(64))]
struct InstrumentLadders([[Ladder; 2]; BookId::ALL.len()]);

/// The ladders of every instrument, starting with security 1.
#[derive(Default)]
struct Ladders(Vec<InstrumentLadders>);

/// One broker's open orders. What every order reads lies in the first cache line.
#[repr(C, align(64))]
struct BrokerOrders {
    resting: OrderIndex,
    /// The sum of the notionals of its resting and off-book orders.
    open_value: u128,
    off_book: BTreeMap<ClientOrderId, OrderId>,
}

/// The orders of every member, starting with member 1.
#[derive(Default)]
struct Brokers(Vec<BrokerOrders>);

/// How many resting and off-book orders a broker has, and the sum of their notionals.
#[derive(Clone, Copy)]
pub(crate) struct Exposure {
    pub orders: usize,
    pub value: u128,
}

/// Where a broker's id belongs in its index. A lookup is valid until the books next change.
#[derive(Clone, Copy)]
pub(crate) struct IdLookup {
    bucket: Bucket,
    first_in_bucket: Option<Slot>,
}

impl Books {
    /// Makes room for the next member. A secret `hash_key` keeps it from choosing ids that collide.
    pub fn add_member(&mut self, hash_key: u64) {
        let resting = OrderIndex::keyed(hash_key);
        self.brokers.0.push(BrokerOrders { resting, open_value: 0, off_book: BTreeMap::new() });
    }

    /// Makes room for the next instrument.
    pub fn add_instrument(&mut self) {
        self.ladders.0.push(InstrumentLadders::default());
    }

    /// The first order of the best price level.
    #[inline(always)]
    pub fn best(&self, side: BookSide) -> Option<Slot> {
        self.ladders[side].best
    }

    /// Whether `side` has an order at `rank` or better.
    #[inline(always)]
    pub fn reaches(&self, side: BookSide, rank: Rank) -> bool {
        self.ladders[side].best_rank <= rank
    }

    /// The order with the next lower priority.
    #[inline(always)]
    pub fn after(&self, slot: Slot) -> Option<Slot> {
        self.store.after(slot)
    }

    /// The orders of one side of a book, best first.
    pub fn queue(&self, side: BookSide) -> impl Iterator<Item = Slot> {
        self.store.queue(self.best(side))
    }

    /// `first` and the orders behind it.
    pub fn queue_from(&self, first: Option<Slot>) -> impl Iterator<Item = Slot> {
        self.store.queue(first)
    }

    /// A key that sorts the orders of one side of a book, best first.
    pub fn priority(&self, slot: Slot) -> (Rank, u64) {
        self.store.priority(slot)
    }

    /// Every resting order: instrument by instrument, and in each side of a book the best first.
    pub fn all_resting(&self) -> impl Iterator<Item = &Order> {
        self.all_sides().flat_map(|side| self.queue(side)).map(|slot| &self.store[slot])
    }

    fn all_sides(&self) -> impl Iterator<Item = BookSide> + use<> {
        (1..=self.ladders.0.len() as u32).map(SecurityId).flat_map(BookSide::all_of)
    }

    pub fn has_resting_orders(&self, security: SecurityId) -> bool {
        BookSide::all_of(security).any(|side| self.best(side).is_some())
    }

    #[inline(always)]
    pub fn resting_count(&self, member: MemberId) -> usize {
        self.brokers[member].resting.len()
    }

    #[inline(always)]
    pub fn exposure(&self, member: MemberId) -> Exposure {
        self.brokers[member].exposure()
    }

    /// A broker's resting orders, oldest first.
    pub fn resting_of(&self, member: MemberId) -> Vec<Slot> {
        let mut slots: Vec<Slot> = self.brokers[member].resting.slots(&self.store).collect();
        slots.sort_by_cached_key(|&slot| self.store[slot].id);
        slots
    }

    /// Hashes an id once, for the calls that take an [`IdLookup`]. `None` if there is no such member.
    #[inline(always)]
    pub fn look_up(&self, member: MemberId, id: ClientOrderId) -> Option<IdLookup> {
        Some(self.brokers.get(member)?.look_up(id))
    }

    #[inline(always)]
    pub fn look_up_order(&self, order: &Order) -> IdLookup {
        self.brokers[order.member].look_up(order.client_id)
    }

    /// The resting order with the id that was looked up.
    #[inline(always)]
    pub fn found(&self, lookup: IdLookup, id: ClientOrderId) -> Option<Slot> {
        self.store.find_in_chain(lookup.first_in_bucket, id)
    }

    /// A broker's resting order, by the broker's own id.
    #[inline(always)]
    pub fn find_resting(&self, member: MemberId, id: ClientOrderId) -> Option<Slot> {
        self.found(self.look_up(member, id)?, id)
    }

    /// A broker's resting or off-book order, by the broker's own id.
    pub fn find_open(&self, member: MemberId, id: ClientOrderId) -> Option<Order> {
        self.find_resting(member, id).map(|slot| self[slot]).or_else(|| self.find_off_book(member, id))
    }

    /// Looks up an id for a new order. `None` if one of the broker's open or routed orders has it.
    #[inline(always)]
    pub fn look_up_unused(&self, member: MemberId, id: ClientOrderId) -> Option<IdLookup> {
        let lookup = self.brokers[member].look_up(id);
        let is_taken = self.found(lookup, id).is_some() || self.has_off_book(member, id) || self.is_routed(member, id);
        (!is_taken).then_some(lookup)
    }

    /// Whether the order with this id has quantity at a peer.
    #[inline(always)]
    pub fn is_routed(&self, member: MemberId, id: ClientOrderId) -> bool {
        self.routed_ids.contains(&(member, id))
    }

    pub fn set_routed(&mut self, member: MemberId, id: ClientOrderId, is_routed: bool) {
        if is_routed {
            self.routed_ids.insert((member, id));
        } else {
            self.routed_ids.remove(&(member, id));
        }
    }

    /// Puts an order at the back of its price level.
    #[inline(always)]
    pub fn insert(&mut self, order: Order, rank: Rank) {
        self.insert_at(self.look_up_order(&order), order, rank);
    }

    /// Like [`insert`](Self::insert), for an order whose id has been looked up since the last insert.
    #[inline(always)]
    pub fn insert_at(&mut self, lookup: IdLookup, order: Order, rank: Rank) {
        let is_indexed = self.ladders[order.book_side()].is_indexed;
        let editor = self
            .edit_even_if_indexed(order.member, order.security, order.book)
            .expect("its member and instrument exist");
        let slot = editor.insert(lookup, order.side, rank, || order);
        if is_indexed {
            self.index_counterpart(slot);
        }
    }

    /// Takes an order out. Its slot shows nothing left until the next insert reuses it.
    #[inline(always)]
    pub fn remove(&mut self, slot: Slot) {
        let Order { member, security, book, side, .. } = self.store[slot];
        if self.ladders[BookSide { security, book, side }].is_indexed {
            self.unindex_counterpart(slot);
        }
        let lookup = self.look_up_order(&self.store[slot]);
        let editor = self.edit_even_if_indexed(member, security, book).expect("its member and instrument exist");
        editor.remove(lookup, slot, |_| {});
    }

    /// Takes over the quantities, the session and the notional of `changed`. The order keeps its priority.
    #[inline(always)]
    pub fn update(&mut self, slot: Slot, changed: &Order) {
        let order = &mut self.store[slot];
        self.brokers[order.member].replace_notional(order.notional, changed.notional);
        order.leaves = changed.leaves;
        order.filled = changed.filled;
        order.session = changed.session;
        order.notional = changed.notional;
        if self.ladders[order.book_side()].is_indexed {
            self.index_counterpart(slot);
        }
    }

    /// Takes quantity from a resting order for a dry run, which must end with [`undo_dry_run`](Self::undo_dry_run).
    pub fn dry_run_fill(&mut self, slot: Slot, quantity: Quantity) {
        self.store[slot].leaves -= quantity;
        self.dry_run_fills.push((slot, quantity));
    }

    pub fn undo_dry_run(&mut self) {
        for (slot, quantity) in self.dry_run_fills.drain(..) {
            self.store[slot].leaves += quantity;
        }
    }
}

impl Index<Slot> for Books {
    type Output = Order;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &Order {
        &self.store[slot]
    }
}

impl BrokerOrders {
    #[inline(always)]
    fn look_up(&self, id: ClientOrderId) -> IdLookup {
        let bucket = self.resting.bucket(id);
        IdLookup { bucket, first_in_bucket: *self.resting.first(bucket) }
    }

    #[inline(always)]
    fn exposure(&self) -> Exposure {
        Exposure { orders: self.resting.len() + self.off_book.len(), value: self.open_value }
    }

    #[inline(always)]
    fn replace_notional(&mut self, before: Notional, after: Notional) {
        self.open_value = self.open_value + u128::from(after) - u128::from(before);
    }
}

impl Brokers {
    #[inline(always)]
    fn get(&self, id: MemberId) -> Option<&BrokerOrders> {
        self.0.get(usize::from(id.get()).wrapping_sub(1))
    }
}

impl Index<MemberId> for Brokers {
    type Output = BrokerOrders;

    #[inline(always)]
    fn index(&self, id: MemberId) -> &BrokerOrders {
        &self.0[usize::from(id.get()).wrapping_sub(1)]
    }
}

impl IndexMut<MemberId> for Brokers {
    #[inline(always)]
    fn index_mut(&mut self, id: MemberId) -> &mut BrokerOrders {
        &mut self.0[usize::from(id.get()).wrapping_sub(1)]
    }
}

impl Index<BookSide> for Ladders {
    type Output = Ladder;

    #[inline(always)]
    fn index(&self, BookSide { security, book, side }: BookSide) -> &Ladder {
        &self.0[(security.get() as usize).wrapping_sub(1)].0[usize::from(book.0)][usize::from(side == Side::SELL)]
    }
}

impl IndexMut<BookSide> for Ladders {
    #[inline(always)]
    fn index_mut(&mut self, BookSide { security, book, side }: BookSide) -> &mut Ladder {
        &mut self.0[(security.get() as usize).wrapping_sub(1)].0[usize::from(book.0)][usize::from(side == Side::SELL)]
    }
}
