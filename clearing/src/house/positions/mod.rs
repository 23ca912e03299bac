//! Multilateral netting (SCL 10): what each party must deliver or will receive in each batch.

mod batch;
mod offline;

pub(crate) use batch::Batch;
pub use offline::Netting;

use crate::Result;
use crate::house::at::At;
use crate::house::checks::{check_amount, check_security};
use crate::house::parameters::Settings;
use crate::house::storage::{History, PersistentMap, Stored};
use crate::house::trades::{Deal, State};
use rueda_protocol::venue::clearing::house::{CASH, Chamber, OutsideTrade, Party};
use rueda_protocol::{Date, MemberName, Quantity, Symbol};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// A party's position in one asset and one batch.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Net {
    /// Positive if the party receives, negative if it delivers.
    pub net: Decimal,
    /// The units bought. With `paid` it gives what an undelivered unit cost its buyer.
    pub bought: Decimal,
    pub paid: Decimal,
}

/// A batch as it stood at its cut-off.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settled {
    pub batch: Batch,
    pub trades: i64,
    pub nets: Vec<(Party, Symbol, Decimal)>,
}

/// The changes that one trade makes to four nets. The first is the buyer's in the security.
fn legs(parties: [Party; 2], symbol: Symbol, units: Decimal, amount: Decimal) -> [(Party, Symbol, Decimal); 4] {
    let [buyer, seller] = parties;
    [(buyer, symbol, units), (seller, symbol, -units), (buyer, CASH, -amount), (seller, CASH, amount)]
}

/// Checks that a trade can be netted. The refusal names the first field that is wrong.
pub fn check_trade(trade: &OutsideTrade) -> Result<()> {
    check_security(trade.symbol)?;
    require!(!trade.key.exchange.is_empty(), "exchange is empty");
    require!(!trade.brokers.iter().any(MemberName::is_empty), "buyer or seller is empty");
    require!(!trade.quantity.is_zero() && trade.quantity <= Quantity::MAX, "quantity must be 1 to 10^15");
    if !trade.amount.is_zero() {
        check_amount("amount", trade.amount)?;
    }
    require!(trade.settles >= trade.date, "settlement_date is before trade_date");
    Ok(())
}

/// The open batches and their nets. Trades enter and leave whole, so each asset of a batch sums to zero.
pub(crate) struct Positions {
    /// The batches that have not reached their cut-off, with how many trades each holds.
    batches: PersistentMap<Batch, i64>,
    nets: PersistentMap<(Party, Symbol, Batch), Net>,
    /// The date of each chamber's last settled batch.
    last_settled: PersistentMap<Chamber, Date>,
    settled: History<Settled>,
}

impl Positions {
    pub fn load(db: &Connection) -> Result<Self> {
        Ok(Self {
            batches: PersistentMap::load(db, "batches")?,
            nets: PersistentMap::load(db, "nets")?,
            last_settled: PersistentMap::load(db, "last_settled")?,
            settled: History::new("settled"),
        })
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 4] {
        [&mut self.settled, &mut self.batches, &mut self.nets, &mut self.last_settled]
    }

    pub fn is_open(&self, batch: Batch) -> bool {
        self.batches.get(batch).is_some()
    }

    /// Each open batch, with how many trades it holds.
    pub fn open_batches(&self) -> impl Iterator<Item = (Batch, i64)> {
        self.batches.iter().map(|(batch, &trades)| (batch, trades))
    }

    /// Whether a batch can still take trades.
    pub fn is_before_cut_off(&self, at: At, parameters: &Settings, batch: Batch) -> bool {
        self.is_open(batch)
            || (at.now < batch.cut_off(at, parameters)
                && (batch.trade != 0 || self.last_settled.get(batch.chamber) < Some(&batch.date)))
    }

    /// The open batch whose nets hold this trade, if any.
    pub fn open_batch_of(&self, deal: &Deal) -> Option<Batch> {
        deal.batch().filter(|&batch| deal.state == State::Registered && self.is_open(batch))
    }

