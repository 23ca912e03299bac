//! Which rule handles which request, and which handles which timer. Directives are in `directives.rs`.

use super::Engine;
use crate::book::Order;
use crate::day::{Timer, stages};
use crate::risk::{self, cancels};
use crate::trading::tender::Tenders;
use crate::trading::{Continuous, OffBookMechanism, auction};
use crate::verdict::Verdict;
use rueda_protocol::venue::record::{Record, Sender};
use rueda_protocol::venue::work::{self, Work};
use rueda_protocol::wire::messages::{
    AmendOrder, Board, BookEffect, CancelOrder, CancelReason, EndOfList, Message, NewOrder, OpenOrdersRequest,
    OrderChange, RejectReason,
};
use rueda_protocol::{ClientOrderId, Count, SecurityId};

/// The id under which a request that names no order is rejected.
const NO_ID: ClientOrderId = ClientOrderId(0);

impl Engine {
    /// Carries out a command. Returns the broker's id that it names, and the verdict.
    #[inline(always)]
    pub(super) fn dispatch(&mut self, command: Record<'_>) -> (ClientOrderId, Verdict) {
        if self.market.holds.restrict_commands()
            && let Some(outcome) = self.keep_out(command)
        {
            return outcome;
        }
        work::panic_if_planted();
        let sender = command.header.sender;
        // The three commonest requests are read in place. Those that another version encoded are decoded like the rest.
        if let Some(order) = command.exactly::<NewOrder>() {
            (order.client_order_id, self.continuous.new_order(&mut self.market, &mut self.interconnect, sender, order))
        } else if let Some(cancel) = command.exactly::<CancelOrder>() {
            (cancel.client_order_id, self.cancel_order(sender, cancel))
        } else if let Some(amendment) = command.exactly::<AmendOrder>() {
            (amendment.client_order_id, self.amend_order(sender, amendment))
        } else {
            self.decode_and_dispatch(command)
        }
    }

    #[cold]
    fn decode_and_dispatch(&mut self, command: Record<'_>) -> (ClientOrderId, Verdict) {
        let sender = command.header.sender;
        let message = match command.message().map(Message::decode) {
            Some(Ok(message)) => message,
            Some(Err(_)) => return (NO_ID, Err(RejectReason::UNKNOWN_MESSAGE)),
            None => {
                self.apply_directive(command);
                return (NO_ID, Ok(()));
            }
        };
        if let Some(outcome) = self.dispatch_trading(sender, &message) {
            outcome
        } else if let Some(verdict) = self.dispatch_control(sender, &message) {
            (NO_ID, verdict)
        } else {
            self.interconnect.handle_peer_message(&mut self.market, &mut self.continuous, sender, message)
        }
    }

    /// The requests of each way to trade. `None` if the message is not one of them.
    fn dispatch_trading(&mut self, sender: Sender, message: &Message) -> Option<(ClientOrderId, Verdict)> {
        let Self { market, continuous, off_book, interconnect, .. } = self;
        Some(match message {
            Message::NewOrder(order) => {
                (order.client_order_id, continuous.new_order(market, interconnect, sender, order))
            }
            Message::CancelOrder(cancel) => (cancel.client_order_id, self.cancel_order(sender, cancel)),
            Message::AmendOrder(amendment) => (amendment.client_order_id, self.amend_order(sender, amendment)),
            Message::ReportTrade(report) => (report.client_order_id, off_book.reports.report(market, sender, report)),
            Message::TermOrder(order) => (order.client_order_id, off_book.term_books.enter(market, sender, order)),
            Message::Inscribe(offer) => (offer.client_order_id, off_book.remates.inscribe(market, sender, offer)),
            Message::Bid(bid) => (bid.client_order_id, off_book.remates.bid(market, sender, bid)),
            Message::TakeLots(choice) => (NO_ID, off_book.remates.take_lots(market, sender, choice)),
            Message::CallTender(call) => (call.client_order_id, off_book.tenders.call(market, sender, call)),
            Message::ImproveTender(call) => (call.client_order_id, off_book.tenders.improve(market, sender, call)),
            Message::TenderOffer(offer) => (offer.client_order_id, off_book.tenders.offer(market, sender, offer)),
            Message::DirectOperation(order) => (order.client_order_id, off_book.direct.enter(market, sender, order)),
            Message::Interfere(order) => (order.client_order_id, off_book.direct.interfere(market, sender, order)),
            Message::Defend(defence) => (defence.client_order_id, off_book.direct.defend(market, sender, defence)),
            _ => return None,
        })
    }

