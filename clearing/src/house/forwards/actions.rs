//! Corporate actions, applied to the forwards that are open at the end of the record date (MG 5, 21).

use super::Benefit;
use crate::house::ledger::Account;
use crate::house::money::{check_price, check_security, per_unit, times};
use crate::house::trades::{BUYER, SELLER};
use crate::house::{At, House, Outcome};
use rueda_protocol::clearing::house::{Action, Party};
use rueda_protocol::{Date, Quantity, Symbol};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// An action is kept this long after its record date, so that entering it twice is refused.
const DAYS_KEPT: i16 = 180;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::house) struct Announced {
    symbol: Symbol,
    record_date: Date,
    action: Action,
    is_applied: bool,
}

/// Fractions of a share are dropped.
pub(super) fn shares(units: Decimal, ratio: Decimal) -> Decimal {
    times(units, ratio).floor().min(Quantity::MAX.get().into())
}

fn check(symbol: Symbol, record_date: Date, action: Action) -> Outcome {
    let (ratio, money, other, date) = match action {
        Action::Dividend { cash, paid } => (None, Some(cash), None, Some(paid)),
        Action::Bonus { ratio } | Action::Exchange { ratio } => (Some(ratio), None, None, None),
        Action::OptionalDividend { cash, ratio, elect_by, paid } => {
            (Some(ratio), Some(cash), None, Some(elect_by.min(paid)))
        }
        Action::Redemption { ratio, price, elect_by } => (Some(ratio), Some(price), None, Some(elect_by)),
        Action::Rights { ratio, price, rights, start } => (Some(ratio), Some(price), Some(rights), Some(start)),
        Action::Merger { ratio, into } => (Some(ratio), None, Some(into), None),
        Action::Split { ratio, company, book_value } => (Some(ratio), Some(book_value), Some(company), None),
    };
    ratio.map_or(Ok(()), |ratio| check_price("the ratio", ratio))?;
    money.map_or(Ok(()), |money| check_price("the sum for each share", money))?;
    [symbol].into_iter().chain(other).try_for_each(check_security)?;
    require!(other != Some(symbol), "the new security cannot be {symbol} itself");
    require!(date.is_none_or(|date| date >= record_date), "its dates cannot be before the record date");
    let redeems_too_many = matches!(action, Action::Redemption { ratio, .. } if ratio > Decimal::ONE);
    require!(!redeems_too_many, "the ratio of a redemption is at most 1");
    Ok(())
}

impl House {
    pub(in crate::house) fn announce(
        &mut self,
        at: At,
        symbol: Symbol,
        record_date: Date,
        action: Action,
    ) -> Outcome<String> {
        self.check_open()?;
        check(symbol, record_date, action)?;
        require!(record_date.plus_days(DAYS_KEPT) >= at.today, "the record date is over {DAYS_KEPT} days ago");
        let is_known =
            self.actions.values().any(|it| (it.symbol, it.record_date, it.action) == (symbol, record_date, action));
        require!(!is_known, "that action has already been announced");
        let id = self.next_id(|last| &mut last.action);
        self.actions.insert(id, Announced { symbol, record_date, action, is_applied: false });
        self.notify(at, None, format!("{symbol}: {} with record date {record_date}", super::benefits::name_of(action)));
        self.apply_actions(at);
        Ok(format!("action={id} applied={}", if self.has_ended(at, record_date) { "yes" } else { "no" }))
    }

    pub(in crate::house) fn apply_actions(&mut self, at: At) {
        for id in self.actions.keys_where(|_, it| !it.is_applied && self.has_ended(at, it.record_date)) {
            let Some(announced) = self.actions.get_mut(id) else { continue };
            announced.is_applied = true;
            let announced = *announced;
            self.apply_action(at, announced);
        }
        for id in self.actions.keys_where(|_, it| it.record_date.plus_days(DAYS_KEPT) < at.today) {
            self.actions.remove(id);
        }
    }

    fn apply_action(&mut self, at: At, Announced { symbol, record_date, action, .. }: Announced) {
        // MG 21 b, f, g: no guarantee; the quantity changes, and with it the unit price.
        let conversion = match action {
            Action::Bonus { ratio } => Some((symbol, Decimal::ONE + ratio)),
            Action::Exchange { ratio } => Some((symbol, ratio)),
            Action::Merger { ratio, into } => Some((into, ratio)),
            _ => None,
        };
        for mut forward in self.forwards.copies_where(|it| it.symbol == symbol && it.deal.date <= record_date) {
            let text = format!("forward {}: {}", forward.deal.key, super::benefits::name_of(action));
            forward
                .deal
                .brokers
                .into_iter()
                .for_each(|broker| self.notify(at, Some(Party::direct(broker)), text.clone()));
            if let Some((into, ratio)) = conversion {
                (forward.symbol, forward.units) = (into, shares(forward.units, ratio));
                self.forwards.insert(forward.deal.id, forward);
                continue;
            }
            let id = self.next_id(|last| &mut last.benefit);
            let accounts = [BUYER, SELLER].map(|side| forward.account(side));
            self.benefits.insert(id, Benefit::new(at, id, &forward, accounts, action));
        }
        if let Some((into, ratio)) = conversion {
            self.convert_collateral(at, symbol, into, ratio);
            // A price from after the record date is already the new share's.
            if self.general.ended <= record_date && (into == symbol || self.price(into).is_zero()) {
                let (price, close) = (self.price(symbol), self.close(at, symbol));
                self.securities.or_default(into).price = per_unit(price, ratio);
                self.override_close(at, into, per_unit(close, ratio));
            }
        }
    }

    /// The depository converts what it holds, and old units must not be valued at the new price.
    fn convert_collateral(&mut self, at: At, symbol: Symbol, into: Symbol, ratio: Decimal) {
        let held = self.ledger.all().filter(|&(account, asset, _)| asset == symbol && account.is_collateral());
        for (account, _, units) in held.collect::<Vec<_>>() {
            self.ledger.transfer(at, [account, Account::Outside], symbol, units, "corporate action");
            self.ledger.transfer(at, [Account::Outside, account], into, shares(units, ratio), "corporate action");
        }
    }
}
