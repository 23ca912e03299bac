//! What each party must post, what its collateral counts for, and calls for the difference (SCL 16–19; MG 20).

use super::agents::plain_rut;
use super::ledger::Account;
use super::money::{check_amount, percent_of, pesos, positive, times};
use super::parameters::Registration;
use super::{At, House, Outcome};
use jiff::civil::Time;
use rueda_protocol::clearing::house::{CASH, Chamber, Party};
use rueda_protocol::{Account as Client, Date, Symbol, Timestamp};
use rust_decimal::{Decimal, MathematicalOps};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// SCL 19 a.
const HISTORY_MONTHS: i8 = 3;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Standing {
    minimum: Decimal,
    /// The operational guarantee at the end of each recent day.
    history: Vec<(Date, Decimal)>,
}

#[derive(Clone, Copy)]
pub(super) struct Levels {
    pub minimum: Decimal,
    pub operational: Decimal,
    pub additional: Decimal,
    /// What its indirect agents have failed to post (SCL 16).
    pub for_indirects: Decimal,
    pub posted: Decimal,
}

impl Levels {
    /// Ruling: the minimum is a floor that the operational guarantee uses up, not a sum on top of it.
    pub fn required(self) -> Decimal {
        self.minimum.max(self.operational) + self.additional + self.for_indirects
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Call {
    pub id: u64,
    pub account: Account,
    /// What the collateral must reach, unless the requirement falls first.
    pub level: Decimal,
    pub called: Decimal,
    pub due: Timestamp,
    pub is_overdue: bool,
    pub is_met: bool,
}

/// SCL 19 a. Ruling: the deviation is that of the population.
fn mean_plus_deviation(values: &[Decimal]) -> Decimal {
    let count = Decimal::from(values.len().max(1));
    let mean = values.iter().sum::<Decimal>() / count;
    // In millions, so that the squares fit.
    let million = Decimal::from(1_000_000);
    let squares = values.iter().map(|value| (value - mean) / million).map(|distance| times(distance, distance));
    pesos(mean + (squares.sum::<Decimal>() / count).sqrt().unwrap_or_default() * million)
}

impl House {
    /// The operational guarantee for one security. What has been delivered ahead is exempt (SCL 17).
    pub(super) fn exposure(&self, party: Party, symbol: Symbol) -> Decimal {
        let mut cover = self.ledger.balance(Account::Cover(party), symbol);
        let mut delivered = [Decimal::ZERO; Chamber::ALL.len()];
        let mut total = Decimal::ZERO;
        for (_, batch, net) in self.nets_of(party, Some(symbol)) {
            let used = &mut delivered[batch.chamber as usize];
            let waiting = self.ledger.balance(Account::Settlement(party, batch.chamber), symbol) - *used;
            let from_settlement = positive(-net).min(waiting);
            let from_cover = (positive(-net) - from_settlement).min(cover);
            *used += from_settlement;
            cover -= from_cover;
            total += self.guarantee_for(symbol, Some(batch.chamber), net.abs() - from_settlement - from_cover);
        }
        total
    }

    /// SCL 12: what is in default goes on counting.
    fn operational(&self, party: Party) -> Decimal {
        let symbols: BTreeSet<Symbol> = self.nets_of(party, None).map(|(symbol, ..)| symbol).collect();
        let open = symbols.into_iter().filter(|&asset| asset != CASH).map(|symbol| self.exposure(party, symbol));
        let failed = self.claims.values().filter(|claim| claim.debtor == party);
        open.chain(failed.map(|claim| self.guarantee_for(claim.asset, Some(claim.batch.chamber), claim.owed))).sum()
    }

    /// SCL 18.1: each holding after its haircut, and after the limits on one security and on all of them.
    pub(super) fn counted(&self, today: Date, holdings: &[(Symbol, Decimal)]) -> Vec<Decimal> {
        let values = holdings.iter().map(|&(asset, units)| (asset, self.collateral_value(today, asset, units)));
        let total: Decimal = values.clone().map(|(_, value)| value).sum();
        let for_one = percent_of(total, self.parameters().one_security_limit_percent);
        let mut for_all = percent_of(total, self.parameters().securities_limit_percent);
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

    pub(super) fn additional(&self, account: Account) -> Decimal {
        self.additional.get(account).copied().unwrap_or_default()
    }

    pub(super) fn levels(&self, at: At, party: Party) -> Levels {
        let account = Account::Collateral(party);
        let is_served = |other: Party| party.is_direct() && other != party && other.through == party.agent;
        let late: BTreeSet<Party> = self.overdue_parties().filter(|&other| is_served(other)).collect();
        let minimum = self.standings.get(party).map_or(Decimal::ZERO, |standing| standing.minimum);
        Levels {
            minimum: minimum.max(self.parameters().minimum_floor),
            operational: self.operational(party),
            additional: self.additional(account),
            for_indirects: late.into_iter().map(|other| self.overdue(at, Account::Collateral(other))).sum(),
            posted: self.counted(at.today, &self.ledger.holdings(account)).into_iter().sum(),
        }
    }

    fn calls_on(&self, account: Account) -> impl Iterator<Item = &Call> {
        self.calls.from((account, 0)).map(|(_, call)| call).take_while(move |call| call.account == account)
    }

    /// Those that have missed a call on their collateral account.
    pub(super) fn overdue_parties(&self) -> impl Iterator<Item = Party> {
        let calls = self.calls.values().take_while(|call| matches!(call.account, Account::Collateral(_)));
        calls.filter(|call| call.is_overdue).filter_map(|call| call.account.owner())
    }

    /// What a collateral or forward account must hold, and what it does.
    pub(super) fn required_and_posted(&self, at: At, account: Account) -> (Decimal, Decimal) {
        if let Account::Collateral(party) = account {
            let levels = self.levels(at, party);
            return (levels.required(), levels.posted);
        }
        self.margins(at).get(&account).map(|margin| (margin.required(), margin.posted)).unwrap_or_default()
    }

    pub(super) fn missing(&self, at: At, call: &Call) -> Decimal {
        let (required, posted) = self.required_and_posted(at, call.account);
        positive(required.min(call.level) - posted)
    }

    /// What an account still lacks of the calls that are past their time.
    pub(super) fn overdue(&self, at: At, account: Account) -> Decimal {
        let calls = self.calls_on(account).filter(|call| call.is_overdue);
        calls.map(|call| self.missing(at, call)).max().unwrap_or_default()
    }

    /// Calls for the whole requirement, unless it is posted, or already called for by that time.
    pub(super) fn call(&mut self, at: At, account: Account, due: Timestamp) {
        let (level, posted) = self.required_and_posted(at, account);
        let is_called = |call: &Call| call.level >= level && call.due <= due;
        if level > posted && !self.calls_on(account).any(is_called) {
            let (id, called) = (self.next_id(|last| &mut last.call), level - posted);
            self.calls
                .insert((account, id), Call { id, account, level, called, due, is_overdue: false, is_met: false });
            self.notify(at, account.owner(), format!("call {id}: post {called} to {account} by {}", at.wall(due)));
        }
    }

    pub(super) fn close_met_calls(&mut self, at: At) {
        for key in self.calls.keys_where(|_, call| self.missing(at, call).is_zero()) {
            self.calls.close(key, at.today, |call| call.is_met = true);
        }
    }

    /// SCL 16, 24 iii: a fine, and an indirect agent's shortfall passes to its direct agent.
    pub(super) fn miss_calls(&mut self, at: At) {
        self.close_met_calls(at);
        for call in self.calls.copies_where(|call| !call.is_overdue && call.due <= at.now) {
            self.calls.insert((call.account, call.id), Call { is_overdue: true, ..call });
            let Some(party) = call.account.owner() else { continue };
            let reason = format!("call {} was not met in time", call.id);
            self.fine_uf(at, party, self.parameters().late_collateral_fine_uf, &reason);
            if !party.is_direct() {
                let due = at.next_business_day_at(self.parameters().call_due);
                self.call(at, Account::Collateral(Party::direct(party.through)), due);
            }
        }
    }

    /// The day's end: SCL 19 c and 9.4's calls, and SCL 24 iv's fine.
    pub(super) fn call_agents(&mut self, at: At) {
        let parameters = self.parameters().clone();
        let overdue = self.calls.values().filter(|call| call.is_overdue);
        for party in overdue.filter_map(|call| call.account.owner()).collect::<BTreeSet<_>>() {
            self.fine_uf(at, party, parameters.missing_collateral_fine_uf, "collateral is still missing");
        }
        for party in self.parties() {
            let Levels { minimum, operational, additional, for_indirects, posted } = self.levels(at, party);
            self.standings.or_default(party).history.push((at.today, operational));
            let is_automatic = parameters.registration == Registration::Automatic;
            if operational > posted + percent_of(posted, parameters.call_tolerance_percent)
                || (is_automatic && operational - minimum - additional > parameters.automatic_excess)
                || minimum + additional + for_indirects > posted
            {
                self.call(at, Account::Collateral(party), at.next_business_day_at(parameters.call_due));
            }
        }
    }

    /// SCL 19 a. Ruling: it is revised when a month begins.
    pub(super) fn revise_minimums(&mut self, at: At) {
        let first = at.today.to_civil().first_of_month().saturating_sub(jiff::Span::new().months(HISTORY_MONTHS));
        for party in self.standings.keys_where(|_, _| true) {
            let standing = self.standings.or_default(party);
            standing.history.retain(|(date, _)| date.to_civil() >= first);
            let values: Vec<Decimal> = standing.history.iter().map(|&(_, value)| value).collect();
            standing.minimum = mean_plus_deviation(&values);
        }
    }

    /// A forward client's account if one is named, else the party's collateral.
    pub(super) fn guarantee_account(&self, party: Party, client: Option<Client>) -> Outcome<Account> {
        let Some(client) = client else { return Ok(Account::Collateral(self.resolve(party)?)) };
        self.agent(party.agent)?;
        require!(party.is_direct(), "forward collateral is a broker's own, so name the broker alone");
        Ok(Account::Forward(party.agent, plain_rut(client)))
    }

    /// SCL 1 xiii; MG 16.
    pub(super) fn set_additional(
        &mut self,
        at: At,
        account: Account,
        amount: Decimal,
        due: Option<Time>,
    ) -> Outcome<String> {
        if !amount.is_zero() {
            check_amount("the amount", amount)?;
        }
        let usual = match account {
            Account::Forward(..) => self.parameters().forward_call_due,
            _ => self.parameters().call_due,
        };
        let due = due.map_or(at.next_business_day_at(usual), |time| at.instant(at.today, time));
        require!(due > at.now, "{} has passed", at.wall(due));
        let is_raised = amount > self.additional(account);
        self.additional.insert(account, amount);
        self.forget();
        if is_raised {
            self.call(at, account, due);
        }
        Ok(format!("account={account} additional={amount}"))
    }
}
