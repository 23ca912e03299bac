//! The choices that SCL 12 and 21 leave to the exchange once a party is in default.

use super::defaults::{Claim, Stage};
use super::ledger::Account;
use super::money::{check_amount, check_price, check_text, positive, worth};
use super::{At, House, Outcome};
use rueda_protocol::Symbol;
use rueda_protocol::clearing::house::{CASH, Chamber, ChargeKind, Decision, Party};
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

impl House {
    pub(super) fn choices(&self, at: At, claim: &Claim) -> String {
        let is_cash = claim.asset == CASH;
        let is_untouched = matches!(claim.stage, Stage::Open | Stage::Bilateral);
        let choices = [
            ("advance", is_cash && is_untouched),
            ("loan", !is_cash && is_untouched),
            ("give-back", is_untouched),
            ("buy-in", !is_cash && claim.stage != Stage::Refunded),
            ("compensate", !is_cash),
            ("liquidate", is_cash && self.has_ended(at, claim.last_day)),
            ("close", true),
        ];
        let open = choices.into_iter().filter(|&(_, is_open)| is_open && claim.outcome.is_none());
        open.map(|(word, _)| word).collect::<Vec<_>>().join(" ")
    }

    pub(super) fn decide(&mut self, at: At, id: u64, decision: &Decision) -> Outcome<String> {
        let claim = self.claims.get(id).cloned().ok_or_else(|| refusal!("there is no open default {id}"))?;
        let (word, choices) = (word_for(decision), self.choices(at, &claim));
        require!(
            choices.split(' ').any(|choice| choice == word),
            "default {id}, whose extraordinary period runs to the end of {}, now allows: {choices}",
            claim.last_day
        );
        let mut more = String::new();
        match decision {
            Decision::Advance { amount } => self.advance_funds(at, &claim, amount.unwrap_or(claim.owed))?,
            Decision::Loan { lender } => self.borrow(at, &claim, *lender)?,
            Decision::GiveBack { symbol } if claim.asset == CASH => self.give_securities_back(at, &claim, *symbol)?,
            Decision::GiveBack { .. } => self.give_cash_back(at, &claim),
            Decision::BuyIn { price } => self.buy_in(at, &claim, *price)?,
            Decision::Compensate { price } => self.compensate(at, &claim, *price)?,
            Decision::Liquidate { prices, costs } => more = self.liquidate(at, &claim, prices, *costs)?,
            Decision::Close { reason } => {
                check_text("the reason", reason)?;
                self.claims.close(id, at.today, |claim| claim.outcome = Some(format!("closed: {reason}")));
            }
        }
        for party in [claim.debtor].into_iter().chain(claim.creditor) {
            self.notify(at, Some(party), format!("default {id}: the exchange decided on {word}"));
        }
        self.cure_defaults(at);
        let open = self.claims.values().filter(|open| open.debtor == claim.debtor).count();
        Ok(format!("default={id} decision={word} open_defaults={open}{more}"))
    }

    /// The debtor now owes cash in place of, or beside, what it owed.
    fn owe_cash(&mut self, at: At, claim: &Claim, creditor: Option<Party>, owed: Decimal) {
        let stage = if creditor.is_some() { Stage::Bilateral } else { Stage::Advanced };
        self.open_claim(at, Claim { creditor, asset: CASH, owed, cost: Decimal::ONE, stage, ..claim.clone() });
    }

    /// SCL 12.1. The first day's interest is due even if it is repaid at once.
    fn advance_funds(&mut self, at: At, claim: &Claim, amount: Decimal) -> Outcome {
        check_amount("the amount", amount)?;
        require!(amount <= claim.owed, "only {} is owed", claim.owed);
        self.owe_cash(at, claim, None, amount);
        self.pay_creditor(at, Account::Exchange, claim, (CASH, amount));
        self.reduce_claim(at, claim.id, amount, "advanced");
        self.charge_interest(at, &Claim { owed: amount, ..claim.clone() }, 1);
        Ok(())
    }

    /// SCL 12.2. What is retained stays retained, now for the lender.
    fn borrow(&mut self, at: At, claim: &Claim, lender: Party) -> Outcome {
        let lender = self.resolve(lender)?;
        require!(lender != claim.debtor, "{lender} cannot lend to itself");
        let sold: Decimal = self.nets_of(lender, Some(claim.asset)).map(|(.., net)| positive(-net)).sum();
        let units = claim.owed.min(self.ledger.balance(Account::Cover(lender), claim.asset) - sold);
        require!(units > Decimal::ZERO, "the cover account of {lender} has no {} to spare", claim.asset);
        self.open_claim(at, Claim { creditor: Some(lender), owed: units, stage: Stage::Lent, ..claim.clone() });
        self.pay_creditor(at, Account::Cover(lender), claim, (claim.asset, units));
        self.reduce_claim(at, claim.id, units, "borrowed");
        Ok(())
    }

