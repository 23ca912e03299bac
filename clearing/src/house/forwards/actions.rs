//! Corporate actions, applied to the forwards that are open at the end of the record date (MG 5, 21).

use super::benefits::name_of;
use super::{Benefit, Forwards};
use crate::Result;
use crate::house::at::At;
use crate::house::checks::{MAX_ENTERED, check_price, check_security, check_value};
use crate::house::first_edition;
use crate::house::ledger::{Account, Ledger};
use crate::house::money::times;
use crate::house::notices::Notices;
use crate::house::securities::Securities;
use crate::house::timetable::Timetable;
use crate::house::trades::{BUYER, SELLER};
use rueda_protocol::venue::clearing::house::{Action, Party};
use rueda_protocol::{Date, Symbol};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// An action is kept this long after its record date, so that entering it twice is refused.
const DAYS_KEPT: i16 = 180;

/// A corporate action that an operator has entered.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Announced {
    symbol: Symbol,
    record_date: Date,
    action: Action,
    is_applied: bool,
}

/// The components that a corporate action reads and changes, besides the forwards.
pub(crate) struct ActionContext<'a> {
    pub ledger: &'a mut Ledger,
    pub securities: &'a mut Securities,
    pub notices: &'a mut Notices,
    pub timetable: &'a Timetable,
}

/// The whole shares that `units` give at a ratio. Fractions are dropped.
pub(super) fn shares(at: At, units: Decimal, ratio: Decimal) -> Decimal {
    let whole = times(units, ratio).floor();
    if first_edition::is_in_force(at) { first_edition::shares(whole) } else { whole }
}

/// MG 21 b, f, g: the security and the ratio of an action that changes the quantity, and with it the unit price.
/// These need no guarantee.
fn conversion(symbol: Symbol, action: Action) -> Option<(Symbol, Decimal)> {
    match action {
        Action::Bonus { ratio } => Some((symbol, Decimal::ONE + ratio)),
        Action::Exchange { ratio } => Some((symbol, ratio)),
        Action::Merger { ratio, into } => Some((into, ratio)),
        _ => None,
    }
}

/// The shares that an action gives for each one held, and the pesos that it names for each one held.
fn per_share(action: Action) -> (Decimal, Decimal) {
    match action {
        Action::Dividend { cash, .. } => (Decimal::ZERO, cash),
        Action::OptionalDividend { cash, ratio, .. } => (ratio, cash),
        Action::Bonus { ratio } => (Decimal::ONE + ratio, Decimal::ZERO),
        Action::Exchange { ratio } | Action::Merger { ratio, .. } => (ratio, Decimal::ZERO),
        Action::Redemption { ratio, price, .. }
        | Action::Rights { ratio, price, .. }
        | Action::Split { ratio, book_value: price, .. } => (ratio, times(ratio, price)),
    }
}

