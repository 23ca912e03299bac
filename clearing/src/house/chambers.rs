//! The chambers: which trades each one takes, its cut-off and its margin (SCL section C, 11, 19).
//!
//! A chamber nets one market's trades and settles them at its own cut-off. Netting, collateral, settlement and defaults
//! work on any chamber. Only SM, which takes maturing forwards, and the bilateral register have rules elsewhere.
//!
//! A chamber's name and its cut-off are journaled, so adding one needs an unreleased edition. `docs/changing.md`
//! explains that, and the migrations. To add one:
//!
//! 1. Add a variant to the protocol's `Chamber`, and a `Purpose` with the same word, which names its account in
//!    confirmations.
//! 2. Give it trades in [`chamber_of`]. If those went to another chamber before, they must still do so under earlier
//!    editions.
//! 3. Add its cut-off to [`Settings`] and to [`cut_off_time`]. Every cut-off must lie within the house's day, even in
//!    the stored settings of a venue with other hours, so default to a cut-off that already exists.
//! 4. Review [`margin_percent`] and [`excludes_undelivered_trades`].
//! 5. Name it in the help of `rueda clearing` and in `docs/clearing.md`.

use super::parameters::Settings;
use jiff::civil::Time;
use rueda_protocol::venue::clearing::house::{Chamber, OutsideTrade};
use rueda_protocol::wire::messages::{Class, Condition};
use rust_decimal::Decimal;

/// Whether a trade is a forward, which stays with the house's forwards until it matures into the SM chamber.
pub fn is_forward(trade: &OutsideTrade) -> bool {
    trade.condition == Condition::OP && !matches!(trade.class, Class::PRODUCT | Class::DISCOUNT_PRODUCT)
}

/// The chamber that clears a trade, or `None` if its brokers settle it between themselves.
pub fn chamber_of(trade: &OutsideTrade, parameters: &Settings) -> Option<Chamber> {
    match (trade.class, trade.condition) {
        _ if is_forward(trade) => Some(Chamber::Sm),
        (_, Condition::PH) if trade.simultanea => Some(Chamber::Sm),
        (Class::SHARE | Class::FUND, Condition::CN) => Some(Chamber::Rv),
        (Class::BOND | Class::MONEY_MARKET, Condition::PM) => Some(Chamber::Pm),
        (Class::BOND | Class::MONEY_MARKET, Condition::PH) if trade.time <= parameters.ph_trades_until => {
            Some(Chamber::Ph)
        }
        _ => None,
    }
}

/// The time of day at which a chamber settles.
pub fn cut_off_time(chamber: Chamber, parameters: &Settings) -> Time {
    match chamber {
        Chamber::Rv => parameters.rv_cut_off,
        Chamber::Sm => parameters.sm_cut_off,
        Chamber::Pm => parameters.pm_cut_off,
        Chamber::Ph => parameters.ph_cut_off,
        Chamber::Bilateral => parameters.bilateral_cut_off,
    }
}

/// The percentage of a position that must be guaranteed. `own` is the security's own percentage, if it has one.
pub fn margin_percent(chamber: Option<Chamber>, own: Option<Decimal>, parameters: &Settings) -> Decimal {
    match (chamber, own) {
        // SCL 19 b: one percentage applies to every security in the PH chamber.
        (Some(Chamber::Ph), _) => parameters.ph_margin_percent,
        (_, Some(own)) => own,
        (Some(Chamber::Pm), None) => parameters.fixed_income_margin_percent,
        (_, None) => parameters.margin_percent,
    }
}

/// SCL 11 iv e: whether sales that cannot be delivered leave the chamber at its cut-off, instead of defaulting. The
/// query that finds those sales, `Deal::last_ph_sale`, would need widening for a chamber other than PH.
pub fn excludes_undelivered_trades(chamber: Chamber) -> bool {
    chamber == Chamber::Ph
}

#[cfg(test)]
mod tests {
    use super::*;
    use rueda_protocol::venue::clearing::house::Purpose;

    #[test]
    fn every_chamber_has_a_settlement_account() {
        for chamber in Chamber::ALL.iter().copied() {
            assert!(Purpose::ALL.iter().any(|purpose| purpose.chamber() == Some(chamber)), "{chamber}");
        }
    }
}
