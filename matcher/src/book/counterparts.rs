//! Finds an order's counterpart behind many that it cannot trade with.
//!
//! Divisibility lets any number of orders rest at prices that cross, and each incoming order would pass over them all.
//! Once a side of a book has been passed over at length, its front is copied into a [`CounterpartIndex`]: runs of
//! orders, each with the four quantities that tell whether any order in the run suits. The index is only a cache, so it
//! changes no outcome and is never saved.

use super::store::Store;
use super::{Books, Order, Rank, Slot};
use crate::reference::{QuantitySteps, Size};
use rueda_protocol::Quantity;
use std::collections::BTreeMap;

/// Passing over this many orders is quicker than keeping an index.
const SHORT_SEARCH: usize = 16;
/// An index grows by at most this many orders in one search, so that building it makes no command slow.
const ADDED_PER_SEARCH: usize = 4096;
/// How many orders a run holds. It is split when it has twice as many.
const RUN: usize = 256;

type Priority = (Rank, u64);

#[derive(Clone, Copy)]
struct Item {
    priority: Priority,
    slot: Slot,
    size: Size,
    /// Whether this order can trade with a larger one that is non-divisible, and with one that is divisible.
    suits_larger: [bool; 2],
}

/// The extremes of a run. Each pair is for non-divisible orders, then for divisible ones.
#[derive(Clone, Copy)]
struct Summary {
    /// The smallest quantity that can trade with a larger order of that kind.
    smallest: [Quantity; 2],
    /// The largest quantity among orders of that kind.
    largest: [Quantity; 2],
}

impl Summary {
    const EMPTY: Self = Self { smallest: [Quantity::NULL; 2], largest: [Quantity::ZERO; 2] };

    fn with(mut self, item: &Item) -> Self {
        for kind in (0..2).filter(|&kind| item.suits_larger[kind]) {
            self.smallest[kind] = self.smallest[kind].min(item.size.leaves);
        }
        let largest = &mut self.largest[usize::from(item.size.is_divisible)];
        *largest = item.size.leaves.max(*largest);
        self
    }

    /// Whether the run has a smaller or a larger order that suits this one.
    fn suits(&self, order: &Item) -> bool {
        self.smallest[usize::from(order.size.is_divisible)] < order.size.leaves
            || (0..2).any(|kind| order.suits_larger[kind] && self.largest[kind] > order.size.leaves)
    }
}

/// The orders at the front of one side of a book, best first and with none left out.
pub(super) struct CounterpartIndex {
    steps: QuantitySteps,
    /// No run is empty.
    runs: Vec<(Summary, Vec<Item>)>,
    /// Finds orders of equal quantity, which can always trade with each other.
    by_quantity: BTreeMap<(Quantity, Priority), Slot>,
}

impl CounterpartIndex {
    /// Whether the index lists the front of the queue that starts at `best`, with each order's present quantity.
    pub fn mirrors(&self, store: &Store, best: Option<Slot>) -> bool {
        let items = self.runs.iter().flat_map(|(_, items)| items);
        let indexed = items.map(|item| (item.slot, item.priority, item.size.leaves));
        let resting = store.queue(best).map(|slot| (slot, store.priority(slot), store[slot].leaves));
        indexed.eq(resting.take(self.by_quantity.len()))
    }

    fn item(&self, priority: Priority, slot: Slot, size: Size) -> Item {
        Item { priority, slot, size, suits_larger: [false, true].map(|kind| self.steps.suits_larger(size, kind)) }
    }

    fn last(&self) -> Option<&Item> {
        self.runs.last()?.1.last()
    }

    /// The run and the place in it for a priority. `None` if it lies behind the last indexed order.
    fn place(&self, priority: Priority) -> Option<(usize, Result<usize, usize>)> {
        let run = self.runs.partition_point(|(_, items)| items[items.len() - 1].priority < priority);
        Some((run, self.runs.get(run)?.1.binary_search_by_key(&priority, |item| item.priority)))
    }

    fn push(&mut self, item: Item) {
        match self.runs.last_mut().filter(|(_, items)| items.len() < RUN) {
            Some((summary, items)) => {
                *summary = summary.with(&item);
                items.push(item);
            }
            None => self.runs.push((Summary::EMPTY.with(&item), vec![item])),
        }
        self.by_quantity.insert((item.size.leaves, item.priority), item.slot);
    }