    /// Risk controls, queries and the venue's own messages. `None` if the message is not one of them.
    fn dispatch_control(&mut self, sender: Sender, message: &Message) -> Option<Verdict> {
        let Self { market, off_book, .. } = self;
        match message {
            Message::OpenOrdersRequest(request) => return Some(self.list_open_orders(sender, request)),
            Message::MassCancel(request) => return Some(cancels::mass_cancel(market, off_book, sender, request)),
            Message::KillSwitch(request) => {
                return Some(cancels::broker_kill_switch(market, off_book, sender, request));
            }
            Message::CancelOnDisconnect(request) => {
                return Some(cancels::confirm_cancel_on_disconnect(market, sender, request));
            }
            Message::UnreadableRequest(request) => return Some(Err(request.reason)),
            Message::SessionLost(lost) => cancels::cancel_lost_session(market, off_book, sender.member, lost.session),
            Message::Tick(_) => self.fire_timers(),
            Message::Checkpoint(checkpoint) => self.publish_digest(checkpoint.round),
            // These are only sequenced here. The gateway acts on them once they are committed.
            Message::OpenSession(_)
            | Message::CloseSession(_)
            | Message::SkipRequests(_)
            | Message::FixNote(_)
            | Message::InstrumentsRequest(_)
            | Message::KillSwitchRequest(_) => {}
            _ => return None,
        }
        Some(Ok(()))
    }

    fn fire_timers(&mut self) {
        let Self { market, continuous, off_book, interconnect, .. } = self;
        while let Some((due, timer)) = market.timers.pop_due(market.now) {
            work::note(Work::Timer(timer, due, None));
            work::panic_if_planted();
            match timer {
                Timer::Freeze(security) => auction::freeze(market, security),
                Timer::Indicative(security) => auction::publish_indicative(market, security),
                Timer::VolatilityEnd(security) => auction::end_volatility_auction(market, continuous, security),
                Timer::Lapse(offer) => off_book.remates.end(market, offer, CancelReason::LAPSED),
                Timer::Show(tender) => off_book.tenders.publish(market, tender),
                Timer::Award(order) => off_book.award(market, order),
                Timer::Remate(remate) => off_book.remates.next_period(market, remate),
                Timer::LendingClose => off_book.expire_loans(market),
                Timer::Timetable => stages::next_stage(market, continuous, off_book),
                Timer::Quotes => interconnect.publish_quotes(market, continuous),
            }
        }
    }

    fn cancel_order(&mut self, sender: Sender, request: &CancelOrder) -> Verdict {
        if let Some(slot) = self.market.books.find_resting(sender.member, request.client_order_id) {
            return Continuous::cancel_order(&mut self.market, sender, slot);
        }
        let order = self.find_off_book(sender, request.client_order_id)?;
        self.off_book.cancel(&mut self.market, sender, &order)
    }

    fn amend_order(&mut self, sender: Sender, request: &AmendOrder) -> Verdict {
        if let Some(slot) = self.market.books.find_resting(sender.member, request.client_order_id) {
            return self.continuous.amend_order(&mut self.market, &mut self.interconnect, sender, slot, request);
        }
        let order = self.find_off_book(sender, request.client_order_id)?;
        self.off_book.amend(&mut self.market, sender, &order, request)
    }

    /// The order that a cancel or an amendment names, when it does not rest in a book. A broker can name only its own.
    #[cold]
    fn find_off_book(&self, sender: Sender, id: ClientOrderId) -> Verdict<Order> {
        let books = &self.market.books;
        match books.find_off_book(sender.member, id) {
            Some(order) => Ok(order),
            None if books.is_routed(sender.member, id) => Err(RejectReason::QUANTITY_IN_FLIGHT),
            None => Err(RejectReason::UNKNOWN_ORDER),
        }
    }

    /// Reports a broker's open orders, wherever they are: in the books, wholly at a peer, or off-book.
    fn list_open_orders(&mut self, sender: Sender, request: &OpenOrdersRequest) -> Verdict {
        let market = &mut self.market;
        risk::allow_search(market, sender.member)?;
        let books = &market.books;
        let resting = books.resting_of(sender.member).into_iter().map(|slot| books[slot]);
        let routed = self.interconnect.routed_orders().map(|event| Order::from_event(&event, 0));
        let at_peers = routed.filter(|order| order.member == sender.member && order.leaves.is_zero());
        let off_book = books.off_book_of(sender.member).into_iter().filter(|order| !order.leaves.is_zero());
        let is_named = |order: &Order| [SecurityId::NONE, order.security, order.series].contains(&request.security);
        let orders: Vec<Order> = resting.chain(at_peers).chain(off_book).filter(is_named).collect();
        for order in &orders {
            market.output.emit(Order { session: sender.session, ..*order }.event(OrderChange::OPEN, BookEffect::NONE));
            if order.board == Board::TENDER {
                Tenders::list_offers(market, order.id, sender.session);
            }
        }
        market.output.emit(EndOfList { request: sender.request, count: Count(orders.len() as u32) });
        Ok(())
    }
}
