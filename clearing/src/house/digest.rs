//! A digest of the house's money. It is journaled, so the text that it hashes is fixed for all releases.

use super::House;
use super::ledger::Posting;
use crate::Result;
use rusqlite::Connection;
use sha2::{Digest, Sha256};

impl House {
    /// Covers the postings after the row `after`, and the nets that have yet to settle. Returns the digest and the
    /// last posting's row, or `None` if there is neither a posting nor a net.
    pub(crate) fn digest(&mut self, db: &Connection, after: i64) -> Result<Option<(String, i64)>> {
        self.flush(db)?;
        let mut hash = Sha256::new();
        let mut last_row = after;
        let mut is_empty = true;
        self.ledger.each_posting_after(db, after, |row, Posting { time, from, to, asset, amount, .. }| {
            hash.update(format!("{} {from} {to} {asset} {}\n", time.get(), amount.normalize()));
            last_row = row;
            is_empty = false;
        })?;
        for ((party, asset, batch), net) in self.positions.nets().filter(|(_, net)| !net.net.is_zero()) {
            hash.update(format!("{party} {asset} {batch} {} {}\n", batch.trade, net.net.normalize()));
            is_empty = false;
        }
        Ok((!is_empty).then(|| (format!("{:.32x}", hash.finalize()), last_row)))
    }
}