    /// Refuses a trade that has already gone to settlement.
    pub fn check_unsettled(&self, deal: &Deal) -> Result<()> {
        let has_gone =
            deal.state == State::Matured || (deal.state == State::Registered && self.open_batch_of(deal).is_none());
        require!(!has_gone, "trade {} has already gone to settlement", deal.key);
        Ok(())
    }

    pub fn nets(&self) -> impl Iterator<Item = ((Party, Symbol, Batch), &Net)> {
        self.nets.iter()
    }

    pub fn net(&self, party: Party, asset: Symbol, batch: Batch) -> Decimal {
        self.nets.get((party, asset, batch)).map_or(Decimal::ZERO, |net| net.net)
    }

    /// A party's nets in one asset, or in all, each asset's earliest first.
    pub fn nets_of(&self, party: Party, asset: Option<Symbol>) -> impl Iterator<Item = (Symbol, Batch, Decimal)> {
        self.nets
            .from((party, asset.unwrap_or_default(), Batch::FIRST))
            .take_while(move |((of, symbol, _), _)| *of == party && asset.is_none_or(|asset| asset == *symbol))
            .map(|((_, symbol, batch), net)| (symbol, batch, net.net))
    }

    pub fn nets_in(&self, batch: Batch) -> Vec<(Party, Symbol, Net)> {
        let nets = self.nets.iter().filter(|((.., of), _)| *of == batch);
        nets.map(|((party, asset, _), net)| (party, asset, *net)).collect()
    }

    pub fn settled_on(&self, db: &Connection, date: Date) -> Result<Vec<Settled>> {
        Ok(self.settled.of_day(db, date)?)
    }

    /// Opens a batch, and returns whether it is new.
    pub fn open(&mut self, batch: Batch) -> bool {
        let is_new = !self.is_open(batch);
        if is_new {
            self.batches.insert(batch, 0);
        }
        is_new
    }

    /// Adds a trade to a batch, or with a `sign` of -1 takes it out.
    pub fn apply_trade(&mut self, deal: &Deal, batch: Batch, sign: Decimal) {
        self.add_legs(batch, deal.parties, deal.symbol, deal.quantity * sign, deal.amount * sign);
        *self.batches.or_default(batch) += if sign.is_sign_positive() { 1 } else { -1 };
    }

    /// Adds one trade that delivers several securities, as a forward may. The cash is paid for the first of them.
    pub fn add_delivery(&mut self, batch: Batch, parties: [Party; 2], securities: &[(Symbol, Decimal)], cash: Decimal) {
        *self.batches.or_default(batch) += 1;
        for (index, &(symbol, units)) in securities.iter().enumerate() {
            self.add_legs(batch, parties, symbol, units, if index == 0 { cash } else { Decimal::ZERO });
        }
    }

    /// Negative units and a negative amount take a trade out again.
    fn add_legs(&mut self, batch: Batch, parties: [Party; 2], symbol: Symbol, units: Decimal, amount: Decimal) {
        for (leg, (party, asset, change)) in legs(parties, symbol, units, amount).into_iter().enumerate() {
            let net = self.nets.or_default((party, asset, batch));
            net.net += change;
            if leg == 0 {
                net.bought += units;
                net.paid += amount;
            }
        }
    }

    /// Closes a batch at its cut-off, records it, and returns its nets that are not zero.
    pub fn close(&mut self, batch: Batch) -> Vec<(Party, Symbol, Net)> {
        let mut nets = self.nets_in(batch);
        for &(party, asset, _) in &nets {
            self.nets.remove((party, asset, batch));
        }
        nets.retain(|(.., net)| !net.net.is_zero());
        let trades = self.batches.remove(batch).unwrap_or_default();
        let record = nets.iter().map(|&(party, asset, net)| (party, asset, net.net)).collect();
        self.settled.push(batch.date, Settled { batch, trades, nets: record });
        self.last_settled.insert(batch.chamber, batch.date);
        nets
    }
}
