//! Hints that bring parts of the books into the processor's cache before they are needed. They change nothing.

use super::{BookSide, Books, IdLookup, Rank, Slot};
use rueda_protocol::venue::shared_memory::cache::prefetch;
use rueda_protocol::{ClientOrderId, MemberId, SecurityId};

/// Fewer orders than this stay in the last-level cache, where reading a batch ahead costs more than it saves.
const LARGE_BOOK: usize = 65_536;

impl Books {
    #[inline(always)]
    pub fn exceeds_cache(&self) -> bool {
        self.store.len() > LARGE_BOOK
    }

    /// Prefetches the index bucket of an id, and returns it to be read once it has arrived.
    #[inline(always)]
    pub fn prefetch_bucket(&self, member: MemberId, id: ClientOrderId) -> &Option<Slot> {
        let Some(broker) = self.brokers.get(member) else { return &None };
        let first = broker.resting.first(broker.resting.bucket(id));
        prefetch(first);
        first
    }

    #[inline(always)]
    pub fn prefetch_order(&self, slot: Option<Slot>) {
        self.store.prefetch(slot);
    }

    /// Prefetches the first order that [`found`](Self::found) will compare.
    #[inline(always)]
    pub fn prefetch_lookup(&self, lookup: IdLookup) {
        self.store.prefetch(lookup.first_in_bucket);
    }

    /// Prefetches the first order at a rank, to which a new order there will be linked.
    #[inline(always)]
    pub fn prefetch_level(&self, side: BookSide, rank: Rank) {
        self.store.prefetch_level(&self.ladders[side], rank);
    }

    /// Prefetches what removing an order will change, and returns the order's instrument.
    #[inline(always)]
    pub fn prefetch_removal(&self, slot: Option<Slot>) -> SecurityId {
        let security = self.store.prefetch_neighbours(slot);
        self.prefetch_ladders(security);
        security
    }

    /// Prefetches the ladders of an instrument's CN book.
    #[inline(always)]
    pub fn prefetch_ladders(&self, security: SecurityId) {
        prefetch(self.ladders.0.as_ptr().wrapping_add(security.get() as usize).wrapping_sub(1));
    }

    /// Reads the index buckets of orders that are about to be removed, so that their cache misses overlap.
    pub fn load_buckets(&self, slots: &[Slot]) {
        let first_in_bucket = |slot: Slot| self.look_up_order(&self.store[slot]).first_in_bucket.map_or(0, Slot::get);
        std::hint::black_box(slots.iter().fold(0, |sum, &slot| sum ^ first_in_bucket(slot)));
    }
}
