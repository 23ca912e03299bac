//! When a trade may be annulled or corrected, and who must agree.

use crate::register::Trade;
use crate::{Caller, Context, Result, refuse, require};
use rueda_protocol::venue::after_trade::Correction;
use rueda_protocol::venue::clearing::{Application, Cause};
use rueda_protocol::venue::reference::Profile;
use rueda_protocol::wire::messages::{Class, Condition, Role, TradeKind};
use rueda_protocol::{Price, Quantity, Timestamp};
use std::time::Duration;

const FLOOR: &[Cause] =
    &[Cause::INSTRUMENT, Cause::QUANTITY, Cause::CONDITION, Cause::PRICE, Cause::TERM, Cause::OTHER];
const BOND_REMATE: &[Cause] = &[
    Cause::AGREEMENT,
    Cause::INSTRUMENT,
    Cause::DOCUMENTS,
    Cause::CUSTODY,
    Cause::CLIENT_ORDER,
    Cause::PREPAID,
    Cause::OTHER,
];
const MONEY_MARKET_REMATE: &[Cause] =
    &[Cause::INSTRUMENT, Cause::DOCUMENTS, Cause::CUSTODY, Cause::CLIENT_ORDER, Cause::OTHER];
const SIREP: &[Cause] = &[Cause::INSTRUMENT, Cause::DOCUMENTS, Cause::CLIENT_ORDER, Cause::OTHER];

fn is_bpc(context: &Context<'_>) -> bool {
    context.market.rules.profile == Profile::Bpc
}

/// MO 87, BPC 33: whether a request made now is late. Ruling: the grace period runs from the end of the closing
/// auction, or of lending for a loan, or from the trade if that came later.
pub(super) fn is_late(context: &Context<'_>, trade: &Trade) -> bool {
    let day = context.market.day;
    let grace = Duration::from_secs(60 * u64::from(context.settings.grace_minutes));
    let made = match trade.original {
        Some(_) => Timestamp(0),
        None if trade.traded.kind.is_loan() => {
            context.market.zone.instant(trade.date, context.market.rules.lending_closes)
        }
        None => trade.time,
    };
    let has_ended = !context.market.rules.always_open && context.now > day.end.max(made) + grace;
    context.today() != trade.date || has_ended
}

/// Whether a broker's request needs the floor director. Refuses a cause that the rulebook does not allow for the trade.
pub(super) fn needs_director(context: &Context<'_>, trade: &Trade, cause: Cause) -> Result<bool> {
    let kind = trade.traded.kind;
    let class = context.market.listing(trade.delivered()).definition.class;
    let (causes, article) = match (is_bpc(context), kind.is_remate(), class) {
        (true, true, _) => (SIREP, "BPC 38"),
        (true, false, _) => (FLOOR, "BPC 34"),
        (false, true, Class::BOND) => (BOND_REMATE, "MO 92"),
        (false, true, Class::MONEY_MARKET) => (MONEY_MARKET_REMATE, "MO 93"),
        (false, ..) => (FLOOR, "MO 86"),
    };
    let words: Vec<String> = causes.iter().map(Cause::to_string).collect();
    require(causes.contains(&cause), format!("for this trade the cause is one of {} ({article})", words.join(", ")))?;
    let has_term = trade.traded.condition == Condition::OP || trade.other_leg.is_some();
    require(cause != Cause::TERM || has_term, "only a forward, a simultánea or a loan has a term (MO 86)")?;
    // BPC 34c; MO 88, 92, 93. Ruling: a tender is treated like a remate.
    if is_bpc(context) || kind.is_remate() || kind == TradeKind::TENDER {
        return Ok(true);
    }
    match (cause, trade.market_price) {
        (Cause::PRICE, _) if has_term => Ok(false),
        (Cause::PRICE, Some(market)) if !class.is_quoted_by_yield() => {
            require_far(trade.traded.price, market, context.settings.price_error_percent).map(|()| false)
        }
        // Ruling: with a yield, or no price to compare with, the director judges.
        _ => Ok(matches!(cause, Cause::PRICE | Cause::OTHER)),
    }
}

