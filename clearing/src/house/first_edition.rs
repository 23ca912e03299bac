//! All that the house did otherwise under the first edition of the rules. It runs only for that edition's records: on
//! a node that was behind at the upgrade, and when the database is rebuilt without its checkpoint.
//!
//! Nothing here may ever be corrected, since members were given its results.

use super::money::per_unit;
use super::trades::Deal;
use super::{At, House, Outcome};
use rueda_protocol::Symbol;
use rueda_protocol::clearing::house::SecurityTerms;
use rust_decimal::Decimal;

impl House {
    /// The close was never the bulletin's.
    pub(super) fn first_edition_close(&self, symbol: Symbol) -> Decimal {
        self.security(symbol).close
    }

    /// Any spot trade made the close, whatever its condition or its board, and an annulment did not undo that.
    pub(super) fn first_edition_count_close(&mut self, deal: &Deal) {
        self.securities.or_default(deal.symbol).close = per_unit(deal.amount, deal.quantity);
    }

    /// The provider's average always stood in for a close.
    pub(super) fn first_edition_load_close(&mut self, terms: &SecurityTerms) {
        let security = self.securities.or_default(terms.symbol);
        security.close = terms.close.or(terms.price).unwrap_or(security.close);
    }

    /// A close that came from a file or a corporate action stays. One that came from a trade gives way to the bulletin.
    /// This reads only what the first release stored, so a migrated database and a rebuilt one come out the same.
    pub(super) fn leave_first_edition(&mut self, at: At) -> Outcome {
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
