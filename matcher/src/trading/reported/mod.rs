//! Trades made off the floor and reported: primary placements (MO 76) and fixed income (MO 83).
//!
//! Ruling: one broker cannot bind another, so a trade prints when both have reported the same terms. Until then the
//! first report waits as an off-book order on the main board.

use super::OffBookMechanism;
use crate::book::Order;
use crate::market::Market;
use crate::risk;
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{Aggressor, Board, NewOrder, Phase, RejectReason, ReportTrade, TradeKind};
use rueda_protocol::{MemberId, OrderId, SecurityId};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct ReportedTrades {
    /// For each report that waits, the broker that must confirm it and the kind of trade.
    waiting: BTreeMap<OrderId, (MemberId, TradeKind)>,
}

impl ReportedTrades {
    pub fn report(&mut self, market: &mut Market, sender: Sender, report: &ReportTrade) -> Verdict {
        let terms =
            NewOrder::limit(report.client_order_id, report.security, report.side, report.quantity, report.price);
        let order = market.draft_off_book(sender, &terms.with_condition(report.condition), Board::MAIN)?;
        let counterparty =
            market.members.find_broker(report.counterparty).or(Err(RejectReason::UNKNOWN_COUNTERPARTY))?;
        check_report(market, &order, report.kind)?;
        risk::check_limits(market, &order, None)?;

        let mirrors = |other: &Order| {
            let terms = |order: &Order| (order.security, order.price, order.leaves, order.condition);
            self.waiting.get(&other.id) == Some(&(order.member, report.kind))
                && other.side != order.side
                && terms(other) == terms(&order)
        };
        let mirror = if counterparty == order.member {
            Some(order)
        } else {
            market.books.off_book_of(counterparty).into_iter().find(mirrors)
        };
        market.accept_off_book(order);
        match mirror {
            Some(other) => self.print(market, order, other, report.kind),
            None => _ = self.waiting.insert(order.id, (counterparty, report.kind)),
        }
        Ok(())
    }

    fn print(&mut self, market: &mut Market, mut order: Order, mut other: Order, kind: TradeKind) {
        let Order { side, leaves: quantity, .. } = order;
        let [buy, mut sell] = if other.id == order.id {
            market.fill_cross(&mut order, quantity)
        } else {
            market.fill_off_book(&mut order, side, &mut other, quantity)
        };
        // MO 14: a series is shown under its generic code.
        let generic = market.listings[sell.security].generic;
        if generic != SecurityId::NONE {
            sell.series = sell.security;
            sell.security = generic;
        }
        market.print(&buy, &sell, quantity, order.price, kind, Aggressor::NONE);
        self.end_if_filled(market, order.id);
        self.end_if_filled(market, other.id);
    }
}

impl OffBookMechanism for ReportedTrades {
    fn kept(&self) -> Vec<OrderId> {
        self.waiting.keys().copied().collect()
    }

    fn forget(&mut self, _: &mut Market, order: &Order, _: Option<Order>) {
        self.waiting.remove(&order.id);
    }
}

fn check_report(market: &Market, order: &Order, kind: TradeKind) -> Verdict {
    let listing = &market.listings[order.security];
    market.check_not_suspended(order)?;
    require(market.day.phase() != Phase::CLOSED, RejectReason::MARKET_CLOSED)?;
    let reportable = kind == TradeKind::PRIMARY || (kind == TradeKind::OFF_FLOOR && listing.is_quoted_by_yield());
    require(reportable && !listing.is_product && !listing.instrument.unregistered, RejectReason::NOT_REPORTABLE)?;
    require(!listing.has_series, RejectReason::SELL_NEEDS_SERIES)?;
    listing.check_price(order.price, order.leaves)?;
    market.check_valuable(listing, order.condition)
}
