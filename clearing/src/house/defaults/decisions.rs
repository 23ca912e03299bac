//! The choices that SCL 12 and 21 leave to the exchange once a party is in default.

use super::{Claim, DefaultHandler, Stage};
use crate::Result;
use crate::house::at::At;
use crate::house::checks::{check_amount, check_price, check_text, check_value};
use crate::house::ledger::Account;
use crate::house::money::{market_value, positive};
use rueda_protocol::Symbol;
use rueda_protocol::venue::clearing::house::{CASH, ChargeKind, Decision, Party};
use rust_decimal::Decimal;
use std::collections::BTreeMap;

fn word_for(decision: &Decision) -> &'static str {
    match decision {
        Decision::Advance { .. } => "advance",
        Decision::Loan { .. } => "loan",
        Decision::GiveBack { .. } => "give-back",
        Decision::BuyIn { .. } => "buy-in",
        Decision::Compensate { .. } => "compensate",
        Decision::Liquidate { .. } => "liquidate",
        Decision::Close { .. } => "close",
    }
}

/// SCL 16, 21: the accounts that answer for a claim. The defaulter's come first, and only then its direct agent's.
type Resources = [Vec<Account>; 2];

fn resources(claim: &Claim, idle_forward_accounts: &[Account]) -> Resources {
    let of = |party| vec![Account::Retained(party), Account::Collateral(party)];
    let mut own = of(claim.debtor);
    own.extend(idle_forward_accounts);
    [own, if claim.debtor.is_direct() { Vec::new() } else { of(Party::direct(claim.debtor.through)) }]
}

