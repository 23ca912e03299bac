//! The price band, and the auction that a move beyond it starts (MO 69).

use crate::Engine;
use crate::book::Order;
use crate::listing::Listing;
use rueda_protocol::messages::{Phase, TradeKind};
use rueda_protocol::{Price, SecurityId};

/// The prices at which a trade may print, ends included.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Band {
    low: Price,
    high: Price,
}

impl Band {
    pub const NONE: Self = Self { low: Price(i64::MIN), high: Price(i64::MAX) };

    #[inline(always)]
    pub fn contains(self, price: Price) -> bool {
        self.low <= price && price <= self.high
    }
}

impl Engine {
    /// MO 69: none starts in the last 5 minutes of continuous trading. Ruling: the band does not apply then.
    #[inline(always)]
    pub(crate) fn can_call_volatility_auction(&self, listing: &Listing) -> bool {
        listing.has_auctions() && self.now < self.day.volatility_until
    }

    /// Ruling: around the last CN trade before the command arrived, else the previous close.
    #[inline(always)]
    pub(crate) fn band(&self, security: SecurityId) -> Band {
        const WHOLE: i64 = Price::whole(100).get();
        let listing = &self.listings[security];
        match listing.reference.map(Price::get) {
            Some(reference) if self.can_call_volatility_auction(listing) => {
                // In two parts, so that it is exact without 128-bit division.
                let percent = self.rules.band_percent.get();
                let width = reference / WHOLE * percent + reference % WHOLE * percent / WHOLE;
                Band { low: Price(reference - width), high: Price(reference + width) }
            }
            _ => Band::NONE,
        }
    }

    /// Ruling: blocks do not move the reference price, and the band does not hold them.
    #[inline(always)]
    pub(crate) fn band_of(&self, order: &Order) -> Band {
        if order.book.is_block() { Band::NONE } else { self.band(order.security) }
    }

    #[cold]
    pub(crate) fn start_volatility_auction(&mut self, security: SecurityId) {
        self.enter_phase(security, Phase::VOLATILITY);
    }

    /// MO 69: what does not trade goes back to the continuous book.
    pub(crate) fn end_volatility_auction(&mut self, security: SecurityId) {
        self.uncross(security, TradeKind::VOLATILITY_AUCTION);
        self.enter_phase(security, Phase::CONTINUOUS);
    }
}
