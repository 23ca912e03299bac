//! The price band, and the auction that a move beyond it starts (MO 69).

use super::uncross;
use crate::book::Order;
use crate::day::phases;
use crate::market::Market;
use crate::reference::Listing;
use crate::trading::Continuous;
use rueda_protocol::wire::messages::{Phase, TradeKind};
use rueda_protocol::{Price, SecurityId};

/// The prices at which a trade may print, ends included.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Band {
    low: Price,
    high: Price,
}

impl Band {
    pub const NONE: Self = Self { low: Price(i64::MIN), high: Price(i64::MAX) };

    /// Ruling: the band lies around the last CN trade before the command arrived, else around the previous close.
    /// There is none when no volatility auction can start.
    #[inline(always)]
    pub fn of(market: &Market, security: SecurityId) -> Self {
        const WHOLE: i64 = Price::whole(100).get();
        let listing = &market.listings[security];
        match listing.reference.map(Price::get) {
            Some(reference) if can_start_volatility_auction(market, listing) => {
                // The product is taken in two parts, so that it is exact without 128-bit division.
                let percent = market.rules().band_percent.get();
                let width = reference / WHOLE * percent + reference % WHOLE * percent / WHOLE;
                Self { low: Price(reference - width), high: Price(reference + width) }
            }
            _ => Self::NONE,
        }
    }

    /// Ruling: blocks do not move the reference price, and the band does not hold them.
    #[inline(always)]
    pub fn for_order(market: &Market, order: &Order) -> Self {
        if order.book.is_block() { Self::NONE } else { Self::of(market, order.security) }
    }

    #[inline(always)]
    pub fn contains(self, price: Price) -> bool {
        self.low <= price && price <= self.high
    }
}

#[inline(always)]
pub(crate) fn can_start_volatility_auction(market: &Market, listing: &Listing) -> bool {
    listing.has_auctions() && market.day.allows_volatility_auction(market.now)
}

#[cold]
pub(crate) fn start_volatility_auction(market: &mut Market, security: SecurityId) {
    phases::set_phase(market, security, Phase::VOLATILITY);
}

/// MO 69: what does not trade goes back to the continuous book.
pub(crate) fn end_volatility_auction(market: &mut Market, continuous: &mut Continuous, security: SecurityId) {
    uncross(market, security, TradeKind::VOLATILITY_AUCTION);
    continuous.resume(market, security);
}
