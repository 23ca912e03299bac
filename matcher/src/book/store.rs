//! The slab of all resting orders. The orders of a price level form a circular list, oldest first.

use super::ladder::{Ladder, Nodes, PackedLevel};
use super::{Order, Rank};
use rueda_protocol::venue::shared_memory::cache::{prefetch, reserve_one};
use rueda_protocol::wire::messages::OrderChanged;
use rueda_protocol::{Quantity, SecurityId};
use std::hint::select_unpredictable;
use std::num::NonZeroU32;
use std::ops::{Index, IndexMut};

/// An order's place in the slab, counted from 1.
pub(crate) type Slot = NonZeroU32;

pub(super) struct Entry {
    order: Order,
    next: Slot,
    previous: Slot,
    /// The next order in the same bucket of its broker's index.
    pub chain: Option<Slot>,
    level: PackedLevel,
}

pub(super) struct Store {
    /// Entry 0 is never used, because slots count from 1.
    entries: Vec<Entry>,
    free: Vec<Slot>,
    nodes: Nodes,
}

impl Entry {
    fn unused() -> Self {
        let order = Order::from_event(&OrderChanged::default(), 0);
        Self { order, next: Slot::MIN, previous: Slot::MIN, chain: None, level: PackedLevel::default() }
    }
}

impl Default for Store {
    fn default() -> Self {
        Self { entries: vec![Entry::unused()], free: Vec::new(), nodes: Nodes::default() }
    }
}

impl Store {
    /// How many slots hold an order.
    pub fn len(&self) -> usize {
        self.entries.len() - 1 - self.free.len()
    }

    /// Prefetches an entry, which lies on two or three cache lines.
    #[inline(always)]
    pub fn prefetch(&self, slot: Option<Slot>) {
        let entry = self.entries.as_ptr().wrapping_add(slot.map_or(0, Slot::get) as usize);
        prefetch(entry);
        prefetch(entry.wrapping_byte_add(64));
        prefetch(entry.wrapping_add(1).wrapping_byte_sub(1));
    }

    /// Prefetches what removing an order will change. It does not branch on `None`, which half of all commands give.
    #[inline(always)]
    pub fn prefetch_neighbours(&self, slot: Option<Slot>) -> SecurityId {
        let entry = &self.entries[slot.map_or(0, Slot::get) as usize];
        for neighbour in [entry.next, entry.previous] {
            prefetch(self.entries.as_ptr().wrapping_add(neighbour.get() as usize + 1).wrapping_byte_sub(1));
        }
        self.nodes.prefetch(entry.level.get());
        entry.order.security
    }

    #[inline(always)]
    pub fn prefetch_level(&self, ladder: &Ladder, rank: Rank) {
        self.prefetch(self.nodes.find_head(ladder, rank));
    }

    #[inline(always)]
    pub(super) fn entry(&self, slot: Slot) -> &Entry {
        &self.entries[slot.get() as usize]
    }

    #[inline(always)]
    pub(super) fn entry_mut(&mut self, slot: Slot) -> &mut Entry {
        &mut self.entries[slot.get() as usize]
    }

    /// Takes a free slot, which the caller must link.
    #[inline(always)]
    pub fn claim(&mut self) -> Slot {
        self.free.pop().unwrap_or_else(|| self.grow())
    }

    /// Puts a slot at the back of a level, and returns its order.
    #[inline(always)]
    pub fn link(&mut self, ladder: &mut Ladder, rank: Rank, slot: Slot) -> &mut Order {
        let level = self.nodes.level(ladder, rank);
        let head = self.nodes.join(level, slot);
        ladder.best = select_unpredictable(rank < ladder.best_rank, Some(slot), ladder.best);
        ladder.best_rank = ladder.best_rank.min(rank);

        let entries = &mut self.entries[..];
        let earlier = std::mem::replace(&mut entries[head.get() as usize].previous, slot);
        let tail = select_unpredictable(head == slot, slot, earlier);
        entries[tail.get() as usize].next = slot;
        let entry = &mut entries[slot.get() as usize];
        entry.next = head;
        entry.previous = tail;
        entry.level = level.into();
        &mut entry.order
    }

