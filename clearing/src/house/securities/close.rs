//! A security's closing price (MG 8 b, 21; SCL 12.1).
//!
//! Ruling: the close is the bulletin's, which is the last CN trade on the main board or else the previous close. The
//! house uses a close of its own for a security that the bulletin does not price, and for one whose close has been
//! loaded from the provider's file or converted by a corporate action since the bulletin's last trade.

use super::{PriceChange, Securities, Security};
use crate::Result;
use crate::house::at::At;
use crate::house::money::{per_unit, times};
use crate::house::trades::Deal;
use crate::market::Market;
use crate::register::Trade;
use rueda_protocol::Symbol;
use rueda_protocol::venue::clearing::house::{OutsideTrade, SecurityTerms};
use rueda_protocol::wire::messages::{Condition, Currency};
use rueda_protocol::wire::release::Edition;
use rust_decimal::Decimal;

/// Whether a trade would make the close of a security that the bulletin does not price.
/// Paper that is quoted by yield trades mostly PH and PM, so for it those count too.
pub fn sets_close(at: At, trade: &OutsideTrade) -> bool {
    // Trades of the first edition were stored without this flag, so a rebuild must not mark them either.
    let is_spot = trade.condition.is_spot() && !trade.simultanea && at.market.edition > Edition::FIRST;
    is_spot && (trade.condition == Condition::CN || trade.class.is_quoted_by_yield())
}

/// The bulletin's close, in pesos for a unit. A listing in pesos comes before one in dollars.
fn bulletin_close(at: At, symbol: Symbol) -> Option<Decimal> {
    [Currency::CLP, Currency::USD].into_iter().find_map(|currency| {
        let listing = at.market.find(symbol, currency).filter(|listing| listing.delisted_on.is_none())?;
        let price = at.market.price(listing.definition.security)?.to_decimal();
        let rate = if currency == Currency::CLP { Decimal::ONE } else { at.market.dollar(at.today)? };
        (!listing.definition.class.is_quoted_by_yield()).then(|| times(price, rate).normalize())
    })
}

impl Securities {
    /// The close in pesos for a unit, or zero if the security has never had a price.
    pub fn close(&self, at: At, symbol: Symbol) -> Decimal {
        if at.market.edition == Edition::FIRST {
            return self.first_edition_close(symbol);
        }
        let security = self.security(symbol);
        bulletin_close(at, symbol).filter(|_| !security.overrides_bulletin).unwrap_or(security.close)
    }

    /// A trade that sets the bulletin's price ends any override of the bulletin's close.
    pub fn follow_bulletin(&mut self, market: &Market, trade: &Trade) {
        let symbol = market.listing(trade.delivered()).definition.symbol;
        let sets_price = trade.traded.kind.sets_price(trade.traded.condition) && trade.original.is_none();
        if sets_price && self.securities.get(symbol).is_some_and(|security| security.overrides_bulletin) {
            self.securities.or_default(symbol).overrides_bulletin = false;
        }
    }

    /// Takes the house's own close from one of today's spot trades, made here or elsewhere.
    pub(super) fn update_close(&mut self, at: At, deal: &Deal) -> PriceChange {
        if at.market.edition == Edition::FIRST {
            self.first_edition_update_close(deal);
            return PriceChange::None;
        }
        let is_overridden = self.security(deal.symbol).overrides_bulletin && bulletin_close(at, deal.symbol).is_some();
        if !deal.sets_close || is_overridden {
            return PriceChange::None;
        }
        let security = self.securities.or_default(deal.symbol);
        security.close = per_unit(deal.amount, deal.quantity);
        security.overrides_bulletin = false;
        PriceChange::Close
    }

    /// If an annulled trade set the house's own close, takes it from the last valid trade, or else from the average.
    pub fn revert_close(&mut self, at: At, annulled: &Deal) -> Result<()> {
        let Security { close, price, overrides_bulletin, .. } = self.security(annulled.symbol);
        if annulled.sets_close && !overrides_bulletin && close == per_unit(annulled.amount, annulled.quantity) {
            let last = Deal::last_to_set_close(at.db, annulled.symbol)?;
            self.securities.or_default(annulled.symbol).close =
                last.map_or(price, |deal| per_unit(deal.amount, deal.quantity));
        }
        Ok(())
    }

    /// Takes the close from the provider's file. Its average price serves as the close only if the bulletin has none.
    pub(super) fn load_close(&mut self, at: At, terms: &SecurityTerms) {
        if at.market.edition == Edition::FIRST {
            return self.first_edition_load_close(terms);
        }
        if let Some(close) = terms.close {
            self.override_close(at, terms.symbol, close);
        } else if let Some(average) = terms.price.filter(|_| bulletin_close(at, terms.symbol).is_none()) {
            self.securities.or_default(terms.symbol).close = average;
        }
    }

    /// Sets a close that holds until the next trade that sets one.
    pub(super) fn override_close(&mut self, at: At, symbol: Symbol, close: Decimal) {
        let security = self.securities.or_default(symbol);
        security.close = close;
        security.overrides_bulletin = at.market.edition > Edition::FIRST && !close.is_zero();
    }
}
