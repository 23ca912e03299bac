//! Which phase an instrument is in, and suspensions (MO 45, 69).

use super::stages::announce_day;
use crate::market::Market;
use crate::reference::Listing;
use crate::trading::Continuous;
use crate::trading::auction::{self, Call};
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{CancelReason, Phase, PhaseChanged, RefusalReason};
use rueda_protocol::{SecurityId, Symbol, Timestamp};

/// The phase that an instrument should be in now.
pub(crate) fn scheduled_phase(market: &Market, listing: &Listing) -> Phase {
    match market.day.phase() {
        _ if listing.suspended || market.is_suspended => Phase::SUSPENDED,
        // MO 37: an unregistered security trades only in remates.
        _ if listing.instrument.unregistered => Phase::CLOSED,
        // MO 69: a suspended instrument reopens through an auction. Ruling: where none is possible it simply resumes.
        Phase::CONTINUOUS
            if matches!(listing.phase, Phase::SUSPENDED | Phase::VOLATILITY)
                && auction::can_start_volatility_auction(market, listing) =>
        {
            Phase::VOLATILITY
        }
        Phase::OPENING if !listing.has_auctions() => Phase::CLOSED,
        // MO 67: the closing auction is for instruments with market presence.
        Phase::CLOSING if !(listing.has_auctions() && listing.presence.holds) => Phase::CLOSED,
        phase => phase,
    }
}

/// Puts an instrument in its scheduled phase, unless it is in it already.
pub(crate) fn follow_timetable(market: &mut Market, continuous: &mut Continuous, security: SecurityId) {
    let phase = scheduled_phase(market, &market.listings[security]);
    if phase == market.listings[security].phase {
        return;
    }
    if phase == Phase::CONTINUOUS {
        continuous.resume(market, security);
    } else {
        set_phase(market, security, phase);
    }
}

/// Changes an instrument's phase and announces it. [`Continuous::resume`] also trades the orders that then cross.
pub(crate) fn set_phase(market: &mut Market, security: SecurityId, phase: Phase) {
    Call::clear_timers(&mut market.timers, security);
    let call = phase.is_call().then(|| Call::open(market, security, phase));
    market.listings[security].set_phase(phase, call);
    announce_phase(market, security);
    if phase == Phase::VOLATILITY || market.books.has_resting_orders(security) {
        market.schedule_indicative(security);
    }
}

pub(crate) fn announce_phase(market: &mut Market, security: SecurityId) {
    market.output.emit(phase_event(&market.listings[security], market.now));
}

pub(crate) fn phase_event(listing: &Listing, time: Timestamp) -> PhaseChanged {
    let ends = listing.call.map_or(Timestamp(0), |call| call.ends());
    let frozen = listing.call.is_some_and(|call| call.is_frozen()).into();
    PhaseChanged { time, ends, security: listing.id, phase: listing.phase, frozen }
}

/// Suspends or resumes a symbol in every currency or, without a symbol, the whole market.
/// Ruling: orders stay meanwhile, and can be cancelled but not amended.
pub(crate) fn set_suspended(
    market: &mut Market,
    continuous: &mut Continuous,
    symbol: Option<Symbol>,
    suspended: bool,
) -> Result<(), Refusal> {
    let is_named = |listing: &&Listing| symbol.is_none_or(|symbol| listing.instrument.symbol == symbol);
    let securities: Vec<SecurityId> = market.listings.listed().filter(is_named).map(|listing| listing.id).collect();
    let is_unchanged = match symbol {
        Some(symbol) if securities.is_empty() => return Err(RefusalReason::UNKNOWN_INSTRUMENT.about(&[&symbol])),
        Some(_) => securities.iter().all(|&id| market.listings[id].suspended == suspended),
        None => market.is_suspended == suspended,
    };
    if is_unchanged {
        return Err(match (symbol, suspended) {
            (Some(symbol), true) => RefusalReason::ALREADY_SUSPENDED.about(&[&symbol]),
            (Some(symbol), false) => RefusalReason::NOT_SUSPENDED.about(&[&symbol]),
            (None, true) => RefusalReason::MARKET_ALREADY_SUSPENDED.into(),
            (None, false) => RefusalReason::MARKET_NOT_SUSPENDED.into(),
        });
    }
    if symbol.is_none() {
        market.is_suspended = suspended;
        announce_day(market);
    }
    for security in securities {
        if symbol.is_some() {
            market.listings[security].suspended = suspended;
            withdraw_series(market, security);
        }
        follow_timetable(market, continuous, security);
    }
    Ok(())
}

/// Ruling: the offers of a series that stops trading cannot wait in their generic code's book, which trades on.
pub(crate) fn withdraw_series(market: &mut Market, series: SecurityId) {
    let generic = market.listings[series].generic;
    if generic != SecurityId::NONE {
        market.cancel_where(generic, CancelReason::WITHDRAWN, |order| order.series == series);
    }
}