    #[cold]
    fn grow(&mut self) -> Slot {
        reserve_one(&mut self.entries);
        self.entries.push(Entry::unused());
        u32::try_from(self.entries.len() - 1).ok().and_then(Slot::new).expect("fewer than 2^32 orders rest")
    }

    /// Takes an order out. The next `claim` reuses its slot.
    #[inline(always)]
    pub fn remove(&mut self, ladder: &mut Ladder, slot: Slot) {
        self[slot].leaves = Quantity::ZERO;
        self.unlink(ladder, slot);
        self.free.push(slot);
    }

    /// Takes a slot out of its level, to be linked again.
    #[inline(always)]
    pub fn unlink(&mut self, ladder: &mut Ladder, slot: Slot) {
        let Entry { next, previous, level, .. } = *self.entry(slot);
        if ladder.best == Some(slot) {
            ladder.best = self.after(slot);
            ladder.best_rank = ladder.best.map_or(Rank::NONE, |best| self.rank(best));
        }
        let entries = &mut self.entries[..];
        entries[previous.get() as usize].next = next;
        entries[next.get() as usize].previous = previous;
        self.nodes.leave(ladder, level.get(), slot, next);
    }

    #[inline]
    fn rank(&self, slot: Slot) -> Rank {
        self.nodes.rank(self.entry(slot).level.get())
    }

    /// The order with the next lower priority.
    #[inline]
    pub fn after(&self, slot: Slot) -> Option<Slot> {
        let next = self.entry(slot).next;
        let level = self.entry(slot).level.get();
        if self.nodes.head(level) == Some(next) { self.nodes.head_after(level) } else { Some(next) }
    }

    /// `first` and the orders behind it.
    pub fn queue(&self, first: Option<Slot>) -> impl Iterator<Item = Slot> {
        std::iter::successors(first, |&slot| self.after(slot))
    }

    pub fn is_linked(&self, slot: Slot) -> bool {
        let Entry { next, previous, .. } = *self.entry(slot);
        self.entry(next).previous == slot && self.entry(previous).next == slot
    }

    /// Whether the ladder's note of its best order and rank agrees with its tree.
    pub fn knows_its_best(&self, ladder: &Ladder) -> bool {
        ladder.best == self.nodes.first_head(ladder)
            && ladder.best_rank == ladder.best.map_or(Rank::NONE, |best| self.rank(best))
    }

    pub fn count_nodes(&self, ladder: &Ladder) -> usize {
        self.nodes.count(ladder)
    }

    pub fn nodes_in_use(&self) -> usize {
        self.nodes.in_use()
    }

    /// A key that sorts the orders of one ladder, best first.
    pub fn priority(&self, slot: Slot) -> (Rank, u64) {
        (self.rank(slot), self[slot].arrival)
    }
}

impl Index<Slot> for Store {
    type Output = Order;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &Order {
        &self.entry(slot).order
    }
}

impl IndexMut<Slot> for Store {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Order {
        &mut self.entry_mut(slot).order
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    impl Store {
        pub fn insert(&mut self, ladder: &mut Ladder, rank: Rank, order: Order) -> Slot {
            let slot = self.claim();
            *self.link(ladder, rank, slot) = order;
            slot
        }
    }

    fn ticks() -> impl Strategy<Value = i64> {
        prop_oneof![-3..3_i64, -200..200_i64, -300_000..300_000_i64, -(1_i64 << 50)..1 << 50]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_ladder_stays_sorted_and_gives_back_its_nodes(steps in prop::collection::vec((ticks(), any::<usize>()), 1..200)) {
            let mut store = Store::default();
            let mut ladder = Ladder::default();
            let mut model = Vec::new();
            for (arrival, (ticks, pick)) in (0..).zip(steps) {
                let order = Order::from_event(&OrderChanged::default(), arrival);
                model.push((ticks, arrival, store.insert(&mut ladder, Rank::new(ticks), order)));
                model.sort();
                if pick % 5 < 3 {
                    store.remove(&mut ladder, model.remove(pick / 5 % model.len()).2);
                }
                prop_assert!(store.queue(ladder.best).eq(model.iter().map(|entry| entry.2)));
            }
            model.iter().for_each(|entry| store.remove(&mut ladder, entry.2));
            prop_assert_eq!((ladder.best, store.nodes.in_use()), (None, 0));
        }
    }
}