    /// Puts in, changes or takes out the order with this priority.
    fn set(&mut self, priority: Priority, item: Option<Item>) {
        let Some((run, place)) = self.place(priority) else { return };
        let items = &mut self.runs[run].1;
        let range = place.map_or_else(|at| at..at, |at| at..at + 1);
        for old in items.splice(range, item) {
            self.by_quantity.remove(&(old.size.leaves, priority));
        }
        self.by_quantity.extend(item.map(|item| ((item.size.leaves, priority), item.slot)));
        let items = std::mem::take(items);
        let summarised = |items: Vec<Item>| (items.iter().fold(Summary::EMPTY, Summary::with), items);
        match items.len() {
            0 => drop(self.runs.remove(run)),
            length if length < 2 * RUN => self.runs[run] = summarised(items),
            _ => drop(self.runs.splice(run..=run, items.chunks(RUN).map(<[Item]>::to_vec).map(summarised))),
        }
    }

    /// The first order that can trade with one of this size, whatever their prices.
    fn first_suiting(&self, size: Size) -> Option<Slot> {
        let order = self.item((Rank::new(0), 0), Slot::MIN, size);
        let run = self.runs.iter().find(|(summary, _)| summary.suits(&order));
        let unequal = run.and_then(|(_, items)| items.iter().find(|item| Summary::EMPTY.with(item).suits(&order)));
        let first = self.runs.first()?.1[0].priority;
        let equal =
            self.by_quantity.range((size.leaves, first)..).next().filter(|((leaves, _), _)| *leaves == size.leaves);
        let found =
            [unequal.map(|item| (item.priority, item.slot)), equal.map(|(&(_, priority), &slot)| (priority, slot))];
        found.into_iter().flatten().min().map(|(_, slot)| slot)
    }
}

impl Books {
    /// The first opposite order that `order` can trade with, and how much. `crosses` says whether a price is
    /// acceptable.
    #[cold]
    pub fn search_counterpart(
        &mut self,
        order: &Order,
        steps: QuantitySteps,
        crosses: impl Fn(&Order) -> bool,
    ) -> Option<(Slot, Quantity)> {
        let side = order.book_side().opposite();
        let store = &self.store;
        let with_quantity = |slot: Slot| (slot, steps.tradable(order, &store[slot]));
        let index = self.counterparts.get(&side).filter(|index| index.steps == steps);
        if let Some(slot) = index.and_then(|index| index.first_suiting(order.size())) {
            return crosses(&store[slot]).then(|| with_quantity(slot));
        }

        let unindexed = index.and_then(CounterpartIndex::last).map_or(self.best(side), |last| store.after(last.slot));
        let mut passed = 0;
        let mut found = None;
        for (slot, quantity) in store.queue(unindexed).take_while(|&slot| crosses(&store[slot])).map(with_quantity) {
            if !quantity.is_zero() {
                found = Some((slot, quantity));
                break;
            }
            passed += 1;
        }
        if passed > SHORT_SEARCH {
            let kept = self.counterparts.remove(&side).filter(|index| index.steps == steps);
            let mut index = kept.unwrap_or(CounterpartIndex { steps, runs: Vec::new(), by_quantity: BTreeMap::new() });
            for slot in store.queue(unindexed).take(passed.min(ADDED_PER_SEARCH)) {
                index.push(index.item(store.priority(slot), slot, store[slot].size()));
            }
            self.counterparts.insert(side, index);
            self.ladders[side].is_indexed = true;
        }
        found
    }

    /// Tells the index that an order has come to rest, or that its quantity has changed.
    #[cold]
    pub(super) fn index_counterpart(&mut self, slot: Slot) {
        let order = &self.store[slot];
        let priority = self.store.priority(slot);
        if let Some(index) = self.counterparts.get_mut(&order.book_side()) {
            index.set(priority, Some(index.item(priority, slot, order.size())));
        }
    }

    /// Tells the index that an order is about to leave its place.
    #[cold]
    pub(super) fn unindex_counterpart(&mut self, slot: Slot) {
        let side = self.store[slot].book_side();
        let Some(index) = self.counterparts.get_mut(&side) else { return };
        index.set(self.store.priority(slot), None);
        if index.runs.is_empty() {
            self.counterparts.remove(&side);
            self.ladders[side].is_indexed = false;
        }
    }
}
