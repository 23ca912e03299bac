//! Trades made off the floor and reported: primary placements (MO 76) and fixed income (MO 83).
//!
//! Ruling: one broker cannot bind another, so a trade prints when both have reported the same terms.

use crate::Engine;
use crate::book::Order;
use crate::engine::{Verdict, require};
use rueda_protocol::messages::{
    Aggressor, BookEffect, CancelReason, NewOrder, OrderChange, OrderChanged, Phase, RejectReason, ReportTrade, Side,
    TradeKind,
};
use rueda_protocol::record::Sender;
use rueda_protocol::{ClientOrderId, MemberId, SecurityId};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const MAX_PENDING_PER_BROKER: usize = 1000;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Pending {
    order: OrderChanged,
    counterparty: MemberId,
    kind: TradeKind,
}

impl Pending {
    fn order(&self) -> Order {
        Order::from_event(&self.order, self.order.order_id.get())
    }
}

/// Reports that wait for the other side, by broker.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct PendingReports(BTreeMap<MemberId, BTreeMap<ClientOrderId, Pending>>);

impl PendingReports {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, member: MemberId, id: ClientOrderId) -> bool {
        self.0.get(&member).is_some_and(|reports| reports.contains_key(&id))
    }

    fn of(&self, member: MemberId) -> impl Iterator<Item = &Pending> {
        self.0.get(&member).into_iter().flat_map(BTreeMap::values)
    }

    fn remove(&mut self, member: MemberId, id: ClientOrderId) -> Option<Order> {
        let pending = self.0.get_mut(&member)?.remove(&id)?;
        self.0.retain(|_, reports| !reports.is_empty());
        Some(pending.order())
    }
}

impl Engine {
    pub(crate) fn report_trade(&mut self, sender: Sender, report: &ReportTrade) -> Verdict {
        let terms =
            NewOrder::limit(report.client_order_id, report.security, report.side, report.quantity, report.price);
        let (order, _) = self.draft(sender, &terms.with_condition(report.condition))?;
        let counterparty = self.members.find(report.counterparty).filter(|&id| self.members[id].may_trade());
        let counterparty = counterparty.ok_or(RejectReason::UNKNOWN_COUNTERPARTY)?;
        self.check_report(&order, report.kind)?;
        self.check_limits(&order, None)?;

        self.count_order();
        let accepted = order.event(OrderChange::ACCEPTED, BookEffect::NONE);
        self.output.emit(accepted);
        let mirrors = |other: &&Pending| {
            let terms = |order: &OrderChanged| (order.security, order.price, order.leaves, order.condition);
            (other.counterparty, other.kind) == (order.member, report.kind)
                && other.order.side != order.side
                && terms(&other.order) == terms(&accepted)
        };
        let mirror =
            self.pending_reports.of(counterparty).filter(mirrors).map(Pending::order).min_by_key(|other| other.id);
        if counterparty == order.member {
            self.print_reported(order, Order { side: order.side.opposite(), ..order }, report.kind);
        } else if let Some(other) = mirror {
            self.pending_reports.remove(counterparty, other.client_id);
            self.print_reported(order, other, report.kind);
        } else {
            let pending = Pending { order: accepted, counterparty, kind: report.kind };
            self.pending_reports.0.entry(order.member).or_default().insert(order.client_id, pending);
        }
        Ok(())
    }

    fn check_report(&self, order: &Order, kind: TradeKind) -> Verdict {
        let listing = &self.listings[order.security];
        require(listing.phase != Phase::DELISTED, RejectReason::UNKNOWN_INSTRUMENT)?;
        require(listing.phase != Phase::SUSPENDED, RejectReason::SUSPENDED)?;
        require(self.day.phase() != Phase::CLOSED, RejectReason::MARKET_CLOSED)?;
        let reportable = kind == TradeKind::PRIMARY || (kind == TradeKind::OFF_FLOOR && listing.is_quoted_by_yield());
        require(reportable, RejectReason::NOT_REPORTABLE)?;
        require(!listing.has_series, RejectReason::SELL_NEEDS_SERIES)?;
        require(
            self.pending_reports.of(order.member).count() < MAX_PENDING_PER_BROKER,
            RejectReason::TOO_MANY_OPEN_ORDERS,
        )?;
        listing.check_price(order.price, order.leaves)?;
        self.check_valuable(listing, order.condition)
    }

    fn print_reported(&mut self, one: Order, other: Order, kind: TradeKind) {
        let (mut buy, mut sell) = if one.side == Side::BUY { (one, other) } else { (other, one) };
        let generic = self.listings[sell.security].generic;
        if generic != SecurityId::NONE {
            (sell.security, sell.series) = (generic, sell.security);
        }
        buy.fill(one.leaves);
        sell.fill(one.leaves);
        self.print(&buy, &sell, one.leaves, one.price, kind, Aggressor::NONE);
    }

    #[cold]
    pub(crate) fn cancel_report(&mut self, sender: Sender, id: ClientOrderId) -> Verdict {
        let order =
            self.pending_reports.remove(sender.member, id).ok_or_else(|| self.why_not_open(sender.member, id))?;
        self.output
            .emit(Order { session: sender.session, ..order }.cancellation(CancelReason::REQUESTED, BookEffect::NONE));
        Ok(())
    }

    pub(crate) fn drop_reports(&mut self, reason: CancelReason, which: impl Fn(&Order) -> bool) {
        let dropped: Vec<Order> =
            self.pending_reports.0.values().flat_map(BTreeMap::values).map(Pending::order).filter(which).collect();
        for order in dropped {
            self.pending_reports.remove(order.member, order.client_id);
            self.output.emit(order.cancellation(reason, BookEffect::NONE));
        }
    }
}
