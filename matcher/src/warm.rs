//! Reads what a batch of commands is about to need. It changes nothing.
//!
//! In a large book each command waits on several cache misses in a row. Those of different commands are independent, so
//! short loops over the batch let the processor wait for many at once.

use crate::Engine;
use crate::book::{BookId, Slot};
use rueda_protocol::ClientOrderId;
use rueda_protocol::messages::NewOrder;
use rueda_protocol::record::{self, Record};
use zerocopy::FromBytes;

/// Fewer orders than this stay in the cache by themselves.
const LARGE_BOOK: usize = 4096;

impl Engine {
    #[inline]
    pub(crate) fn warm(&self, commands: &[u8]) {
        if self.store.capacity() > LARGE_BOOK {
            self.read_ahead(commands);
        }
    }

    fn read_ahead(&self, commands: &[u8]) {
        let mut slots: [Option<Slot>; Self::BATCH] = [None; _];
        for (slot, command) in slots.iter_mut().zip(record::records(commands)) {
            *slot = self.likely_slot(command);
        }
        let mut sum = slots.iter().fold(0, |sum, &slot| sum ^ self.store.touch(slot));
        for order in record::records(commands).take(Self::BATCH).filter_map(Record::exactly::<NewOrder>) {
            if let Some(listing) = self
                .listings
                .get(order.security)
                .filter(|listing| listing.check_price(order.price, order.quantity).is_ok())
            {
                sum ^= self
                    .store
                    .touch_level(listing.ladder(BookId::CN, order.side), listing.rank(order.side, order.price));
            }
        }
        std::hint::black_box(sum);
    }

    /// For the first orders of a queue that an auction is about to fill.
    pub(crate) fn warm_orders(&self, slots: &[Slot]) {
        let bucket = |slot: &Slot| {
            let (order, open) = (&self.store[*slot], &self.members[self.store[*slot].member].open);
            open.first(open.bucket(order.client_id)).map_or(0, Slot::get)
        };
        std::hint::black_box(slots.iter().take(Self::BATCH / 2).fold(0, |sum, slot| sum ^ bucket(slot)));
    }

    /// Orders, amendments and cancels all start with the broker's id. For other commands this reads something harmless.
    #[inline(always)]
    fn likely_slot(&self, command: Record<'_>) -> Option<Slot> {
        let (id, _) =
            ClientOrderId::read_from_prefix(command.command().get(size_of::<rueda_protocol::sbe::Header>()..)?).ok()?;
        let open = &self.members.get(command.header.sender.member)?.open;
        open.first(open.bucket(id))
    }
}
