//! How closes were worked out under the first edition of the rules. This runs only for that edition's records: on a
//! node that was behind at the upgrade, and when the database is rebuilt without its checkpoint.
//!
//! Nothing here may ever be corrected, since members were given its results.

use super::Securities;
use crate::Result;
use crate::house::at::At;
use crate::house::money::per_unit;
use crate::house::trades::Deal;
use rueda_protocol::Symbol;
use rueda_protocol::venue::clearing::house::SecurityTerms;
use rust_decimal::Decimal;

impl Securities {
    /// The first edition never used the bulletin's close.
    pub(super) fn first_edition_close(&self, symbol: Symbol) -> Decimal {
        self.security(symbol).close
    }

    /// Any spot trade made the close, whatever its condition or its board, and an annulment did not undo that.
    pub(super) fn first_edition_update_close(&mut self, deal: &Deal) {
        self.securities.or_default(deal.symbol).close = per_unit(deal.amount, deal.quantity);
    }

    /// The provider's average always stood in for a close.
    pub(super) fn first_edition_load_close(&mut self, terms: &SecurityTerms) {
        let security = self.securities.or_default(terms.symbol);
        security.close = terms.close.or(terms.price).unwrap_or(security.close);
    }

    /// Moves to the second edition. A close from a file or a corporate action stays, and one from a trade gives way to
    /// the bulletin. This reads only what the first release stored, so a migrated database equals a rebuilt one.
    pub fn leave_first_edition(&mut self, at: At) -> Result<()> {
        let last_trades = Deal::last_spot_of_each_security(at.db)?;
        for symbol in self.securities.keys_where(|_, _| true) {
            let security = self.securities.or_default(symbol);
            let made_it = |deal: &Deal| per_unit(deal.amount, deal.quantity) == security.close;
            let is_from_a_trade = last_trades.get(&symbol).map_or(security.close == security.price, made_it);
            security.overrides_bulletin = !is_from_a_trade;
        }
        Ok(())
    }
}
