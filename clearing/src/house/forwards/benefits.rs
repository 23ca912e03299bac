//! What a forward's seller owes its buyer for a corporate action, and guarantees meanwhile (MG 5, 7, 14, 21).

use super::actions::shares;
use super::{Delivery, Forward, Forwards};
use crate::Result;
use crate::house::at::At;
use crate::house::ledger::Account;
use crate::house::money::{market_value, positive};
use crate::house::notices::Notices;
use crate::house::securities::Securities;
use crate::house::trades::{BUYER, SELLER};
use rueda_protocol::venue::clearing::house::{Action, EarlyMode, Party, TradeKey};
use rueda_protocol::{Date, MemberName, Symbol};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// MG 5 a: the business days that a seller has to pass on a dividend.
const DAYS_TO_PAY: u8 = 2;

/// MG 5 e: the calendar days that a buyer has to claim subscription rights.
const DAYS_TO_ELECT_RIGHTS: i16 = 15;

/// MG 5 e: the business days that the seller then has to transfer them.
const DAYS_TO_TRANSFER_RIGHTS: u8 = 3;

/// What one corporate action gives the buyer of one forward.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Benefit {
    pub id: u64,
    pub forward: u64,
    pub trade: TradeKey,
    pub accounts: [Account; 2],
    pub symbol: Symbol,
    /// The forward's units on the record date.
    pub units: Decimal,
    pub action: Action,
    /// The last day for the buyer to choose. `None` once it has, or if there is no choice.
    pub elect_by: Option<Date>,
    /// The last day to deliver the benefit, unless it is delivered with the forward.
    pub due: Option<Date>,
    pub acknowledged: [bool; 2],
    pub is_late: bool,
    pub outcome: Option<String>,
}

pub(super) fn name_of(action: Action) -> &'static str {
    match action {
        Action::Dividend { .. } => "dividend",
        Action::Bonus { .. } => "bonus",
        Action::OptionalDividend { .. } => "optional-dividend",
        Action::Redemption { .. } => "redemption",
        Action::Rights { .. } => "rights",
        Action::Exchange { .. } => "exchange",
        Action::Merger { .. } => "merger",
        Action::Split { .. } => "split",
    }
}

impl Benefit {
    pub(super) fn new(at: At, id: u64, forward: &Forward, accounts: [Account; 2], action: Action) -> Self {
        let (elect_by, due) = match action {
            Action::Dividend { paid, .. } => (None, Some(at.business_day_after(paid, DAYS_TO_PAY))),
            Action::OptionalDividend { elect_by, .. } | Action::Redemption { elect_by, .. } => (Some(elect_by), None),
            Action::Rights { start, .. } => (Some(start.plus_days(DAYS_TO_ELECT_RIGHTS - 1).min(Date::MAX)), None),
            _ => (None, None),
        };
        let Forward { deal, symbol, units, .. } = *forward;

        Self {
            id,
            forward: deal.id,
            trade: deal.key,
            accounts,
            symbol,
            units,
            action,
            elect_by,
            due,
            acknowledged: [false; 2],
            is_late: false,
            outcome: None,
        }
    }

    pub fn name(&self) -> &'static str {
        name_of(self.action)
    }

    pub fn state(&self) -> &str {
        match self {
            Self { outcome: Some(outcome), .. } => outcome,
            Self { elect_by: Some(_), .. } => "to-elect",
            Self { acknowledged: [false, true], .. } => "to-accept",
            Self { is_late: true, .. } => "late",
            _ => "owed",
        }
    }

    /// MG 21 d, e and h take off the buyer's requirement what they add to the seller's.
    pub fn credits_buyer(&self) -> bool {
        matches!(self.action, Action::Redemption { .. } | Action::Rights { .. } | Action::Split { .. })
    }

    /// Whether `broker` acts for this side. The exchange, which is `None`, acts for both.
    fn is_side_of(&self, side: usize, broker: Option<MemberName>) -> bool {
        broker.is_none_or(|broker| self.accounts[side].owner() == Some(Party::direct(broker)))
    }

    /// MG 21: what the seller must guarantee for the benefit today.
    pub fn value(&self, at: At, securities: &Securities) -> Decimal {
        let close = securities.close(at, self.symbol);
        let known = |price: Decimal| Some(price).filter(|price| !price.is_zero());
        let (ratio, each) = match self.action {
            // Ruling: an optional dividend is guaranteed as cash until the buyer has chosen.
            Action::Dividend { cash, .. } | Action::OptionalDividend { cash, .. } => (Decimal::ONE, cash),
            _ if self.elect_by.is_some() => return Decimal::ZERO,
            Action::Redemption { ratio, price, .. } => (ratio, price - close),
            Action::Rights { ratio, price, rights, .. } => {
                (ratio, known(securities.price(rights)).unwrap_or(close - price))
            }
            Action::Split { ratio, company, book_value } => {
                (ratio, known(securities.close(at, company)).unwrap_or(book_value))
            }
            Action::Bonus { .. } | Action::Exchange { .. } | Action::Merger { .. } => return Decimal::ZERO,
        };
        positive(market_value(shares(at, self.units, ratio), each))
    }

    /// Adds the benefit to a forward's settlement (MG 5, 8). Returns false if it stays owed on its own.
    pub(super) fn add_to_delivery(
        &self,
        at: At,
        securities: &Securities,
        forward: &Forward,
        delivery: &mut Delivery,
    ) -> bool {
        let is_chosen = self.elect_by.is_none();
        let part = |ratio| shares(at, self.units, ratio);
        let is_brought_forward = forward.early.is_some() && is_chosen && self.acknowledged == [false; 2];
        match self.action {
            Action::OptionalDividend { ratio, .. } if !is_chosen => delivery.securities[0].1 += part(ratio),
            Action::Redemption { .. } if !is_chosen => {}
            Action::Redemption { ratio, price, .. } => {
                let redeemed = part(ratio).min(delivery.securities[0].1);
                delivery.securities[0].1 -= redeemed;
                delivery.cash -= market_value(redeemed, price);
            }
            Action::Dividend { .. } | Action::OptionalDividend { .. } | Action::Rights { .. }
                if !is_brought_forward =>
            {
                return false;
            }
            Action::Rights { ratio, rights: symbol, .. } | Action::Split { ratio, company: symbol, .. }
                if forward.early != Some(EarlyMode::Difference) =>
            {
                delivery.securities.push((symbol, part(ratio)));
            }
            _ => delivery.cash -= self.value(at, securities),
        }
        true
    }
}

