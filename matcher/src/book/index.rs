//! Finds a broker's open order by the broker's own id.
//!
//! A chained hash table whose chains run through the order store, so it costs four bytes a bucket. It grows by linear
//! hashing, a few buckets at each insert, so no order ever waits for a rehash.

use super::store::{Slot, Store};
use foldhash::fast::FixedState;
use rueda_protocol::ClientOrderId;
use rueda_protocol::venue::shared_memory::cache::reserve_one;
use std::hash::BuildHasher;

const FIRST_BUCKETS: usize = 256;
/// Most buckets are empty, so the processor rarely guesses wrong about a chain.
const BUCKETS_PER_ORDER: usize = 6;

pub(super) struct OrderIndex {
    hasher: FixedState,
    buckets: Vec<Option<Slot>>,
    /// One less than the power of two that the buckets are growing towards.
    mask: usize,
    orders: usize,
}

/// The bucket in which an id belongs. It is valid until the next insert.
#[derive(Clone, Copy)]
pub(super) struct Bucket(usize);

impl Store {
    /// Walks the chain that starts at `first`, the first order in the id's bucket.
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

    /// The first order in a bucket, by reference so that it can be prefetched.
    #[inline(always)]
    pub fn first(&self, bucket: Bucket) -> &Option<Slot> {
        &self.buckets[bucket.0]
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

    /// Every indexed order. Their sequence depends on the secret key, so sort them before they affect any event.
    pub fn slots<'a>(&'a self, store: &'a Store) -> impl Iterator<Item = Slot> + 'a {
        self.buckets.iter().flat_map(|&first| std::iter::successors(first, |&slot| store.entry(slot).chain))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::book::ladder::Ladder;
    use crate::book::{Order, Rank};
    use rueda_protocol::wire::messages::OrderChanged;

    #[test]
    fn every_order_is_found_as_the_table_grows_and_none_after_its_removal() {
        let mut store = Store::default();
        let mut ladder = Ladder::default();
        let mut index = OrderIndex::keyed(7);
        let ids: Vec<ClientOrderId> = (0..5000).map(|number| ClientOrderId(number << 40)).collect();
        for &id in &ids {
            let order = Order { client_id: id, ..Order::from_event(&OrderChanged::default(), 0) };
            let slot = store.insert(&mut ladder, Rank::new(0), order);
            index.insert(&mut store, index.bucket(id), slot);
        }
        for &id in ids.iter().step_by(2) {
            let slot = store.find_in_chain(*index.first(index.bucket(id)), id).unwrap();
            index.remove(&mut store, index.bucket(id), slot);
        }
        let found = |id: &&ClientOrderId| store.find_in_chain(*index.first(index.bucket(**id)), **id).is_some();
        assert!(ids.iter().filter(found).eq(ids.iter().skip(1).step_by(2)));
        assert_eq!((index.len(), index.slots(&store).count()), (2500, 2500));
    }
}
