//! All that the first edition of the rules did otherwise. It runs only to replay that edition's records.
//!
//! Nothing here may ever be corrected: journals hold its outcomes. A rule that has changed calls this file from one
//! line, and is otherwise written as if it had always been as it is now.

use crate::book::Order;
use crate::market::Market;
use crate::reference::Listing;
use rueda_protocol::wire::messages::{DirectiveRefused, Message};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{Account, Quantity};

/// An order did not keep its account, so its events have none.
pub(crate) fn order(entered: Order) -> Order {
    Order { account: Account::default(), ..entered }
}

/// While a peer quoted the instrument, every order had the two events of one that may trade, whatever its price.
#[inline(always)]
pub(crate) fn treats_as_taker(market: &Market, listing: &Listing) -> bool {
    market.edition == Edition::FIRST && listing.has_peer_quotes
}

/// Quotes went out every millisecond, however many there were.
pub(crate) fn quotes_without_pacing(market: &Market) -> bool {
    market.edition == Edition::FIRST
}

/// Quotes covered only this many orders of a side.
pub(crate) fn orders_examined_for_quotes(market: &Market) -> Option<usize> {
    (market.edition == Edition::FIRST).then_some(1000)
}

/// MO 28d: the runner-up of a concurrent remate was the best bid that got nothing.
pub(crate) fn runner_up(shares: &[(Order, Quantity)]) -> Option<&Order> {
    shares.iter().find(|(_, quantity)| quantity.is_zero()).map(|(bid, _)| bid)
}

/// Only an order's own price times its quantity was limited. Any other trade that was too large printed without an
/// amount, a peer's fill was taken with any amount and date, and a notional stopped at its largest.
pub(crate) fn takes_any_value(market: &Market) -> bool {
    market.edition == Edition::FIRST
}

/// The part of an event that a replay of this edition compares with the journal, or `None` to compare nothing.
pub(crate) fn outcome(event: Message) -> Option<Message> {
    match event {
        // A refusal had words and no code.
        Message::DirectiveRefused(_) => Some(DirectiveRefused::default().into()),
        // The digest was a hash of the stored layout, and the edition was not announced.
        Message::StateDigest(_) | Message::EditionChanged(_) => None,
        event => Some(event),
    }
}