/// MO 86: a price is an error only if it is more than `percent` from the market's price at the time.
fn require_far(price: Price, market: Price, percent: Price) -> Result<()> {
    let distance = i128::from(price.get().abs_diff(market.get())) * i128::from(Price::whole(100).get());
    require(
        distance > i128::from(market.get()) * i128::from(percent.get()),
        format!(
            "{price} is within {percent} % of the market's {market} (MO 86); the cause `other` puts it to the director"
        ),
    )
}

/// Checks an annulment that the exchange orders by itself. That takes the floor director (MO 85, BPC 31), or an
/// operator if the error is the exchange's own.
pub(super) fn check_order(context: &Context<'_>, by: Caller, trade: &Trade, application: &Application) -> Result<()> {
    require(application.cause.word().is_some(), "the cause is of no known kind")?;
    if application.cause == Cause::EXCHANGE_ERROR {
        by.must_be(&[Role::DIRECTOR, Role::OPERATOR])?;
        require(application.responsible.is_none(), "no broker is responsible for the exchange's error")?;
        return context.require_same_day(trade, "the exchange's errors");
    }
    by.must_be(&[Role::DIRECTOR])?;
    match application.responsible {
        Some(name) if !trade.involves(name) => refuse(format!("{name} is no broker of ours in trade {}", trade.id())),
        _ => Ok(()),
    }
}

/// The new terms, if the application gives any.
pub(super) fn correction(
    context: &Context<'_>,
    trade: &Trade,
    application: &Application,
    is_late: bool,
) -> Result<Option<Correction>> {
    let traded = &trade.traded;
    let Application { price, quantity, condition, cause, .. } = application;
    if price.is_none() && quantity.is_none() && condition.is_none() {
        return Ok(None);
    }
    let old = Correction { price: traded.price, quantity: traded.quantity, condition: traded.condition };
    let new = Correction {
        price: price.unwrap_or(old.price),
        quantity: quantity.unwrap_or(old.quantity),
        condition: condition.unwrap_or(old.condition),
    };
    let is_our_error = *cause == Cause::EXCHANGE_ERROR;
    require(is_bpc(context) || is_our_error, "only the exchange's own errors are corrected (MO 86)")?;
    require(!traded.kind.is_remate(), "a remate's trades are never corrected (MO 88, BPC 36)")?;
    let is_plain = traded.condition.is_spot() && trade.other_leg.is_none() && trade.link.is_none();
    require(is_plain, "a trade with a term, or with another exchange, can only be annulled")?;
    let is_of_quantity = Correction { quantity: old.quantity, ..new } == old;
    require(!is_late || is_our_error || is_of_quantity, "a late correction changes only the quantity (BPC 35c)")?;
    require(new != old, "the correction changes nothing")?;
    check_terms(context, trade, new).map(|()| Some(new))
}

fn check_terms(
    context: &Context<'_>,
    trade: &Trade,
    Correction { price, quantity, condition }: Correction,
) -> Result<()> {
    let listing = context.market.listing(trade.traded.security);
    let is_yield = listing.definition.class.is_quoted_by_yield();
    let lowest = if is_yield { Price::whole(-100) } else { Price(0) };
    require(price > lowest && price <= Price::MAX, format!("{price} is not a possible price"))?;
    let tick = listing.instrument.as_ref().map_or(Price(1), |instrument| instrument.tick_at(price));
    let is_on_grid = price == trade.traded.price || price.get() % tick.get() == 0;
    require(is_on_grid, format!("the price must be a multiple of {tick}"))?;
    require(!quantity.is_zero() && quantity <= Quantity::MAX, "the quantity must be 1 to 10^15")?;
    require(is_yield || price.get().checked_mul(quantity.get() as i64).is_some(), "the amount would be too large")?;
    require(condition.is_spot(), "the condition must be PH, PM or CN")
}