impl Forwards {
    pub fn last_benefit_id(&self) -> u64 {
        self.last_benefit_id
    }

    /// The benefits that closed on `date`, followed by those that are open.
    pub fn benefits_with_closed(&self, db: &Connection, date: Date) -> Result<Vec<Benefit>> {
        Ok(self.benefits.with_closed(db, date)?)
    }

    pub(super) fn close_benefit(&mut self, at: At, id: u64, outcome: &str) {
        self.benefits.close(id, at.today, |benefit| benefit.outcome = Some(outcome.into()));
    }

    fn own_benefit(&self, broker: Option<MemberName>, id: u64) -> Result<Benefit> {
        let own = self.benefits.get(id).filter(|it| it.is_side_of(BUYER, broker) || it.is_side_of(SELLER, broker));
        own.cloned().ok_or_else(|| refusal!("you have no open benefit {id}"))
    }

    /// MG 5 c, d, e: the buyer takes or declines an optional benefit.
    pub fn elect(
        &mut self,
        at: At,
        notices: &mut Notices,
        broker: Option<MemberName>,
        id: u64,
        take: bool,
    ) -> Result<String> {
        let benefit = self.own_benefit(broker, id)?;
        require!(benefit.is_side_of(BUYER, broker), "the buyer chooses");
        require!(benefit.elect_by.is_some(), "benefit {id} leaves nothing to choose");
        self.record_choice(at, notices, benefit, take);
        Ok(format!("benefit={id} taken={}", if take { "yes" } else { "no" }))
    }

    fn record_choice(&mut self, at: At, notices: &mut Notices, mut benefit: Benefit, take: bool) {
        let text = format!("benefit {}: the buyer {} it", benefit.id, if take { "takes" } else { "does not take" });
        notices.post(at, benefit.accounts[SELLER].owner(), text);
        benefit.due = match (benefit.action, take) {
            (Action::OptionalDividend { paid, .. }, true) => Some(at.business_day_after(paid, DAYS_TO_PAY)),
            (Action::Rights { .. }, true) => Some(at.business_day_after(at.today, DAYS_TO_TRANSFER_RIGHTS)),
            (_, true) => None,
            (Action::OptionalDividend { ratio, .. }, false) => {
                if let Some(forward) = self.forwards.get_mut(benefit.forward) {
                    forward.units += shares(at, benefit.units, ratio);
                }
                return self.close_benefit(at, benefit.id, "taken in shares");
            }
            (_, false) => return self.close_benefit(at, benefit.id, "declined"),
        };
        self.benefits.insert(benefit.id, Benefit { elect_by: None, ..benefit });
    }

    /// MG 21: the guarantee ends once the seller says that it delivered, and the buyer that it received.
    pub fn acknowledge(&mut self, at: At, broker: Option<MemberName>, id: u64) -> Result<String> {
        let mut benefit = self.own_benefit(broker, id)?;
        require!(benefit.due.is_some(), "benefit {id} is yet to be chosen, or is delivered with the forward");
        benefit.acknowledged =
            [BUYER, SELLER].map(|side| benefit.acknowledged[side] || benefit.is_side_of(side, broker));
        let is_done = benefit.acknowledged == [true; 2];
        self.benefits.insert(id, benefit);
        if is_done {
            self.close_benefit(at, id, "delivered");
        }
        Ok(format!("benefit={id} released={}", if is_done { "yes" } else { "no" }))
    }

    /// At the end of a day, declines the options left unanswered, and sends late deliveries to the floor director (MG
    /// 7).
    pub fn apply_benefit_deadlines(&mut self, at: At, notices: &mut Notices) {
        let has_come = |date: Option<Date>| date.is_some_and(|date| date <= at.today);
        for benefit in self.benefits.copies_where(|benefit| has_come(benefit.elect_by)) {
            self.record_choice(at, notices, benefit, false);
        }
        for benefit in self.benefits.copies_where(|it| has_come(it.due) && !it.is_late && !it.acknowledged[BUYER]) {
            for account in benefit.accounts {
                notices.post(
                    at,
                    account.owner(),
                    format!("benefit {} is late, and goes to the floor director", benefit.id),
                );
            }
            self.benefits.insert(benefit.id, Benefit { is_late: true, ..benefit });
        }
    }
}
