//! Taking many of a broker's orders off the market at once: mass cancels, kill switches and suspensions by clearing.

use super::allow_search;
use crate::book::Order;
use crate::market::Market;
use crate::trading::{OffBookMechanisms, auction};
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::after_trade::Restrictions;
use rueda_protocol::venue::record::Sender;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{
    BrokerBlocked, CancelOnDisconnect, CancelReason, EndOfList, Flag, KillSwitch, MassCancel, RefusalReason,
    RejectReason, Side,
};
use rueda_protocol::{Count, MemberId, MemberName, SecurityId, SessionHandle};

pub(crate) fn mass_cancel(
    market: &mut Market,
    off_book: &mut OffBookMechanisms,
    sender: Sender,
    request: &MassCancel,
) -> Verdict {
    let MassCancel { security, side, this_session_only, .. } = *request;
    check_switch(market, sender, this_session_only)?;
    require(side == Side::default() || side.word().is_some(), RejectReason::INVALID_SIDE)?;
    require(security == SecurityId::NONE || market.listings.get(security).is_some(), RejectReason::UNKNOWN_INSTRUMENT)?;
    // Cancelling everything leaves nothing to search again, but a narrower request could be repeated for ever.
    if *request != MassCancel::default() {
        allow_search(market, sender.member)?;
    }
    let is_named = |order: &Order| {
        [SecurityId::NONE, order.security, order.series].contains(&security)
            && [Side::default(), order.side].contains(&side)
            && (this_session_only == Flag::NO || order.session == sender.session)
    };
    let count =
        cancel_orders(market, off_book, sender.member, CancelReason::MASS_CANCEL, Some(sender.session), is_named);
    market.output.emit(EndOfList { request: sender.request, count });
    Ok(())
}

/// Only confirms the request. The gateway keeps the setting, since it is the one that sees a connection end.
pub(crate) fn confirm_cancel_on_disconnect(
    market: &mut Market,
    sender: Sender,
    request: &CancelOnDisconnect,
) -> Verdict {
    check_switch(market, sender, request.on)?;
    market.output.emit(EndOfList { request: sender.request, count: Count(0) });
    Ok(())
}

/// Cancels the orders of a session that asked for that when it disconnects.
pub(crate) fn cancel_lost_session(
    market: &mut Market,
    off_book: &mut OffBookMechanisms,
    member: MemberId,
    session: SessionHandle,
) {
    if market.members.get(member).is_some() {
        cancel_orders(market, off_book, member, CancelReason::DISCONNECTED, None, |order| order.session == session);
    }
}

pub(crate) fn broker_kill_switch(
    market: &mut Market,
    off_book: &mut OffBookMechanisms,
    sender: Sender,
    request: &KillSwitch,
) -> Verdict {
    check_switch(market, sender, request.on)?;
    market.members[sender.member].blocked_by_broker = request.on == Flag::YES;
    let count = apply_kill_switches(market, off_book, sender.member);
    market.output.emit(EndOfList { request: sender.request, count });
    Ok(())
}

pub(crate) fn operator_kill_switch(
    market: &mut Market,
    off_book: &mut OffBookMechanisms,
    name: MemberName,
    is_on: bool,
) -> Result<(), Refusal> {
    let id = market.members.find_broker(name)?;
    market.members[id].blocked_by_operator = is_on;
    apply_kill_switches(market, off_book, id);
    Ok(())
}

/// Applies what the clearing house forbids a broker (SCL 23, MG 16), and cancels the orders that it no longer allows.
pub(crate) fn restrict(
    market: &mut Market,
    off_book: &mut OffBookMechanisms,
    name: MemberName,
    restrictions: Restrictions,
) -> Result<(), Refusal> {
    let id = market.members.find(name).ok_or_else(|| RefusalReason::UNKNOWN_BROKER.about(&[&name]))?;
    let member = &mut market.members[id];
    member.restrictions = restrictions;
    member.review_limits(&market.settings.rules);
    if member.restrictions.suspended {
        cancel_orders(market, off_book, id, CancelReason::KILL_SWITCH, None, |_| true);
    }
    off_book.term_books.enforce_forward_limits(market, id);
    Ok(())
}

/// Cancels every order of a broker that is being revoked, even the firm ones, since it can no longer do so itself.
pub(crate) fn cancel_revoked(market: &mut Market, off_book: &mut OffBookMechanisms, member: MemberId) {
    for slot in market.books.resting_of(member) {
        market.cancel(slot, CancelReason::BROKER_REVOKED);
    }
    off_book.end_where(market, CancelReason::BROKER_REVOKED, |order| order.member == member);
}

fn check_switch(market: &Market, sender: Sender, flag: Flag) -> Verdict {
    market.check_broker(sender)?;
    require(flag.word().is_some(), RejectReason::INVALID_INSTRUCTION)
}

/// Announces a broker's two kill switches, and cancels its orders if either is on.
fn apply_kill_switches(market: &mut Market, off_book: &mut OffBookMechanisms, id: MemberId) -> Count {
    let member = &mut market.members[id];
    member.review_limits(&market.settings.rules);
    let by_broker = member.blocked_by_broker;
    let by_operator = member.blocked_by_operator;
    market.output.emit(BrokerBlocked { member: id, by_broker: by_broker.into(), by_operator: by_operator.into() });
    if !(by_broker || by_operator) {
        return Count(0);
    }
    cancel_orders(market, off_book, id, CancelReason::KILL_SWITCH, None, |_| true)
}

/// Cancels those of a broker's orders that `which` picks. The reports go to `asker`, if there is one.
/// MO 67: an order in a frozen auction stays, whoever asks, and so does a firm off-book order.
fn cancel_orders(
    market: &mut Market,
    off_book: &mut OffBookMechanisms,
    member: MemberId,
    reason: CancelReason,
    asker: Option<SessionHandle>,
    which: impl Fn(&Order) -> bool,
) -> Count {
    let mut slots = market.books.resting_of(member);
    slots.retain(|&slot| which(&market.books[slot]) && !auction::is_frozen(market, &market.books[slot]));
    for &slot in &slots {
        market.cancel_for(slot, reason, asker.unwrap_or(market.books[slot].session));
    }
    let mut others = market.books.off_book_of(member);
    others.retain(|order| which(order) && !off_book.of(order).is_firm(market, order));
    for order in &others {
        off_book.of_mut(order).end_for(market, order.id, reason, asker);
    }
    Count((slots.len() + others.len()) as u32)
}
