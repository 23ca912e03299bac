//! Translates FIX requests into the binary requests that the matcher takes.

use crate::SessionStore;
use rueda_fix::{Message, msg_type, tag};
use rueda_protocol::wire::messages::{
    self, AmendOrder, Board, CancelOrder, Condition, Currency, Divisibility, KillSwitch, MassCancel, NewOrder,
    RejectReason, SelfTrade, Side, TimeInForce,
};
use rueda_protocol::{ClientOrderId, Date, Days, Price, Quantity, SecurityId};
use std::str::FromStr;

type Translated<T> = Result<T, RejectReason>;

/// Reads a decimal field without the zeros that FIX engines pad it with: `002000.00` is a whole quantity, and
/// `1.50000000` fits a price.
fn decimal<T: FromStr>(request: &Message<'_>, tag: tag::Tag, fault: RejectReason) -> Translated<Option<T>> {
    let bare = request
        .text(tag)
        .map(|text| if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text });
    bare.map(|text| if text.is_empty() { "0" } else { text }.parse().map_err(|_| fault)).transpose()
}

/// The instrument that Symbol and Currency name. If Symbol is a lending code, it also gives the board.
fn security(request: &Message<'_>, store: &SessionStore) -> Translated<(SecurityId, Option<Board>)> {
    let currency = request
        .text(tag::CURRENCY)
        .map(Currency::from_str)
        .transpose()
        .map_err(|_| RejectReason::UNKNOWN_INSTRUMENT)?;
    request
        .get(tag::SYMBOL)
        .and_then(|symbol| {
            let loan = || store.directory.find_loan(symbol, currency).map(|(security, board)| (security, Some(board)));
            store.directory.find(symbol, currency).map(|security| (security, None)).or_else(loan)
        })
        .ok_or(RejectReason::UNKNOWN_INSTRUMENT)
}

fn side(request: &Message<'_>) -> Translated<Option<Side>> {
    match request.text(tag::SIDE) {
        None => Ok(None),
        Some("1") => Ok(Some(Side::BUY)),
        // A short sale trades like any other.
        Some("2" | "5") => Ok(Some(Side::SELL)),
        Some(_) => Err(RejectReason::INVALID_SIDE),
    }
}

fn new_order(id: ClientOrderId, request: &Message<'_>, store: &SessionStore) -> Translated<messages::Message> {
    let quantity = decimal(request, tag::ORDER_QTY, RejectReason::INVALID_QUANTITY)?.unwrap_or(Quantity::ZERO);
    let limit = || decimal(request, tag::PRICE, RejectReason::INVALID_PRICE)?.ok_or(RejectReason::INVALID_PRICE);
    let (price, time_in_force) = match (request.text(tag::ORD_TYPE), request.text(tag::TIME_IN_FORCE).unwrap_or("0")) {
        (Some("1"), "7") => (Price::NULL, TimeInForce::DAY),
        (Some("2"), "0") => (limit()?, TimeInForce::DAY),
        (Some("2"), "3") => (limit()?, TimeInForce::IOC),
        (Some("2"), "4") => (limit()?, TimeInForce::FOK),
        (Some("2"), _) => return Err(RejectReason::INVALID_TIME_IN_FORCE),
        _ => return Err(RejectReason::INVALID_INSTRUCTION),
    };
    let condition = match request.text(tag::SETTL_TYPE) {
        None | Some("0" | "3") => Condition::CN,
        Some("1") => Condition::PH,
        Some("2") => Condition::PM,
        Some("6") => Condition::OP,
        Some(_) => return Err(RejectReason::INVALID_CONDITION),
    };
    let board = request
        .text(tag::TRADING_SESSION_ID)
        .map(Board::from_str)
        .transpose()
        .map_err(|_| RejectReason::INVALID_BOARD)?;
    let account = request.text(tag::ACCOUNT).map(str::parse).transpose().map_err(|_| RejectReason::INVALID_ACCOUNT)?;
    let (security, loan) = security(request, store)?;
    let is_cross = request.text(tag::SIDE) == Some("8");
    let side = if is_cross { Side::BUY } else { side(request)?.unwrap_or_default() };
    let mut order = NewOrder::limit(id, security, side, quantity, price)
        .with_time_in_force(time_in_force)
        .with_condition(condition)
        .with_board(loan.or(board).unwrap_or_default())
        .with_account(account.unwrap_or_default())
        .with_own_account(matches!(request.text(tag::ORDER_CAPACITY), Some("P" | "G")))
        .with_self_trade(SelfTrade(request.get(tag::SELF_MATCH_PREVENTION_INSTRUCTION).unwrap_or(0)));
    for instruction in request.text(tag::EXEC_INST).unwrap_or_default().split_whitespace() {
        order = match instruction {
            "6" => order.with_post_only(true),
            "G" => order.with_divisibility(Divisibility::NON_DIVISIBLE),
            _ => return Err(RejectReason::INVALID_INSTRUCTION),
        };
    }
    let has_term = order.board.has_term() || condition == Condition::OP;
    let mut message = order.into_request(if has_term { days(request, store)? } else { Days(0) }, is_cross);
    if let messages::Message::TermOrder(order) = &mut message {
        order.spot = decimal(request, tag::BENCHMARK_PRICE, RejectReason::SPOT_NOT_MARKET)?.unwrap_or(Price::NULL);
    }
    Ok(message)
}

/// The term of an order: the days from today to SettlDate.
fn days(request: &Message<'_>, store: &SessionStore) -> Translated<Days> {
    let maturity: Date = request.get(tag::SETTL_DATE).ok_or(RejectReason::INVALID_TERM)?;
    Ok(Days(maturity.days_since(store.directory.day.date)))
}

fn mass_cancel(request: &Message<'_>, store: &SessionStore) -> Translated<messages::Message> {
    let side = side(request)?;
    Ok(match (request.text(tag::MASS_CANCEL_REQUEST_TYPE), request.text(tag::KILL_SWITCH)) {
        (Some("7"), Some(state)) if side.is_none() => KillSwitch::new(state == "Y").into(),
        (Some("7"), None) => MassCancel::new(None, side).into(),
        (Some("1"), None) => MassCancel::new(Some(security(request, store)?.0), side).into(),
        _ => return Err(RejectReason::INVALID_INSTRUCTION),
    })
}

/// The binary form of an order, cancel, replace or mass cancel. `id` is the order that the request is about.
pub(super) fn translate(
    id: ClientOrderId,
    request: &Message<'_>,
    store: &SessionStore,
) -> Translated<messages::Message> {
    Ok(match request.kind() {
        msg_type::NEW_ORDER_SINGLE => new_order(id, request, store)?,
        msg_type::ORDER_CANCEL_REQUEST => CancelOrder::new(id).into(),
        msg_type::ORDER_CANCEL_REPLACE_REQUEST => {
            let quantity = decimal(request, tag::ORDER_QTY, RejectReason::INVALID_QUANTITY)?;
            AmendOrder::new(id, quantity, decimal(request, tag::PRICE, RejectReason::INVALID_PRICE)?).into()
        }
        _ => mass_cancel(request, store)?,
    })
}
