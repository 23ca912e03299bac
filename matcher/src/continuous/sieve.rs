//! Finds an order's counterpart behind many that it cannot trade with.
//!
//! Divisibility lets any number of orders rest at prices that cross, and each incoming order would pass over them all.
//! Once a side of a book has been passed over at length, its front is copied into a sieve: runs of orders, each with
//! the four quantities that tell whether anything in it suits. It is only a cache, so it is never saved.

use super::Steps;
use super::divisibility::Size;
use crate::Engine;
use crate::book::{BookId, Order, Rank, Slot};
use rueda_protocol::messages::Side;
use rueda_protocol::{Quantity, SecurityId};
use std::collections::BTreeMap;

/// Passing over this many is quicker than keeping a sieve.
const SHORT_SEARCH: usize = 16;
/// So that building one makes no command slow.
const ADDED_PER_SEARCH: usize = 4096;
const RUN: usize = 256;

type Priority = (Rank, u64);
pub(crate) type Sieves = BTreeMap<(SecurityId, u8, Side), Sieve>;

#[derive(Clone, Copy)]
struct Item {
    priority: Priority,
    slot: Slot,
    size: Size,
    /// Whether it can trade with a larger order that is non-divisible, and with one that is divisible.
    suits_larger: [bool; 2],
}

/// Each pair is for non-divisible orders, then divisible ones.
#[derive(Clone, Copy)]
struct Summary {
    /// The smallest that can trade with a larger order of that kind.
    smallest: [Quantity; 2],
    /// The largest of that kind.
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

    /// Whether it has a smaller or a larger order that suits this one.
    fn suits(&self, order: &Item) -> bool {
        self.smallest[usize::from(order.size.is_divisible)] < order.size.leaves
            || (0..2).any(|kind| order.suits_larger[kind] && self.largest[kind] > order.size.leaves)
    }
}

/// Holds every order of its side up to its last, best first.
pub(crate) struct Sieve {
    steps: Steps,
    /// None is empty.
    runs: Vec<(Summary, Vec<Item>)>,
    /// Equal quantities always trade.
    by_quantity: BTreeMap<(Quantity, Priority), Slot>,
}

impl Sieve {
    fn item(&self, priority: Priority, slot: Slot, size: Size) -> Item {
        Item { priority, slot, size, suits_larger: [false, true].map(|kind| self.steps.suits_larger(size, kind)) }
    }

    fn last(&self) -> Option<&Item> {
        self.runs.last()?.1.last()
    }

    /// The run and the place in it, for an order that is not behind the last.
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

    /// Whatever its price.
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

fn key(order: &Order, side: Side) -> (SecurityId, u8, Side) {
    let BookId(book) = order.book;
    (order.security, book, side)
}

impl Engine {
    /// The first order that `order` can trade with, and how much.
    #[inline(always)]
    pub(crate) fn best_counterpart(&mut self, order: &Order) -> Option<(Slot, Quantity)> {
        let (listing, best) = (&self.listings[order.security], self.best_opposite(order)?);
        if !listing.accepts(order.side, order.price, self.store[best].price) {
            return None;
        }
        let quantity = listing.steps.tradable(order, &self.store[best]);
        if quantity.is_zero() { self.search(&order.copy(), best) } else { Some((best, quantity)) }
    }

    #[cold]
    fn search(&mut self, order: &Order, best: Slot) -> Option<(Slot, Quantity)> {
        let (listing, key) = (&self.listings[order.security], key(order, order.side.opposite()));
        let crosses = |slot: &Slot| listing.accepts(order.side, order.price, self.store[*slot].price);
        let with_quantity = |slot: Slot| (slot, listing.steps.tradable(order, &self.store[slot]));
        let sieve = self.sieves.get(&key).filter(|sieve| sieve.steps == listing.steps);
        if let Some(slot) = sieve.and_then(|sieve| sieve.first_suiting(order.size())) {
            return Some(slot).filter(crosses).map(with_quantity);
        }
        let behind = sieve.and_then(Sieve::last).map_or(Some(best), |last| self.store.after(last.slot));
        let mut passed = 0;
        let mut candidates = self.store.queue(behind).take_while(crosses).map(with_quantity);
        let found = candidates.find(|(_, quantity)| {
            passed += usize::from(quantity.is_zero());
            !quantity.is_zero()
        });
        drop(candidates);
        if passed > SHORT_SEARCH {
            let empty = Sieve { steps: listing.steps, runs: Vec::new(), by_quantity: BTreeMap::new() };
            let mut sieve = self.sieves.remove(&key).filter(|sieve| sieve.steps == listing.steps).unwrap_or(empty);
            for slot in self.store.queue(behind).take(passed.min(ADDED_PER_SEARCH)) {
                sieve.push(sieve.item(self.store.priority(slot), slot, self.store[slot].size()));
            }
            self.sieves.insert(key, sieve);
            self.listings[order.security].has_sieve = true;
            self.listings[order.security].review_plainness();
        }
        found
    }

    /// An order has come to rest, or its quantity has changed.
    #[cold]
    pub(crate) fn sift(&mut self, slot: Slot) {
        let (order, priority) = (&self.store[slot], self.store.priority(slot));
        if let Some(sieve) = self.sieves.get_mut(&key(order, order.side)) {
            sieve.set(priority, Some(sieve.item(priority, slot, order.size())));
        }
    }

    /// An order is about to leave its book.
    #[cold]
    pub(crate) fn unsift(&mut self, slot: Slot) {
        let key = key(&self.store[slot], self.store[slot].side);
        let Some(sieve) = self.sieves.get_mut(&key) else { return };
        sieve.set(self.store.priority(slot), None);
        if sieve.runs.is_empty() {
            self.sieves.remove(&key);
            let next = self.sieves.range((key.0, 0, Side::default())..).next();
            self.listings[key.0].has_sieve = next.is_some_and(|(other, _)| other.0 == key.0);
            self.listings[key.0].review_plainness();
        }
    }
}
