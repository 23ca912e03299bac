//! What the engine does with an off-book order, whichever mechanism has it.
//!
//! To add a mechanism, implement [`OffBookMechanism`], give it a field and its boards in [`OffBookMechanisms`], store
//! it in `engine/stored.rs`, and send it its requests in `engine/dispatch.rs`.

mod mechanism;

pub(crate) use mechanism::OffBookMechanism;

use super::direct::DirectOperations;
use super::remate::Remates;
use super::reported::ReportedTrades;
use super::tender::Tenders;
use super::term::TermBooks;
use crate::book::{BrokenInvariant, Order, ensure};
use crate::market::Market;
use crate::verdict::{Verdict, check_quantity, check_required_reason, require};
use rueda_protocol::OrderId;
use rueda_protocol::venue::record::Sender;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{AmendOrder, Board, CancelReason, OfferChanged, RefusalReason, RejectReason};

/// The mechanisms whose orders wait outside the continuous books. An order's board says which of them has it.
#[derive(Default)]
pub(crate) struct OffBookMechanisms {
    pub reports: ReportedTrades,
    pub term_books: TermBooks,
    pub remates: Remates,
    pub tenders: Tenders,
    pub direct: DirectOperations,
}

impl OffBookMechanisms {
    /// Verifies that the mechanisms keep something for exactly the open orders that are not responses.
    pub fn check(&self, market: &Market) -> Result<(), BrokenInvariant> {
        let Self { reports, term_books, remates, tenders, direct } = self;
        let mut kept = [reports.kept(), term_books.kept(), remates.kept(), tenders.kept(), direct.kept()].concat();
        kept.sort_unstable();
        let orders = market.books.off_book();
        let open = orders.all().map(|order| order.id).filter(|&id| orders.target_of(id).is_none());
        ensure(open.eq(kept), format_args!("the off-book mechanisms and the books have different orders"))
    }

    pub fn of(&self, order: &Order) -> &dyn OffBookMechanism {
        match order.board {
            Board::REMATE | Board::BID => &self.remates,
            Board::TENDER | Board::TENDER_OFFER => &self.tenders,
            Board::DIRECT | Board::INTERFERENCE => &self.direct,
            board if board.has_term() => &self.term_books,
            _ => &self.reports,
        }
    }

    pub fn of_mut(&mut self, order: &Order) -> &mut dyn OffBookMechanism {
        match order.board {
            Board::REMATE | Board::BID => &mut self.remates,
            Board::TENDER | Board::TENDER_OFFER => &mut self.tenders,
            Board::DIRECT | Board::INTERFERENCE => &mut self.direct,
            board if board.has_term() => &mut self.term_books,
            _ => &mut self.reports,
        }
    }

    /// What the public can see of the off-book orders, oldest first.
    pub fn public_views<'a>(&'a self, market: &'a Market) -> impl Iterator<Item = OfferChanged> + 'a {
        market.books.off_book().all().filter_map(|order| self.of(order).public_view(market, order))
    }

    #[cold]
    pub fn cancel(&mut self, market: &mut Market, sender: Sender, order: &Order) -> Verdict {
        require(!self.of(order).is_firm(market, order), RejectReason::FIRM)?;
        self.of_mut(order).end_for(market, order.id, CancelReason::REQUESTED, Some(sender.session));
        Ok(())
    }

    #[cold]
    pub fn amend(&mut self, market: &mut Market, sender: Sender, old: &Order, request: &AmendOrder) -> Verdict {
        let total = request.quantity.known().unwrap_or(old.leaves + old.filled);
        check_quantity(total)?;
        let price = request.price.known().unwrap_or(old.price);
        let order = Order { price, leaves: total - old.filled.min(total), session: sender.session, ..*old };
        self.of_mut(old).amend(market, old, order)
    }

    /// Ends the orders that `which` picks, even if they are firm, and shows what that changes in their targets.
    pub fn end_where(&mut self, market: &mut Market, reason: CancelReason, which: impl Fn(&Order) -> bool) {
        let picked: Vec<OrderId> =
            market.books.off_book().all().filter(|order| which(order)).map(|order| order.id).collect();
        for id in picked {
            // A response has already ended if its target came before it.
            let Some(order) = market.books.off_book().get(id) else { continue };
            let target = market.books.off_book().target_of(id);
            let mechanism = self.of_mut(&order);
            mechanism.end(market, id, reason);
            if let Some(target) = target {
                mechanism.publish(market, target.id);
            }
        }
    }

    /// MO 13: forwards and simultáneas expire when continuous trading ends.
    pub fn expire_forwards(&mut self, market: &mut Market) {
        self.end_where(market, CancelReason::EXPIRED, |order| order.board.has_term() && !order.board.is_loan());
    }

    /// C128: loans keep their own hours, and expire at the end of those.
    pub fn expire_loans(&mut self, market: &mut Market) {
        self.end_where(market, CancelReason::EXPIRED, |order| order.board.is_loan());
    }

    /// Carries out an order's [`Timer::Award`](crate::day::Timer::Award).
    pub fn award(&mut self, market: &mut Market, id: OrderId) {
        if let Some(order) = market.books.off_book().get(id) {
            self.of_mut(&order).award(market, &order);
        }
    }

    /// MO 39, 47, 75-2: the director may withdraw a remate's offer or a tender, and must say why.
    pub fn withdraw(&mut self, market: &mut Market, id: OrderId, reason: &str) -> Result<(), Refusal> {
        check_required_reason(reason)?;
        let order =
            market.books.off_book().get(id).filter(|order| matches!(order.board, Board::REMATE | Board::TENDER));
        let order = order.ok_or_else(|| RefusalReason::UNKNOWN_OFFER.about(&[&id]))?;
        if order.board == Board::REMATE {
            self.remates.check_withdrawal(market, &order)?;
        }
        self.of_mut(&order).end(market, id, CancelReason::BY_DIRECTOR);
        Ok(())
    }
}