fn check(symbol: Symbol, record_date: Date, action: Action) -> Result<()> {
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

/// Converts posted shares as the depository does, so that old units are not valued at the new price.
fn convert_collateral(at: At, ledger: &mut Ledger, symbol: Symbol, into: Symbol, ratio: Decimal) {
    let held = ledger.all().filter(|&(account, asset, _)| asset == symbol && account.is_collateral());
    for (account, _, units) in held.collect::<Vec<_>>() {
        ledger.transfer(at, [account, Account::Outside], symbol, units, "corporate action");
        ledger.transfer(at, [Account::Outside, account], into, shares(at, units, ratio), "corporate action");
    }
}

impl Forwards {
    pub fn last_action_id(&self) -> u64 {
        self.last_action_id
    }

    /// Records a corporate action, and applies it at once if its record date has ended.
    pub fn announce(
        &mut self,
        at: At,
        context: &mut ActionContext,
        symbol: Symbol,
        record_date: Date,
        action: Action,
    ) -> Result<String> {
        check(symbol, record_date, action)?;
        require!(record_date.plus_days(DAYS_KEPT) >= at.today, "the record date is over {DAYS_KEPT} days ago");
        let is_known =
            self.actions.values().any(|it| (it.symbol, it.record_date, it.action) == (symbol, record_date, action));
        require!(!is_known, "that action has already been announced");
        let announced = Announced { symbol, record_date, action, is_applied: false };
        self.check_size(at, context, announced)?;
        self.last_action_id += 1;
        let id = self.last_action_id;
        self.actions.insert(id, announced);
        context.notices.post(at, None, format!("{symbol}: {} with record date {record_date}", name_of(action)));
        self.apply_actions(at, context);
        Ok(format!("action={id} applied={}", if context.timetable.has_ended(at, record_date) { "yes" } else { "no" }))
    }

    /// Applies the actions whose record date has ended, and drops those that are too old to be entered again.
    pub fn apply_actions(&mut self, at: At, context: &mut ActionContext) {
        for id in self.actions.keys_where(|_, it| !it.is_applied && context.timetable.has_ended(at, it.record_date)) {
            let Some(announced) = self.actions.get_mut(id) else { continue };
            announced.is_applied = true;
            let announced = *announced;
            // Positions may have grown since the announcement. The action is dropped, so that it can be entered again.
            if let Err(why) = self.check_size(at, context, announced) {
                self.actions.remove(id);
                let text = format!("{}: the {} was not applied: {why}", announced.symbol, name_of(announced.action));
                context.notices.post(at, None, text);
            } else {
                self.apply_action(at, context, announced);
            }
        }
        for id in self.actions.keys_where(|_, it| it.record_date.plus_days(DAYS_KEPT) < at.today) {
            self.actions.remove(id);
        }
    }

    /// Refuses an action that would take a forward, a posted holding or a price beyond the house's limits.
    fn check_size(
        &self,
        at: At,
        context: &ActionContext,
        Announced { symbol, record_date, action, .. }: Announced,
    ) -> Result<()> {
        if first_edition::is_in_force(at) {
            return Ok(());
        }
        let (ratio, money) = per_share(action);
        let converts = conversion(symbol, action).is_some();
        let forwards = self.forwards.values().filter(|it| it.symbol == symbol && it.deal.date <= record_date);
        let posted =
            context.ledger.all().filter(|&(account, asset, _)| converts && asset == symbol && account.is_collateral());
        for units in forwards.map(|forward| forward.units).chain(posted.map(|(.., units)| units)) {
            require!(times(units, ratio) <= MAX_ENTERED.into(), "{units} units of {symbol} would give more than 10^17");
            check_value(at, units, money)?;
        }
        let price = context.securities.price(symbol).max(context.securities.close(at, symbol));
        require!(
            !converts || price <= times(ratio, MAX_ENTERED.into()),
            "the price of {symbol} would be more than 10^17"
        );
        Ok(())
    }

    fn apply_action(
        &mut self,
        at: At,
        context: &mut ActionContext,
        Announced { symbol, record_date, action, .. }: Announced,
    ) {
        let conversion = conversion(symbol, action);
        for mut forward in self.forwards.copies_where(|it| it.symbol == symbol && it.deal.date <= record_date) {
            let text = format!("forward {}: {}", forward.deal.key, name_of(action));
            for broker in forward.deal.brokers {
                context.notices.post(at, Some(Party::direct(broker)), text.clone());
            }
            if let Some((into, ratio)) = conversion {
                forward.symbol = into;
                forward.units = shares(at, forward.units, ratio);
                self.forwards.insert(forward.deal.id, forward);
                continue;
            }
            self.last_benefit_id += 1;
            let id = self.last_benefit_id;
            let accounts = [BUYER, SELLER].map(|side| forward.account(side));
            self.benefits.insert(id, Benefit::new(at, id, &forward, accounts, action));
        }
        if let Some((into, ratio)) = conversion {
            convert_collateral(at, context.ledger, symbol, into, ratio);
            // A price from after the record date is already the new share's.
            let is_old_price = context.timetable.schedule().ended <= record_date;
            if is_old_price && (into == symbol || context.securities.price(into).is_zero()) {
                context.securities.convert_price(at, symbol, into, ratio);
            }
        }
    }
}
