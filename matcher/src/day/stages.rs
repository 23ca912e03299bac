//! What happens when the day moves on: the opening, the close and the roll to the next day.

use super::timetable::{Stage, Times};
use super::{Day, Timer, phases};
use crate::market::Market;
use crate::reference::instruments;
use crate::trading::{Continuous, OffBookMechanisms, auction};
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::venue::work;
use rueda_protocol::wire::messages::{Board, CancelReason, ClosingPrice, Phase, TradeKind, TradingDay};
use rueda_protocol::{Date, Price};

pub(crate) fn begin_day(market: &mut Market, continuous: &mut Continuous, date: Date) {
    market.day = Day::new(date, &market.settings);
    market.day.plan(&market.settings);
    announce_day(market);
    let is_trading_day = market.day.has_timetable() || market.rules().always_open;
    instruments::review(market, continuous, |_| is_trading_day);
}

/// Plans today again, after the rules, the calendar or the zone have changed.
pub(crate) fn replan_day(market: &mut Market, continuous: &mut Continuous) {
    market.day.plan(&market.settings);
    announce_day(market);
    instruments::review(market, continuous, |_| false);
}

pub(crate) fn extend_day(market: &mut Market, minutes: u16) -> Result<(), Refusal> {
    market.day.extend(minutes, &market.settings)?;
    announce_day(market);
    Ok(())
}

/// Publishes the timetable, and sets the timer for its next change.
pub(super) fn announce_day(market: &mut Market) {
    market.timers.set(market.day.next_change(), Timer::Timetable);
    let Times { opening, continuous, close, end } = market.day.times();
    let phase = if market.is_suspended { Phase::SUSPENDED } else { market.day.phase() };
    market.output.emit(TradingDay { opening, continuous, close, end, date: market.day.date(), phase });
}

/// Moves on to the day's next stage or, at midnight, to the next day.
pub(crate) fn next_stage(market: &mut Market, continuous: &mut Continuous, off_book: &mut OffBookMechanisms) {
    let Some((_, stage)) = market.day.next_stage() else {
        if market.rules().always_open {
            // A term counts from the day on which its order was entered, so no such order outlives that day.
            off_book.expire_forwards(market);
            off_book.expire_loans(market);
            close_day(market, off_book);
        }
        return begin_day(market, continuous, market.day.date().plus_days(1));
    };
    market.day.stage = stage;
    announce_day(market);
    for security in market.listings.ids() {
        work::note_instrument(market.books.has_resting_orders(security).then_some(security));
        match market.listings[security].phase {
            // MO 68: what does not trade goes on to the continuous book.
            Phase::OPENING => _ = auction::uncross(market, security, TradeKind::OPENING_AUCTION),
            Phase::CLOSING => auction::uncross_closing(market, security),
            _ => {}
        }
        // MO 13, 70: whatever rests expires when continuous trading ends, and again after the closing auction.
        if matches!(stage, Stage::Closing | Stage::Over) {
            market.cancel_where(security, CancelReason::EXPIRED, |_| true);
        }
        phases::follow_timetable(market, continuous, security);
    }
    work::note_instrument(None);
    if stage == Stage::Closing {
        off_book.expire_forwards(market);
    }
    if stage == Stage::Over {
        close_day(market, off_book);
    }
}

/// Moves on as [`next_stage`] does, but with as little work as the day needs, because that panicked. The orders of an
/// auction are cancelled and not uncrossed, there are no closing prices, and a new day's instruments are not reviewed.
pub(crate) fn skip_to_next_stage(market: &mut Market, continuous: &mut Continuous, off_book: &mut OffBookMechanisms) {
    match market.day.next_stage() {
        Some((_, stage)) => market.day.stage = stage,
        None => {
            off_book.end_where(market, CancelReason::EXPIRED, |order| order.board.has_term());
            market.day = Day::new(market.day.date().plus_days(1), &market.settings);
            market.day.plan(&market.settings);
        }
    }
    announce_day(market);
    let has_closed = matches!(market.day.stage, Stage::Closing | Stage::Over);
    for security in market.listings.ids() {
        if matches!(market.listings[security].phase, Phase::OPENING | Phase::CLOSING) {
            market.cancel_where(security, CancelReason::FAULT, |_| true);
        } else if has_closed {
            market.cancel_where(security, CancelReason::EXPIRED, |_| true);
        }
        phases::follow_timetable(market, continuous, security);
    }
    if has_closed {
        off_book.expire_forwards(market);
    }
    if market.day.is_over() {
        off_book.end_where(market, CancelReason::EXPIRED, |order| order.board == Board::MAIN);
    }
}

/// Ruling (MO 70 defers to a manual that we lack): the close is the last CN trade, else the previous close.
fn close_day(market: &mut Market, off_book: &mut OffBookMechanisms) {
    // Reported trades that still wait for their counterparty are the off-book orders of the main board.
    off_book.end_where(market, CancelReason::EXPIRED, |order| order.board == Board::MAIN);
    for security in market.listings.ids() {
        let listing = &mut market.listings[security];
        listing.close_before = std::mem::replace(&mut listing.previous_close, listing.reference);
        listing.presence.close_day(market.day.date());
        let price = listing.reference.unwrap_or(Price::NULL);
        market.output.emit(ClosingPrice { time: market.now, price, security });
    }
}