impl DefaultHandler<'_> {
    /// Carries out the exchange's decision on a claim. `idle_forward_accounts` are the debtor's accounts that
    /// guaranteed the forwards in the claim's batch, and may now be drawn on.
    pub fn decide(
        &mut self,
        at: At,
        id: u64,
        decision: &Decision,
        idle_forward_accounts: &[Account],
    ) -> Result<String> {
        let claim = self.defaults.claim(id)?.clone();
        let word = word_for(decision);
        let choices = claim.choices(at, self.timetable);
        require!(
            choices.split(' ').any(|choice| choice == word),
            "default {id}, whose extraordinary period runs to the end of {}, now allows: {choices}",
            claim.last_day
        );
        let resources = resources(&claim, idle_forward_accounts);
        let mut more = String::new();
        match decision {
            Decision::Advance { amount } => self.advance_funds(at, &claim, amount.unwrap_or(claim.owed))?,
            Decision::Loan { lender } => self.borrow(at, &claim, *lender)?,
            Decision::GiveBack { symbol } if claim.asset == CASH => self.give_securities_back(at, &claim, *symbol)?,
            Decision::GiveBack { .. } => self.give_cash_back(at, &claim),
            Decision::BuyIn { price } => self.buy_in(at, &claim, resources, *price)?,
            Decision::Compensate { price } => self.compensate(at, &claim, *price)?,
            Decision::Liquidate { prices, costs } => more = self.liquidate(at, &claim, resources, prices, *costs)?,
            Decision::Close { reason } => {
                check_text("the reason", reason)?;
                self.defaults.close(at, id, format!("closed: {reason}"));
            }
        }
        for party in [claim.debtor].into_iter().chain(claim.creditor) {
            self.notices.post(at, Some(party), format!("default {id}: the exchange decided on {word}"));
        }
        self.cure(at);
        let open = self.defaults.claims().filter(|open| open.debtor == claim.debtor).count();
        Ok(format!("default={id} decision={word} open_defaults={open}{more}"))
    }

    /// Opens a claim for cash, in place of the original claim or beside it.
    fn owe_cash(&mut self, at: At, claim: &Claim, creditor: Option<Party>, owed: Decimal) {
        let stage = if creditor.is_some() { Stage::Bilateral } else { Stage::Advanced };
        self.defaults.open(
            at,
            self.notices,
            Claim { creditor, asset: CASH, owed, cost: Decimal::ONE, stage, ..claim.clone() },
        );
    }

    /// SCL 12.1: the exchange pays the creditor. The first day's interest is due even if it is repaid at once.
    fn advance_funds(&mut self, at: At, claim: &Claim, amount: Decimal) -> Result<()> {
        check_amount("the amount", amount)?;
        require!(amount <= claim.owed, "only {} is owed", claim.owed);
        self.owe_cash(at, claim, None, amount);
        self.pay_creditor(at, Account::Exchange, claim, (CASH, amount));
        self.defaults.reduce(at, claim.id, amount, "advanced");
        self.charge_interest(at, &Claim { owed: amount, ..claim.clone() }, 1);
        Ok(())
    }

    /// SCL 12.2: a lender delivers, and becomes the creditor. What is retained from the debtor now secures the lender.
    fn borrow(&mut self, at: At, claim: &Claim, lender: Party) -> Result<()> {
        let lender = self.agents.resolve(lender)?;
        require!(lender != claim.debtor, "{lender} cannot lend to itself");
        let sold: Decimal = self.positions.nets_of(lender, Some(claim.asset)).map(|(.., net)| positive(-net)).sum();
        let units = claim.owed.min(self.ledger.balance(Account::Cover(lender), claim.asset) - sold);
        require!(units > Decimal::ZERO, "the cover account of {lender} has no {} to spare", claim.asset);
        self.defaults.open(
            at,
            self.notices,
            Claim { creditor: Some(lender), owed: units, stage: Stage::Lent, ..claim.clone() },
        );
        self.pay_creditor(at, Account::Cover(lender), claim, (claim.asset, units));
        self.defaults.reduce(at, claim.id, units, "borrowed");
        Ok(())
    }

    /// SCL 12.1: the creditor gets retained securities instead of cash. Ruling: they count at their closing price, so
    /// the difference in price stays owed.
    fn give_securities_back(&mut self, at: At, claim: &Claim, symbol: Option<Symbol>) -> Result<()> {
        let symbol = symbol.ok_or_else(|| refusal!("name the security that goes back"))?;
        let source = Account::Retained(claim.debtor);
        let close = self.valuation.securities.close(at, symbol);
        let units = claim.owed.checked_div(close).unwrap_or_default().floor().min(self.ledger.balance(source, symbol));
        require!(!units.is_zero(), "no {symbol} of {} is retained that could go back", claim.debtor);
        self.pay_creditor(at, source, claim, (symbol, units));
        self.defaults.reduce(at, claim.id, market_value(units, close).min(claim.owed), "given back");
        Ok(())
    }

    /// SCL 12.2: the buyer of undelivered securities is owed what it paid for them.
    fn give_cash_back(&mut self, at: At, claim: &Claim) {
        self.defaults.set_stage(claim, Stage::Refunded);
        self.owe_cash(at, claim, claim.creditor, claim.value());
    }

    /// SCL 12.2: the exchange buys the securities, and recovers the cost from retained cash and then from collateral.
    fn buy_in(&mut self, at: At, claim: &Claim, resources: Resources, price: Decimal) -> Result<()> {
        check_price("the price", price)?;
        check_value(at, claim.owed, price)?;
        let accounts = resources.concat();
        let holdings = accounts.iter().flat_map(|&account| self.ledger.holdings(account));
        let limit: Decimal = holdings.map(|(asset, units)| market_value(units, self.valuation.price(asset))).sum();
        let cost = market_value(claim.owed, price);
        require!(cost <= limit, "it would cost {cost}, and what is retained or posted is worth {limit} (SCL 12.2)");
        self.ledger.transfer(at, [Account::Exchange, Account::Outside], CASH, cost, &format!("default {}", claim.id));
        self.owe_cash(at, claim, None, cost);
        self.pay_creditor(at, Account::Outside, claim, (claim.asset, claim.owed));
        self.defaults.reduce(at, claim.id, claim.owed, "bought in");
        Ok(())
    }

    /// SCL 12.2: undelivered securities become a debt in cash. Ruling: a fall in the price costs the creditor nothing.
    fn compensate(&mut self, at: At, claim: &Claim, price: Decimal) -> Result<()> {
        check_price("the price", price)?;
        check_value(at, claim.owed, price.max(claim.cost))?;
        let refunded = if claim.stage == Stage::Refunded { claim.value() } else { Decimal::ZERO };
        self.owe_cash(at, claim, claim.creditor, market_value(claim.owed, price.max(claim.cost)) - refunded);
        self.defaults.reduce(at, claim.id, claim.owed, "compensated");
        Ok(())
    }

    /// SCL 21: raises what the debtor owes in cash and in charges. The summary names the securities that still need a
    /// price before they can be sold.
    fn liquidate(
        &mut self,
        at: At,
        claim: &Claim,
        resources: Resources,
        prices: &BTreeMap<Symbol, Decimal>,
        costs: Option<Decimal>,
    ) -> Result<String> {
        prices.iter().try_for_each(|(symbol, &price)| check_price(&format!("the price of {symbol}"), price))?;
        costs.map_or(Ok(()), |costs| check_amount("costs", costs))?;
        let debtor = claim.debtor;
        let reason = format!("default {}", claim.id);
        self.biller().charge(at, debtor, ChargeKind::Costs, costs.unwrap_or_default(), None, &reason);
        let claims =
            self.defaults.claims().filter(|open| open.debtor == debtor && open.asset == CASH).map(|open| open.owed);
        let charges = self.charges.unpaid().filter(|charge| charge.party == debtor).map(|charge| charge.unpaid);
        let mut lacking: Decimal = claims.chain(charges).sum();
        let mut unsold = Vec::new();
        for accounts in resources {
            for &account in accounts.iter().filter(|&&account| account != Account::Retained(debtor)) {
                lacking -= self.ledger.draw(at, [account, Account::Retained(debtor)], CASH, lacking, &reason);
            }
            for &account in &accounts {
                for (symbol, held) in self.ledger.holdings(account).into_iter().filter(|&(asset, _)| asset != CASH) {
                    match prices.get(&symbol) {
                        Some(&price) => lacking -= self.sell(at, account, debtor, (symbol, held), price, lacking),
                        None => unsold.push(symbol.to_string()),
                    }
                }
            }
            if !unsold.is_empty() {
                break;
            }
        }
        let to_sell = if lacking.is_zero() || unsold.is_empty() { "none".into() } else { unsold.join(",") };
        Ok(format!(" lacking={lacking} to_sell={to_sell}"))
    }

    /// Sells just enough whole units to cover `lacking`, and returns how much of it they have covered.
    fn sell(
        &mut self,
        at: At,
        account: Account,
        debtor: Party,
        (symbol, held): (Symbol, Decimal),
        price: Decimal,
        lacking: Decimal,
    ) -> Decimal {
        let units = lacking.checked_div(price).map_or(held, |units| units.ceil().min(held));
        let proceeds = market_value(units, price);
        let reason = format!("sale of {symbol} at {price}");
        self.ledger.transfer(at, [account, Account::Outside], symbol, units, &reason);
        let used = proceeds.min(lacking);
        self.ledger.transfer(at, [Account::Outside, Account::Retained(debtor)], CASH, used, &reason);
        self.ledger.transfer(at, [Account::Outside, account], CASH, proceeds - used, &reason);
        used
    }
}
