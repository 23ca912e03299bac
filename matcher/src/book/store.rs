//! The slab of all resting orders. The orders of a price level form a circle, oldest first.

use super::ladder::{Level, Nodes};
use super::{Ladder, Order, Rank};
use std::num::NonZeroU32;
use std::ops::{Index, IndexMut};

/// An order's place in the slab, counted from 1.
pub(crate) type Slot = NonZeroU32;

struct Entry {
    order: Order,
    rank: Rank,
    next: Slot,
    previous: Slot,
    level: Level,
}

#[derive(Default)]
pub(crate) struct Store {
    entries: Vec<Entry>,
    free: Vec<Slot>,
    nodes: Nodes,
}

impl Store {
    #[inline(always)]
    fn entry(&self, slot: Slot) -> &Entry {
        &self.entries[slot.get() as usize - 1]
    }

    #[inline(always)]
    fn entry_mut(&mut self, slot: Slot) -> &mut Entry {
        &mut self.entries[slot.get() as usize - 1]
    }

    /// Puts an order at the back of its level.
    #[inline(always)]
    pub fn insert(&mut self, ladder: &mut Ladder, rank: Rank, order: Order) -> Slot {
        let slot = self.free.pop().unwrap_or_else(|| self.grow(order));
        let level = self.nodes.level(ladder, rank);
        let (previous, next) = match self.nodes.head(level) {
            Some(head) => {
                let tail = std::mem::replace(&mut self.entry_mut(head).previous, slot);
                self.entry_mut(tail).next = slot;
                (tail, head)
            }
            None => {
                self.nodes.set_head(level, slot);
                if ladder.best.is_none_or(|best| rank < self.entry(best).rank) {
                    ladder.best = Some(slot);
                }
                (slot, slot)
            }
        };
        *self.entry_mut(slot) = Entry { order, rank, next, previous, level };
        slot
    }

    #[cold]
    fn grow(&mut self, order: Order) -> Slot {
        let slot = u32::try_from(self.entries.len() + 1).ok().and_then(Slot::new).expect("fewer than 2^32 orders rest");
        self.entries.push(Entry { order, rank: Rank::new(0), next: slot, previous: slot, level: Level::default() });
        slot
    }

    /// Takes an order out. The next `insert` reuses its slot.
    #[inline(always)]
    pub fn remove(&mut self, ladder: &mut Ladder, slot: Slot) {
        let &Entry { next, previous, level, .. } = self.entry(slot);
        if ladder.best == Some(slot) {
            ladder.best = self.after(slot);
        }
        if next == slot {
            self.nodes.vacate(ladder, level);
        } else {
            self.entry_mut(previous).next = next;
            self.entry_mut(next).previous = previous;
            let head = self.nodes.head(level).filter(|&head| head != slot).unwrap_or(next);
            self.nodes.set_head(level, head);
        }
        self.entry_mut(slot).order.leaves = rueda_protocol::Quantity::ZERO;
        self.free.push(slot);
    }

    /// The order with the next lower priority.
    #[inline]
    pub fn after(&self, slot: Slot) -> Option<Slot> {
        let &Entry { next, level, .. } = self.entry(slot);
        if self.nodes.head(level) == Some(next) { self.nodes.head_after(level) } else { Some(next) }
    }

    /// `first` and the orders behind it.
    pub fn queue(&self, first: Option<Slot>) -> impl Iterator<Item = Slot> {
        std::iter::successors(first, |&slot| self.after(slot))
    }

    /// Sorts the orders of one ladder, best first.
    pub fn priority(&self, slot: Slot) -> (Rank, u64) {
        (self.entry(slot).rank, self[slot].arrival)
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
    use rueda_protocol::messages::OrderChanged;

    fn ticks() -> impl Strategy<Value = i64> {
        prop_oneof![-3..3_i64, -200..200_i64, -300_000..300_000_i64, -(1_i64 << 50)..1 << 50]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_ladder_stays_sorted_and_gives_back_its_nodes(steps in prop::collection::vec((ticks(), any::<usize>()), 1..200)) {
            let (mut store, mut ladder, mut model) = (Store::default(), Ladder::default(), Vec::new());
            for (arrival, (ticks, pick)) in (0..).zip(steps) {
                let order = Order::from_event(&OrderChanged::default(), arrival);
                model.push((ticks, arrival, store.insert(&mut ladder, Rank::new(ticks), order)));
                model.sort();
                if pick % 5 < 3 {
                    store.remove(&mut ladder, model.remove(pick / 5 % model.len()).2);
                }
                prop_assert!(store.queue(ladder.best()).eq(model.iter().map(|entry| entry.2)));
            }
            model.iter().for_each(|entry| store.remove(&mut ladder, entry.2));
            prop_assert_eq!((ladder.best(), store.nodes.in_use()), (None, 0));
        }
    }
}
