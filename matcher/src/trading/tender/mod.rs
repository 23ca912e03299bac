//! The purchase-order auction, or tender (MO 75-1, 75-2): a firm call to buy, which gathers offers for a day or more.

mod allocation;

use super::OffBookMechanism;
use crate::book::Order;
use crate::day::{Timer, seconds};
use crate::market::{Market, Response, on_behalf};
use crate::risk;
use crate::verdict::{Verdict, check_quantity, require};
use allocation::{in_turn, pro_rata, total};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{
    Board, CallTender, CancelReason, Flag, ImproveTender, NewOrder, OfferChanged, RejectReason, Side, TenderMode,
    TenderOffer, TenderOfferReport, TenderTotal, TradeKind,
};
use rueda_protocol::{OrderId, Quantity, SessionHandle, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const MAX_DAYS_AHEAD: u32 = 366;

/// The open tenders, each under the id of the order that called it.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Tenders {
    open: BTreeMap<OrderId, Tender>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Tender {
    mode: TenderMode,
    shows_totals: bool,
    /// The least quantity for which the tender is awarded. Only its caller knows it.
    minimum: Quantity,
    starts: Timestamp,
    ends: Timestamp,
}

impl Tender {
    fn has_started(&self, market: &Market) -> bool {
        self.starts <= market.now
    }

    /// MO 75-1: the caller sees every offer. The public sees nothing, or the total at each price.
    fn announce_offer(&self, market: &mut Market, call: &Order, offer: &Order) {
        report_to_caller(market, call, offer, call.session);
        if self.shows_totals {
            let offered =
                total(market.books.off_book().responses_to(call.id).filter(|other| other.price == offer.price));
            let quantity = Quantity(offered.min(i64::MAX as u128) as u64);
            market.output.emit(TenderTotal { time: market.now, tender: call.id, price: offer.price, quantity });
        }
    }
}

impl Tenders {
    /// An order with its tender, if it called one.
    fn with_tender(&self, order: Order) -> Option<(Order, Tender)> {
        Some((order, *self.open.get(&order.id)?))
    }

    pub fn call(&mut self, market: &mut Market, sender: Sender, request: &CallTender) -> Verdict {
        let CallTender { client_order_id, security, quantity, price, mode, minimum, ends, .. } = *request;
        let terms =
            NewOrder::limit(client_order_id, security, Side::BUY, quantity, price).with_condition(request.condition);
        let terms = on_behalf(terms, request.account, request.own_account);
        let order = market.draft_off_book(sender, &terms, Board::TENDER)?;
        let listing = &market.listings[security];
        require(listing.has_auctions() && !listing.instrument.unregistered, RejectReason::NOT_AUTHORISED)?;
        require(mode.word().is_some() && request.shows_totals.word().is_some(), RejectReason::INVALID_INSTRUCTION)?;
        require(minimum <= quantity, RejectReason::INVALID_QUANTITY)?;
        check_entry(market, &order)?;
        let starts = request.starts.max(market.now);
        require(is_valid_period(market, starts, ends), RejectReason::INVALID_PERIOD)?;
        risk::check_limits(market, &order, None)?;

        market.accept_off_book(order);
        let shows_totals = request.shows_totals == Flag::YES;
        self.open.insert(order.id, Tender { mode, shows_totals, minimum, starts, ends });
        market.timers.set(ends, Timer::Award(order.id));
        if starts > market.now {
            market.timers.set(starts, Timer::Show(order.id));
        } else {
            self.publish(market, order.id);
        }
        Ok(())
    }

    pub fn improve(&mut self, market: &mut Market, sender: Sender, request: &ImproveTender) -> Verdict {
        let old = market.books.find_off_book(sender.member, request.client_order_id);
        let (old, tender) = old.and_then(|order| self.with_tender(order)).ok_or(RejectReason::UNKNOWN_ORDER)?;
        let order = Order { leaves: request.quantity.known().unwrap_or(old.leaves), session: sender.session, ..old };
        self.change(market, tender, &old, order, request.minimum.known())
    }

    /// MO 75-1: a tender changes only for the better. Ruling: that is a larger quantity or a smaller minimum.
    fn change(
        &mut self,
        market: &mut Market,
        tender: Tender,
        old: &Order,
        order: Order,
        minimum: Option<Quantity>,
    ) -> Verdict {
        let minimum = minimum.unwrap_or(tender.minimum);
        check_quantity(order.leaves)?;
        require(order.price == old.price, RejectReason::FIRM)?;
        require(order.leaves >= old.leaves && minimum <= tender.minimum, RejectReason::NOT_BETTER)?;
        check_entry(market, &order)?;
        risk::check_limits(market, &order, Some(old))?;

        self.open.insert(order.id, Tender { minimum, ..tender });
        market.amend_off_book(order);
        // The minimum is secret, so the public must not even see that it changed.
        if order.leaves != old.leaves {
            self.publish(market, order.id);
        }
        Ok(())
    }

    pub fn offer(&mut self, market: &mut Market, sender: Sender, request: &TenderOffer) -> Verdict {
        let TenderOffer { client_order_id: id, quantity, account, own_account, .. } = *request;
        let call = market.books.off_book().get(request.tender).and_then(|order| self.with_tender(order));
        let (call, tender) =
            call.filter(|(_, tender)| tender.has_started(market)).ok_or(RejectReason::UNKNOWN_OFFER)?;
        let price = request.price.known().unwrap_or(call.price);
        let response = Response { id, side: Side::SELL, quantity, price, account, own_account };
        let offer = market.draft_response(sender, &call, &response, Board::TENDER_OFFER)?;
        check_entry(market, &offer)?;
        let is_pro_rata = tender.mode == TenderMode::PRORATA;
        require(if is_pro_rata { price == call.price } else { price <= call.price }, RejectReason::INVALID_PRICE)?;
        risk::check_limits(market, &offer, None)?;

        market.accept_response(offer, call.id);
        tender.announce_offer(market, &call, &offer);
        Ok(())
    }

    /// Reports every offer to a tender to one session of its caller.
    pub fn list_offers(market: &mut Market, tender: OrderId, session: SessionHandle) {
        let Some(call) = market.books.off_book().get(tender) else { return };
        let offers: Vec<Order> = market.books.off_book().responses_to(tender).collect();
        for offer in &offers {
            report_to_caller(market, &call, offer, session);
        }
    }
}

impl OffBookMechanism for Tenders {
    fn kept(&self) -> Vec<OrderId> {
        self.open.keys().copied().collect()
    }

    /// MO 75-2: a tender cannot be withdrawn once it has an offer.
    fn is_firm(&self, market: &Market, order: &Order) -> bool {
        market.books.off_book().responses_to(order.id).next().is_some()
    }

    fn public_view(&self, market: &Market, order: &Order) -> Option<OfferChanged> {
        let Tender { mode, starts, ends, .. } =
            *self.open.get(&order.id).filter(|tender| tender.has_started(market))?;
        Some(OfferChanged { mode, starts, ends, ..market.common_view(order) })
    }

    fn amend(&mut self, market: &mut Market, old: &Order, amended: Order) -> Verdict {
        // An offer to a tender cannot be amended.
        let (_, tender) = self.with_tender(*old).ok_or(RejectReason::FIRM)?;
        self.change(market, tender, old, amended, None)
    }

    fn award(&mut self, market: &mut Market, call: &Order) {
        let Some((mut call, tender)) = self.with_tender(*call).filter(|_| market.can_be_awarded(call)) else {
            return self.end(market, call.id, CancelReason::WITHDRAWN);
        };
        let mut offers: Vec<Order> = market.books.off_book().responses_to(call.id).collect();
        // The totals disappear with the tender, so the end of each offer need not be published.
        self.open.insert(call.id, Tender { shows_totals: false, ..tender });
        if total(offers.iter().copied()) < tender.minimum.get().into() {
            return self.end(market, call.id, CancelReason::MINIMUM_NOT_MET);
        }
        offers.sort_by_key(|offer| offer.price);
        let allocate = if tender.mode == TenderMode::PRORATA { pro_rata } else { in_turn };
        let shares = allocate(call.leaves, &offers);
        let taken: Vec<(&Order, Quantity)> = offers.iter().zip(shares).filter(|(_, share)| !share.is_zero()).collect();
        // Every offer gets the price of the last one taken.
        let price = taken.last().map_or(call.price, |(offer, _)| offer.price);
        for (offer, share) in taken {
            market.award(*offer, &mut call, share, price, TradeKind::TENDER);
        }
        self.end(market, call.id, CancelReason::UNFILLED);
    }

    fn forget(&mut self, market: &mut Market, order: &Order, target: Option<Order>) {
        if let Some((call, tender)) = target.and_then(|call| self.with_tender(call)) {
            tender.announce_offer(market, &call, &Order { leaves: Quantity::ZERO, ..*order });
        } else if self.open.remove(&order.id).is_some_and(|tender| tender.has_started(market)) {
            market.publish_removal(order);
        }
    }
}

/// MO 75-1: tenders and their offers are entered from 09:00 to 17:00.
fn check_entry(market: &Market, order: &Order) -> Verdict {
    market.check_not_suspended(order)?;
    let rules = market.rules();
    let is_open = market.settings.is_within_hours(market.now, rules.tender_opens, rules.tender_closes);
    require(is_open, RejectReason::MARKET_CLOSED)?;
    market.listings[order.security].check_price(order.price, order.leaves)
}

/// Ruling: "24 trading hours" means until the same time on the next business day. A tender ends on a business day.
fn is_valid_period(market: &Market, starts: Timestamp, ends: Timestamp) -> bool {
    if starts >= ends || ends > market.now + seconds(MAX_DAYS_AHEAD * 86_400) {
        return false;
    }
    let (first_day, time) = market.zone().local(starts);
    let next_day = market.calendar().business_days_from(first_day.plus_days(1)).next().unwrap_or(first_day);
    market.settings.is_trading_day(first_day)
        && market.settings.is_trading_day(market.zone().local(ends).0)
        && ends >= market.zone().instant(next_day, time)
}

fn report_to_caller(market: &mut Market, call: &Order, offer: &Order, session: SessionHandle) {
    let report = TenderOfferReport {
        time: market.now,
        tender: call.id,
        order_id: offer.id,
        price: offer.price,
        quantity: offer.leaves,
        broker: market.members[offer.member].name,
    };
    market.output.send(call.member, session, report);
}