    /// SCL 12.1. Ruling: they count at their closing price, so that what stays owed is the difference in price.
    fn give_securities_back(&mut self, at: At, claim: &Claim, symbol: Option<Symbol>) -> Outcome {
        let symbol = symbol.ok_or_else(|| refusal!("name the security that goes back"))?;
        let (source, close) = (Account::Retained(claim.debtor), self.close(at, symbol));
        let units = claim.owed.checked_div(close).unwrap_or_default().floor().min(self.ledger.balance(source, symbol));
        require!(!units.is_zero(), "no {symbol} of {} is retained that could go back", claim.debtor);
        self.pay_creditor(at, source, claim, (symbol, units));
        self.reduce_claim(at, claim.id, worth(units, close).min(claim.owed), "given back");
        Ok(())
    }

    /// SCL 12.2.
    fn give_cash_back(&mut self, at: At, claim: &Claim) {
        self.claims.insert(claim.id, Claim { stage: Stage::Refunded, ..claim.clone() });
        self.owe_cash(at, claim, claim.creditor, claim.value());
    }

    /// SCL 12.2: the exchange pays the market, and recovers it from the retained cash and then the collateral.
    fn buy_in(&mut self, at: At, claim: &Claim, price: Decimal) -> Outcome {
        check_price("the price", price)?;
        let accounts = self.resources(at, claim).concat();
        let holdings = accounts.iter().flat_map(|&account| self.ledger.holdings(account));
        let limit: Decimal = holdings.map(|(asset, units)| worth(units, self.price(asset))).sum();
        let cost = worth(claim.owed, price);
        require!(cost <= limit, "it would cost {cost}, and what is retained or posted is worth {limit} (SCL 12.2)");
        self.ledger.transfer(at, [Account::Exchange, Account::Outside], CASH, cost, &format!("default {}", claim.id));
        self.owe_cash(at, claim, None, cost);
        self.pay_creditor(at, Account::Outside, claim, (claim.asset, claim.owed));
        self.reduce_claim(at, claim.id, claim.owed, "bought in");
        Ok(())
    }

    /// SCL 12.2. Ruling: a fall in the price costs the affected party nothing.
    fn compensate(&mut self, at: At, claim: &Claim, price: Decimal) -> Outcome {
        check_price("the price", price)?;
        let refunded = if claim.stage == Stage::Refunded { claim.value() } else { Decimal::ZERO };
        self.owe_cash(at, claim, claim.creditor, worth(claim.owed, price.max(claim.cost)) - refunded);
        self.reduce_claim(at, claim.id, claim.owed, "compensated");
        Ok(())
    }

    /// SCL 16, 21: the defaulter's accounts, and only then those of its direct agent.
    fn resources(&self, at: At, claim: &Claim) -> [Vec<Account>; 2] {
        let of = |party| vec![Account::Retained(party), Account::Collateral(party)];
        let mut own = of(claim.debtor);
        if claim.batch.chamber == Chamber::Sm {
            // What guaranteed forwards that have just matured.
            let idle =
                self.margins(at).iter().filter(|(_, margin)| margin.volume.is_zero() && margin.required().is_zero());
            own.extend(idle.map(|(&account, _)| account).filter(|account| account.owner() == Some(claim.debtor)));
        }
        [own, if claim.debtor.is_direct() { Vec::new() } else { of(Party::direct(claim.debtor.through)) }]
    }

    /// Raises what the debtor owes in cash, then its charges. It names what must be sold before it can go further.
    fn liquidate(
        &mut self,
        at: At,
        claim: &Claim,
        prices: &BTreeMap<Symbol, Decimal>,
        costs: Option<Decimal>,
    ) -> Outcome<String> {
        prices.iter().try_for_each(|(symbol, &price)| check_price(&format!("the price of {symbol}"), price))?;
        costs.map_or(Ok(()), |costs| check_amount("costs", costs))?;
        let (debtor, reason) = (claim.debtor, format!("default {}", claim.id));
        self.charge(at, debtor, ChargeKind::Costs, costs.unwrap_or_default(), None, &reason);
        let claims =
            self.claims.values().filter(|open| open.debtor == debtor && open.asset == CASH).map(|open| open.owed);
        let charges = self.charges.values().filter(|charge| charge.party == debtor).map(|charge| charge.unpaid);
        let mut lacking: Decimal = claims.chain(charges).sum();
        let mut unsold = Vec::new();
        for accounts in self.resources(at, claim) {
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

    /// Sells no more whole units than it takes, and says how much of `lacking` that has covered.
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
        let (proceeds, reason) = (worth(units, price), format!("sale of {symbol} at {price}"));
        self.ledger.transfer(at, [account, Account::Outside], symbol, units, &reason);
        let used = proceeds.min(lacking);
        self.ledger.transfer(at, [Account::Outside, Account::Retained(debtor)], CASH, used, &reason);
        self.ledger.transfer(at, [Account::Outside, account], CASH, proceeds - used, &reason);
        used
    }
}
