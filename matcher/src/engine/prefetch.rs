//! Fetches into the processor's cache what a batch of commands is about to need. It changes nothing.
//!
//! In a large book each command waits on several cache misses in a row. Those of different commands are independent, so
//! short loops over the batch let the processor wait for many at once.

use super::Engine;
use crate::book::{BookId, BookSide};
use crate::market::{Command, CommandPrefix, Market};
use rueda_protocol::wire::messages::NewOrder;
use rueda_protocol::wire::sbe::Body;
use zerocopy::FromBytes;

#[inline]
pub(super) fn prefetch_batch(market: &Market, commands: &[u8]) {
    // A single command has no other to overlap with.
    if market.books.exceeds_cache() && commands.len() > 2 * size_of::<Command<NewOrder>>() {
        read_ahead(market, commands);
    }
}

/// Makes several passes over the batch. Each prefetches what the next one reads.
#[inline(never)]
fn read_ahead(Market { books, listings, .. }: &Market, mut commands: &[u8]) {
    let mut buckets = [&None; Engine::BATCH];
    let mut orders = [&[][..]; Engine::BATCH];
    let mut count = 0;
    for bucket in &mut buckets {
        let Ok((prefix, _)) = CommandPrefix::ref_from_prefix(commands) else { break };
        *bucket = books.prefetch_bucket(prefix.header.sender.member, prefix.id);
        // Every command is written here, but only a new order advances the count. That avoids a branch.
        orders[count % Engine::BATCH] = commands;
        count += usize::from(prefix.message.template_id == NewOrder::TEMPLATE_ID);
        commands = commands.get(prefix.header.length as usize..).unwrap_or_default();
    }
    for &slot in buckets {
        books.prefetch_order(slot);
    }
    for command in orders[..count].iter().filter_map(|command| Command::<NewOrder>::first(command)) {
        let NewOrder { security, side, price, .. } = command.body;
        if let Some(rank) = listings.get(security).and_then(|listing| listing.fast_rank(side, price)) {
            books.prefetch_level(BookSide { security, book: BookId::CN, side }, rank);
        }
    }
    for &slot in buckets {
        listings.prefetch(books.prefetch_removal(slot));
    }
}
