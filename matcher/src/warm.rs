//! Fetches what a batch of commands is about to need. It changes nothing.
//!
//! In a large book each command waits on several cache misses in a row. Those of different commands are independent, so
//! short loops over the batch let the processor wait for many at once.

use crate::Engine;
use crate::book::{BookId, Slot};
use crate::output::{Command, Start};
use rueda_protocol::messages::NewOrder;
use rueda_protocol::sbe::Body;
use rueda_protocol::shared::cache::prefetch;
use zerocopy::FromBytes;

/// Fewer orders than this stay in the cache by themselves.
const LARGE_BOOK: usize = 16_384;

impl Engine {
    #[inline]
    pub(crate) fn warm(&self, commands: &[u8]) {
        // One command has no other to overlap with.
        if self.store.capacity() > LARGE_BOOK && commands.len() > 2 * size_of::<Command<NewOrder>>() {
            self.read_ahead(commands);
        }
    }

    /// Each pass asks for what the next will read.
    fn read_ahead(&self, mut commands: &[u8]) {
        let (mut buckets, mut orders) = ([&None; Self::BATCH], [&[][..]; Self::BATCH]);
        let mut count = 0;
        for bucket in &mut buckets {
            let Some((start, _)) = Start::ref_from_prefix(commands).ok() else { break };
            if let Some(member) = self.members.get(start.header.sender.member) {
                *bucket = member.open.place(member.open.bucket(start.id));
                prefetch(*bucket);
            }
            // Kept only if it is a new order, without a branch on that.
            orders[count % Self::BATCH] = commands;
            count += usize::from(start.message.template_id == NewOrder::TEMPLATE_ID);
            commands = commands.get(start.header.length as usize..).unwrap_or_default();
        }
        buckets.iter().for_each(|&&slot| self.store.prefetch(slot));
        for Command::<NewOrder> { body: order, .. } in
            orders[..count].iter().filter_map(|command| Command::first(command))
        {
            if let Some(listing) = self.listings.get(order.security)
                && let Some(rank) = listing.plain_rank(order.side, order.price)
            {
                self.store.prefetch_level(listing.ladder(BookId::CN, order.side), rank);
            }
        }
        for &slot in buckets {
            self.listings.prefetch(self.store.prefetch_neighbours(slot));
        }
    }

    /// For the first orders of a queue that an auction is about to fill.
    pub(crate) fn warm_orders(&self, slots: &[Slot]) {
        let bucket = |slot: &Slot| {
            let (order, open) = (&self.store[*slot], &self.members[self.store[*slot].member].open);
            open.first(open.bucket(order.client_id)).map_or(0, Slot::get)
        };
        std::hint::black_box(slots.iter().take(Self::BATCH / 2).fold(0, |sum, slot| sum ^ bucket(slot)));
    }
}
