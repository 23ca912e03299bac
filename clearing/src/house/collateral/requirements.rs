//! What each account must hold, and what its collateral counts for (SCL 16–19). Nothing here changes any state.

use super::{Call, Collateral};
use crate::house::at::At;
use crate::house::defaults::Defaults;
use crate::house::forwards::ForwardMargins;
use crate::house::ledger::{Account, Ledger};
use crate::house::money::{percent_of, positive};
use crate::house::parameters::{Registration, Settings};
use crate::house::positions::Positions;
use crate::house::securities::Valuation;
use rueda_protocol::venue::clearing::house::{CASH, Chamber, Party};
use rueda_protocol::{Date, Symbol};
use rust_decimal::Decimal;
use std::collections::BTreeSet;

/// A party's guarantees (SCL 19), and the collateral that it has posted against them. All are in pesos.
#[derive(Clone, Copy)]
pub(crate) struct Levels {
    pub minimum: Decimal,
    /// The guarantee for the party's open positions and defaults.
    pub operational: Decimal,
    pub additional: Decimal,
    /// What the party's indirect agents have failed to post (SCL 16).
    pub for_indirects: Decimal,
    pub posted: Decimal,
}

impl Levels {
    /// Ruling: the minimum is a floor that the operational guarantee uses up, not a sum on top of it.
    pub fn required(self) -> Decimal {
        self.minimum.max(self.operational) + self.additional + self.for_indirects
    }

    /// The collateral left for new trades, or `None` while the party lacks its minimum guarantee.
    pub fn free(self) -> Option<Decimal> {
        let spare = self.posted - self.additional - self.for_indirects;
        (spare >= self.minimum).then_some(spare - self.operational)
    }

    /// SCL 19 c, 9.4: whether the party gets a margin call at the end of the day.
    pub fn needs_call(self, parameters: &Settings) -> bool {
        let Self { minimum, operational, additional, for_indirects, posted } = self;
        let is_automatic = parameters.registration == Registration::Automatic;
        operational > posted + percent_of(posted, parameters.call_tolerance_percent)
            || (is_automatic && operational - minimum - additional > parameters.automatic_excess)
            || minimum + additional + for_indirects > posted
    }
}

/// The components from which requirements are worked out.
#[derive(Clone, Copy)]
pub(crate) struct Requirements<'a> {
    pub collateral: &'a Collateral,
    pub ledger: &'a Ledger,
    pub positions: &'a Positions,
    pub defaults: &'a Defaults,
    pub valuation: Valuation<'a>,
    pub forward_margins: ForwardMargins<'a>,
}

impl Requirements<'_> {
    /// The operational guarantee for one security. What has been delivered ahead is exempt (SCL 17).
    pub fn exposure(&self, party: Party, symbol: Symbol) -> Decimal {
        let mut cover = self.ledger.balance(Account::Cover(party), symbol);
        let mut delivered = [Decimal::ZERO; Chamber::ALL.len()];
        let mut total = Decimal::ZERO;
        for (_, batch, net) in self.positions.nets_of(party, Some(symbol)) {
            let used = &mut delivered[batch.chamber as usize];
            let waiting = self.ledger.balance(Account::Settlement(party, batch.chamber), symbol) - *used;
            let from_settlement = positive(-net).min(waiting);
            let from_cover = (positive(-net) - from_settlement).min(cover);
            *used += from_settlement;
            cover -= from_cover;
            total +=
                self.valuation.guarantee_for(symbol, Some(batch.chamber), net.abs() - from_settlement - from_cover);
        }
        total
    }

    /// The operational guarantee for all of a party's positions. SCL 12: those in default still count.
    fn operational(&self, party: Party) -> Decimal {
        let symbols: BTreeSet<Symbol> = self.positions.nets_of(party, None).map(|(symbol, ..)| symbol).collect();
        let open = symbols.into_iter().filter(|&asset| asset != CASH).map(|symbol| self.exposure(party, symbol));
        let failed = self.defaults.claims().filter(|claim| claim.debtor == party);
        open.chain(failed.map(|claim| self.valuation.guarantee_for(claim.asset, Some(claim.batch.chamber), claim.owed)))
            .sum()
    }

    /// SCL 18.1: what each holding counts for, after its haircut and the limits on one security and on all of them.
    pub fn counted(&self, today: Date, holdings: &[(Symbol, Decimal)]) -> Vec<Decimal> {
        let values =
            holdings.iter().map(|&(asset, units)| (asset, self.valuation.collateral_value(today, asset, units)));
        let total: Decimal = values.clone().map(|(_, value)| value).sum();
        let for_one = percent_of(total, self.valuation.parameters.one_security_limit_percent);
        let mut for_all = percent_of(total, self.valuation.parameters.securities_limit_percent);
        let count = |(asset, value): (Symbol, Decimal)| {
            if asset == CASH {
                return value;
            }
            let counted = value.min(for_one).min(for_all);
            for_all -= counted;
            counted
        };
        values.map(count).collect()
    }

    pub fn levels(&self, at: At, party: Party) -> Levels {
        let account = Account::Collateral(party);
        let is_served = |other: Party| party.is_direct() && other != party && other.through == party.agent;
        let late: BTreeSet<Party> = self.collateral.overdue_parties().filter(|&other| is_served(other)).collect();
        let minimum = self.collateral.minimum(party);
        Levels {
            minimum: minimum.max(self.valuation.parameters.minimum_floor),
            operational: self.operational(party),
            additional: self.collateral.additional(account),
            for_indirects: late.into_iter().map(|other| self.overdue(at, Account::Collateral(other))).sum(),
            posted: self.counted(at.today, &self.ledger.holdings(account)).into_iter().sum(),
        }
    }

    /// What a collateral or forward account must hold, and what its holdings count for.
    pub fn required_and_posted(&self, at: At, account: Account) -> (Decimal, Decimal) {
        if let Account::Collateral(party) = account {
            let levels = self.levels(at, party);
            return (levels.required(), levels.posted);
        }
        self.forward_margins.all(at).get(&account).map(|margin| (margin.required(), margin.posted)).unwrap_or_default()
    }

    /// What must still be posted to meet a call.
    pub fn missing(&self, at: At, call: &Call) -> Decimal {
        let (required, posted) = self.required_and_posted(at, call.account);
        positive(required.min(call.level) - posted)
    }

    /// What an account still lacks to meet its overdue calls.
    pub fn overdue(&self, at: At, account: Account) -> Decimal {
        let calls = self.collateral.calls_on(account).filter(|call| call.is_overdue);
        calls.map(|call| self.missing(at, call)).max().unwrap_or_default()
    }

    /// The open calls that need nothing more.
    pub fn met_calls(&self, at: At) -> Vec<Call> {
        self.collateral.calls().filter(|call| self.missing(at, call).is_zero()).copied().collect()
    }
}
