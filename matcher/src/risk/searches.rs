//! Limits on requests that search many orders, since every other broker waits meanwhile.

use crate::day::seconds;
use crate::market::Market;
use crate::verdict::{Verdict, require};
use rueda_protocol::MemberId;
use rueda_protocol::wire::messages::RejectReason;

/// A broker may cause a search of more orders than this only once a second.
pub(crate) const LONG_SEARCH: usize = 1000;

/// Allows a request that will search all of a broker's open orders, or rejects it as too frequent.
pub(crate) fn allow_search(market: &mut Market, id: MemberId) -> Verdict {
    require(market.members.get(id).is_some(), RejectReason::NOT_A_BROKER)?;
    if market.books.exposure(id).orders > LONG_SEARCH {
        let member = &mut market.members[id];
        require(market.now >= member.last_long_search + seconds(1), RejectReason::TOO_FREQUENT)?;
        member.last_long_search = market.now;
    }
    Ok(())
}
