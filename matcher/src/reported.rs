//! Trades made off the floor and reported: primary placements (MO 76) and fixed income (MO 83).
//!
//! Ruling: one broker cannot bind another, so a trade prints when both have reported the same terms.

use crate::Engine;
use crate::book::Order;
use crate::engine::{Verdict, require};
use rueda_protocol::messages::{Aggressor, Board, CancelReason, NewOrder, Phase, RejectReason, ReportTrade, TradeKind};
use rueda_protocol::record::Sender;
use rueda_protocol::{MemberId, OrderId, SecurityId};
use std::collections::BTreeMap;

/// For each report that waits: who must confirm it, and as what.
pub(crate) type Reports = BTreeMap<OrderId, (MemberId, TradeKind)>;

impl Engine {
    pub(crate) fn report_trade(&mut self, sender: Sender, report: &ReportTrade) -> Verdict {
        let terms =
            NewOrder::limit(report.client_order_id, report.security, report.side, report.quantity, report.price);
        let order = self.draft_aside(sender, &terms.with_condition(report.condition), Board::MAIN)?;
        let counterparty = self.members.find(report.counterparty).filter(|&id| self.members[id].may_trade());
        let counterparty = counterparty.ok_or(RejectReason::UNKNOWN_COUNTERPARTY)?;
        self.check_report(&order, report.kind)?;
        self.check_limits(&order, None)?;
        let mirrors = |other: &Order| {
            let terms = |order: &Order| (order.security, order.price, order.leaves, order.condition);
            self.reports.get(&other.id) == Some(&(order.member, report.kind))
                && other.side != order.side
                && terms(other) == terms(&order)
        };
        let mirror = if counterparty == order.member {
            Some(order)
        } else {
            self.aside_of(counterparty).into_iter().find(mirrors)
        };
        self.accept_aside(order);
        match mirror {
            Some(other) => self.print_reported(&order, other.id, report.kind),
            None => drop(self.reports.insert(order.id, (counterparty, report.kind))),
        }
        Ok(())
    }

    fn check_report(&self, order: &Order, kind: TradeKind) -> Verdict {
        let listing = &self.listings[order.security];
        self.check_not_suspended(order)?;
        require(self.day.phase() != Phase::CLOSED, RejectReason::MARKET_CLOSED)?;
        let reportable = kind == TradeKind::PRIMARY || (kind == TradeKind::OFF_FLOOR && listing.is_quoted_by_yield());
        require(reportable && !listing.is_product && !listing.instrument.unregistered, RejectReason::NOT_REPORTABLE)?;
        require(!listing.has_series, RejectReason::SELL_NEEDS_SERIES)?;
        listing.check_price(order.price, order.leaves)?;
        self.check_valuable(listing, order.condition)
    }

    fn print_reported(&mut self, order: &Order, other: OrderId, kind: TradeKind) {
        let [buy, mut sell] = self.fill_aside(order.id, order.side, other, order.leaves);
        let generic = self.listings[sell.security].generic;
        if generic != SecurityId::NONE {
            (sell.security, sell.series) = (generic, sell.security);
        }
        self.print(&buy, &sell, order.leaves, order.price, kind, Aggressor::NONE);
        self.end_aside_if_filled(order.id);
        self.end_aside_if_filled(other);
    }

    pub(crate) fn forget_report(&mut self, id: OrderId) {
        self.reports.remove(&id);
    }

    pub(crate) fn expire_reports(&mut self) {
        self.end_aside_where(CancelReason::EXPIRED, |order| order.board == Board::MAIN);
    }
}
