//! Finds a broker's open order by the broker's own id.
//!
//! A chained hash table whose chains run through the slab, so it costs four bytes a bucket. It grows by linear hashing,
//! a few buckets at each insert, so no order ever waits for a rehash.

use super::{Slot, Store};
use foldhash::fast::FixedState;
use rueda_protocol::ClientOrderId;
use rueda_protocol::shared::cache::reserve_one;
use std::hash::BuildHasher;

const FIRST_BUCKETS: usize = 1024;
/// Most buckets are empty, so the processor rarely guesses wrong about a chain.
const BUCKETS_PER_ORDER: usize = 6;

#[derive(Default)]
pub(crate) struct OrderIndex {
    hasher: FixedState,
    buckets: Vec<Option<Slot>>,
    /// One less than the power of two that the buckets are growing towards.
    mask: usize,
    orders: usize,
}

/// Where an id belongs. It holds until the next insert.
#[derive(Clone, Copy)]
pub(crate) struct Bucket(usize);

impl Store {
    /// `first` is that of the id's bucket.
    #[inline(always)]
    pub fn find_in_chain(&self, first: Option<Slot>, id: ClientOrderId) -> Option<Slot> {
        let mut slot = first?;
        while self[slot].client_id != id {
            slot = self.entry(slot).chain?;
        }
        Some(slot)
    }
}

impl OrderIndex {
    /// With a secret key, ids cannot be chosen to collide.
    pub fn keyed(key: u64) -> Self {
        Self {
            hasher: FixedState::with_seed(key),
            buckets: vec![None; FIRST_BUCKETS],
            mask: FIRST_BUCKETS - 1,
            orders: 0,
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.orders
    }

    #[inline(always)]
    pub fn bucket(&self, id: ClientOrderId) -> Bucket {
        let wide = self.hasher.hash_one(id.get()) as usize & self.mask;
        Bucket(std::hint::select_unpredictable(wide < self.buckets.len(), wide, wide & (self.mask >> 1)))
    }

    #[inline(always)]
    pub fn first(&self, bucket: Bucket) -> Option<Slot> {
        self.buckets[bucket.0]
    }

    /// The same, to be read later.
    #[inline(always)]
    pub fn place(&self, bucket: Bucket) -> &Option<Slot> {
        &self.buckets[bucket.0]
    }

    #[inline(always)]
    pub fn find(&self, store: &Store, bucket: Bucket, id: ClientOrderId) -> Option<Slot> {
        store.find_in_chain(self.first(bucket), id)
    }

    #[inline(always)]
    pub fn insert(&mut self, store: &mut Store, bucket: Bucket, slot: Slot) {
        store.entry_mut(slot).chain = self.buckets[bucket.0].replace(slot);
        self.orders += 1;
        if self.orders * BUCKETS_PER_ORDER > self.buckets.len() {
            self.grow(store);
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, store: &mut Store, bucket: Bucket, slot: Slot) {
        let after = store.entry(slot).chain;
        let mut link = &mut self.buckets[bucket.0];
        while let Some(earlier) = link.filter(|&linked| linked != slot) {
            link = &mut store.entry_mut(earlier).chain;
        }
        *link = after;
        self.orders -= 1;
    }

    /// Each new bucket takes its share of one old bucket's chain.
    #[cold]
    fn grow(&mut self, store: &mut Store) {
        for _ in 0..BUCKETS_PER_ORDER {
            self.mask |= self.buckets.len();
            let split = self.buckets.len() & (self.mask >> 1);
            let mut next = self.buckets[split].take();
            reserve_one(&mut self.buckets);
            self.buckets.push(None);
            while let Some(slot) = next {
                let Bucket(home) = self.bucket(store[slot].client_id);
                next = std::mem::replace(&mut store.entry_mut(slot).chain, self.buckets[home].replace(slot));
            }
        }
    }

    /// In an order that depends on the key, so it must be sorted before it can affect anything.
    pub fn slots<'a>(&'a self, store: &'a Store) -> impl Iterator<Item = Slot> + 'a {
        self.buckets.iter().flat_map(|&first| std::iter::successors(first, |&slot| store.entry(slot).chain))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::book::{Ladder, Order, Rank};
    use rueda_protocol::messages::OrderChanged;

    #[test]
    fn every_order_is_found_as_the_table_grows_and_none_after_its_removal() {
        let (mut store, mut ladder, mut index) = (Store::default(), Ladder::default(), OrderIndex::keyed(7));
        let ids: Vec<ClientOrderId> = (0..5000).map(|number| ClientOrderId(number << 40)).collect();
        for &id in &ids {
            let order = Order { client_id: id, ..Order::from_event(&OrderChanged::default(), 0) };
            let slot = store.insert(&mut ladder, Rank::new(0), order);
            index.insert(&mut store, index.bucket(id), slot);
        }
        for &id in ids.iter().step_by(2) {
            let slot = index.find(&store, index.bucket(id), id).unwrap();
            index.remove(&mut store, index.bucket(id), slot);
        }
        let found = |id: &&ClientOrderId| index.find(&store, index.bucket(**id), **id).is_some();
        assert!(ids.iter().filter(found).eq(ids.iter().skip(1).step_by(2)));
        assert_eq!((index.len(), index.slots(&store).count()), (2500, 2500));
    }
}
