//! Telling the market that a trade is annulled or corrected (MO 85 to 95, BPC 31 to 41). The clearing process, which
//! keeps the trades, has already decided it. No order is put back.

use crate::book::Order;
use crate::engine::first_edition;
use crate::market::Market;
use crate::verdict::check_quantity;
use rueda_protocol::venue::after_trade::{Bust, Correction, Restatement};
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{
    ClosingPrice, Condition, OrderChanged, PartyBusted, PricesRestated, RefusalReason, Side, TradeBusted, TradeKind,
    Traded,
};
use rueda_protocol::{Amount, Date, Price, Quantity, TradeId};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Annulments {
    /// The trades already annulled, so that a decision that is sent again is carried out only once.
    busted: BTreeSet<TradeId>,
}

impl Annulments {
    pub fn bust(
        &mut self,
        market: &mut Market,
        Bust { trade, date, correction, restatement }: &Bust,
    ) -> Result<(), Refusal> {
        let Traded { trade_id, price, quantity, amount, security, condition, kind, .. } = *trade;
        let is_ours = market.listings.get(security).is_some()
            && [trade.buy_member, trade.sell_member].iter().all(|&id| market.members.get(id).is_some());
        if !(is_ours && (1..=market.counters.trades).contains(&trade_id.get()) && *date <= market.day.date()) {
            return Err(RefusalReason::UNKNOWN_TRADE.about(&[&trade_id]));
        }
        if self.busted.contains(&trade_id) {
            return Ok(());
        }
        let replacement = correction.map(|correction| corrected(market, trade, *date, correction)).transpose()?;
        self.busted.insert(trade_id);
        let replaced_by = replacement.map_or(TradeId(0), |trade| trade.trade_id);
        let date = *date;
        market.output.emit(TradeBusted {
            time: market.now,
            trade_id,
            price,
            quantity,
            amount,
            security,
            date,
            condition,
            kind,
            replaced_by,
        });
        for (side, client_order_id, order_id, session, member) in [
            (Side::BUY, trade.buy_client_order_id, trade.buy_order_id, trade.buy_session, trade.buy_member),
            (Side::SELL, trade.sell_client_order_id, trade.sell_order_id, trade.sell_session, trade.sell_member),
        ] {
            market.output.emit(PartyBusted { client_order_id, order_id, session, member, side });
        }
        if let Some(replacement) = replacement {
            market.counters.count_trade();
            market.output.emit(replacement);
        }
        if !kind.is_loan() && kind != TradeKind::ROUTED {
            let value = |amount: Amount| amount.known().unwrap_or_default().get();
            let change = replacement.map_or(0, |trade| value(trade.amount)).saturating_sub(value(amount));
            let is_open = date == market.day.date() && !market.day.is_over();
            market.listings[security].presence.correct((!is_open).then_some(date), Amount(change));
        }
        if let Some(restatement) = restatement.filter(|_| date == market.day.date()) {
            restate(market, trade, &restatement);
        }
        Ok(())
    }
}

/// The trade that replaces a corrected one. It has the next trade id, which the caller must use up.
fn corrected(
    market: &Market,
    trade: &Traded,
    date: Date,
    Correction { price, quantity, condition }: Correction,
) -> Result<Traded, Refusal> {
    let listing = &market.listings[trade.security];
    let is_price = listing.is_price(price) || (trade.kind.is_loan() && price == Price(0));
    if !is_price
        || check_quantity(quantity).is_err()
        || !(condition == trade.condition || (condition.is_spot() && trade.condition.is_spot()))
    {
        return Err(RefusalReason::INVALID_CORRECTION.into());
    }
    let settles = match condition {
        _ if condition == trade.condition => trade.settles,
        Condition::PH => date,
        _ => market
            .calendar()
            .business_days_from(date.plus_days(1))
            .nth(usize::from(condition == Condition::CN))
            .unwrap_or(date),
    };
    let sell = Order::from_event(
        &OrderChanged { security: trade.security, series: trade.series, ..OrderChanged::default() },
        0,
    );
    let amount = if trade.kind.is_loan() {
        let lent =
            i128::from(trade.amount.get()) * i128::from(quantity.get()) / i128::from(trade.quantity.get().max(1));
        i64::try_from(lent).map_or(Amount::NULL, Amount)
    } else {
        market.amount_of(&sell, quantity, price, settles)
    };
    if amount.is_null() && !trade.amount.is_null() && !first_edition::takes_any_value(market) {
        return Err(RefusalReason::INVALID_CORRECTION.into());
    }
    // The orders may have traded more since, and their brokers must not be told otherwise.
    let open_and_filled = |member, client_id, id, filled: Quantity| {
        market
            .books
            .find_open(member, client_id)
            .filter(|order| order.id == id)
            .map_or((Quantity::ZERO, filled), |order| (order.leaves, order.filled))
    };
    let (buy_leaves, buy_filled) =
        open_and_filled(trade.buy_member, trade.buy_client_order_id, trade.buy_order_id, trade.buy_filled);
    let (sell_leaves, sell_filled) =
        open_and_filled(trade.sell_member, trade.sell_client_order_id, trade.sell_order_id, trade.sell_filled);
    let trade_id = market.counters.next_trade_id();
    Ok(Traded {
        trade_id,
        price,
        quantity,
        amount,
        settles,
        condition,
        buy_leaves,
        buy_filled,
        sell_leaves,
        sell_filled,
        ..*trade
    })
}

/// An annulled trade leaves the statistics, and no longer sets the reference price or the close.
fn restate(market: &mut Market, trade: &Traded, Restatement { prices, as_of }: &Restatement) {
    let security = trade.security;
    let is_over = market.day.is_over();
    let listing = &mut market.listings[security];
    let mut prices = PricesRestated { security, ..*prices };
    match listing.reference.filter(|_| listing.last_trade > *as_of) {
        // The instrument has traded since the clearing process worked these prices out.
        Some(last) => {
            let [open, high, low] = [prices.open, prices.high, prices.low].map(|price| price.known().unwrap_or(last));
            prices = PricesRestated { open, high: high.max(last), low: low.min(last), last, security };
        }
        None => {
            let before = if is_over { listing.close_before } else { listing.previous_close };
            listing.reference = prices.last.known().filter(|&price| listing.is_price(price)).or(before);
        }
    }
    market.output.emit(prices);
    if is_over && listing.previous_close != listing.reference {
        listing.previous_close = listing.reference;
        market.output.emit(ClosingPrice {
            time: market.now,
            price: listing.reference.unwrap_or(Price::NULL),
            security,
        });
    }
}
