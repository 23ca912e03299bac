//! The purchase-order auction, or tender (MO 75-1, 75-2): a firm call to buy, which gathers offers for a day or more.

use crate::Engine;
use crate::aside::{Answer, on_behalf};
use crate::book::Order;
use crate::engine::{Verdict, require};
use crate::entry::check_quantity;
use crate::timers::{Timer, seconds};
use rueda_protocol::messages::{
    Board, CallTender, CancelReason, Flag, ImproveTender, NewOrder, OfferChanged, RejectReason, Side, TenderMode,
    TenderOffer, TenderOfferReport, TenderTotal, TradeKind,
};
use rueda_protocol::record::Sender;
use rueda_protocol::{OrderId, Quantity, SessionHandle, Timestamp};
use serde::{Deserialize, Serialize};
use std::cmp::Reverse;

const MAX_DAYS_AHEAD: u32 = 366;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tender {
    mode: TenderMode,
    shows_totals: bool,
    /// Known to the caller alone.
    minimum: Quantity,
    starts: Timestamp,
    ends: Timestamp,
}

fn total(offers: impl IntoIterator<Item = Order>) -> u128 {
    offers.into_iter().map(|offer| u128::from(offer.leaves.get())).sum()
}

/// Each offer times the quantity sought over the quantity offered. Ruling: rounded down, and the units left over go to
/// the largest fractions, oldest first.
fn pro_rata(sought: Quantity, offers: &[Order]) -> Vec<Quantity> {
    let offered = total(offers.iter().copied());
    let exact = |offer: &Order| u128::from(offer.leaves.get()) * offered.min(sought.get().into());
    let mut shares: Vec<Quantity> = offers.iter().map(|offer| Quantity((exact(offer) / offered) as u64)).collect();
    let left_over = offered.min(sought.get().into()) as u64 - shares.iter().map(|share| share.get()).sum::<u64>();
    let mut by_fraction: Vec<usize> = (0..offers.len()).collect();
    by_fraction.sort_by_key(|&index| Reverse(exact(&offers[index]) % offered));
    by_fraction.into_iter().take(left_over as usize).for_each(|index| shares[index] += Quantity(1));
    shares
}

fn in_turn(mut sought: Quantity, offers: &[Order]) -> Vec<Quantity> {
    let take = |offer: &Order| {
        let share = offer.leaves.min(sought);
        sought -= share;
        share
    };
    offers.iter().map(take).collect()
}

impl Engine {
    pub(crate) fn call_tender(&mut self, sender: Sender, request: &CallTender) -> Verdict {
        let CallTender { client_order_id, security, quantity, price, mode, minimum, ends, .. } = *request;
        let terms =
            NewOrder::limit(client_order_id, security, Side::BUY, quantity, price).with_condition(request.condition);
        let order = self.draft_aside(sender, &on_behalf(terms, request.account, request.own_account), Board::TENDER)?;
        let listing = &self.listings[security];
        require(listing.has_auctions() && !listing.instrument.unregistered, RejectReason::NOT_AUTHORISED)?;
        require(mode.word().is_some() && request.shows_totals.word().is_some(), RejectReason::INVALID_INSTRUCTION)?;
        require(minimum <= quantity, RejectReason::INVALID_QUANTITY)?;
        self.check_tender_entry(&order)?;
        let starts = request.starts.max(self.now);
        require(self.is_tender_period(starts, ends), RejectReason::INVALID_PERIOD)?;
        self.check_limits(&order, None)?;

        self.accept_aside(order);
        let shows_totals = request.shows_totals == Flag::YES;
        self.tenders.insert(order.id, Tender { mode, shows_totals, minimum, starts, ends });
        self.timers.set(ends, Timer::Award(order.id));
        if starts > self.now {
            self.timers.set(starts, Timer::Show(order.id))
        } else {
            self.show(order.id)
        }
        Ok(())
    }

    /// MO 75-1: from 09:00 to 17:00.
    fn check_tender_entry(&self, order: &Order) -> Verdict {
        self.check_not_suspended(order)?;
        require(self.is_within(self.rules.tender_opens, self.rules.tender_closes), RejectReason::MARKET_CLOSED)?;
        self.listings[order.security].check_price(order.price, order.leaves)
    }

    /// Ruling: "24 trading hours" means until the same time on the next business day. It ends on a business day.
    fn is_tender_period(&self, starts: Timestamp, ends: Timestamp) -> bool {
        if starts >= ends || ends > self.now + seconds(MAX_DAYS_AHEAD * 86_400) {
            return false;
        }
        let (first_day, time) = self.zone.local(starts);
        let next_day = self.calendar.business_days_from(first_day.plus_days(1)).next().unwrap_or(first_day);
        self.is_trading_day(first_day)
            && self.is_trading_day(self.zone.local(ends).0)
            && ends >= self.zone.instant(next_day, time)
    }

    pub(crate) fn improve_tender(&mut self, sender: Sender, request: &ImproveTender) -> Verdict {
        let old = self.find_aside(sender.member, request.client_order_id).filter(|order| order.board == Board::TENDER);
        let old = old.ok_or(RejectReason::UNKNOWN_ORDER)?;
        let order = Order { leaves: request.quantity.known().unwrap_or(old.leaves), session: sender.session, ..old };
        self.improve(&old, order, request.minimum.known())
    }

    /// MO 75-1: it changes only for the better. Ruling: that is a larger quantity or a smaller minimum.
    pub(crate) fn improve(&mut self, old: &Order, order: Order, minimum: Option<Quantity>) -> Verdict {
        let tender = self.tenders[&order.id];
        let minimum = minimum.unwrap_or(tender.minimum);
        check_quantity(order.leaves)?;
        require(order.price == old.price, RejectReason::FIRM)?;
        require(order.leaves >= old.leaves && minimum <= tender.minimum, RejectReason::NOT_BETTER)?;
        self.check_tender_entry(&order)?;
        self.check_limits(&order, Some(old))?;
        self.tenders.insert(order.id, Tender { minimum, ..tender });
        self.change_aside(order);
        // A change of the minimum alone must not even be seen to happen.
        if order.leaves != old.leaves {
            self.show(order.id);
        }
        Ok(())
    }

    pub(crate) fn offer_to_tender(&mut self, sender: Sender, request: &TenderOffer) -> Verdict {
        let TenderOffer { client_order_id: id, quantity, account, own_account, .. } = *request;
        let call = self.aside.get(request.tender, Board::TENDER).filter(|call| self.shown(call).is_some());
        let call = call.ok_or(RejectReason::UNKNOWN_OFFER)?;
        let price = request.price.known().unwrap_or(call.price);
        let answer = Answer { id, side: Side::SELL, quantity, price, account, own_account };
        let offer = self.draft_answer(sender, &call, &answer, Board::TENDER_OFFER)?;
        self.check_tender_entry(&offer)?;
        let suits =
            if self.tenders[&call.id].mode == TenderMode::PRORATA { price == call.price } else { price <= call.price };
        require(suits, RejectReason::INVALID_PRICE)?;
        self.check_limits(&offer, None)?;
        self.accept_aside(offer);
        self.aside.link(offer.id, call.id);
        self.tell_caller(call.id, &offer);
        Ok(())
    }

    /// MO 75-1: the caller sees every offer. The market sees nothing, or the total at each price.
    pub(crate) fn tell_caller(&mut self, tender: OrderId, offer: &Order) {
        self.report_to_caller(tender, offer, self.aside[tender].session);
        if self.tenders[&tender].shows_totals {
            let offered = total(self.aside.answers_to(tender).filter(|other| other.price == offer.price));
            let quantity = Quantity(offered.min(i64::MAX as u128) as u64);
            self.output.emit(TenderTotal { time: self.now, tender, price: offer.price, quantity });
        }
    }

    pub(crate) fn report_to_caller(&mut self, tender: OrderId, offer: &Order, session: SessionHandle) {
        let (order_id, price, quantity, broker) =
            (offer.id, offer.price, offer.leaves, self.members[offer.member].name);
        self.send(
            self.aside[tender].member,
            session,
            TenderOfferReport { time: self.now, tender, order_id, price, quantity, broker },
        );
    }

    pub(crate) fn tender_view(&self, order: &Order) -> OfferChanged {
        let Tender { mode, starts, ends, .. } = self.tenders[&order.id];
        OfferChanged { mode, starts, ends, ..self.plain_view(order) }
    }

    pub(crate) fn award_tender(&mut self, call: &Order) {
        let (tender, mut offers) = (self.tenders[&call.id], self.aside.answers_to(call.id).collect::<Vec<_>>());
        // The totals go with the tender, all at once.
        self.tenders.insert(call.id, Tender { shows_totals: false, ..tender });
        if total(offers.iter().copied()) < tender.minimum.get().into() {
            return self.end_aside(call.id, CancelReason::MINIMUM_NOT_MET);
        }
        offers.sort_by_key(|offer| offer.price);
        let shares = if tender.mode == TenderMode::PRORATA {
            pro_rata(call.leaves, &offers)
        } else {
            in_turn(call.leaves, &offers)
        };
        let taken: Vec<(&Order, Quantity)> = offers.iter().zip(shares).filter(|(_, share)| !share.is_zero()).collect();
        // All get the price of the last one taken.
        let price = taken.last().map_or(call.price, |(offer, _)| offer.price);
        for (offer, share) in taken {
            self.award(offer, share, price, TradeKind::TENDER);
        }
        self.end_aside(call.id, CancelReason::UNFILLED);
    }

    pub(crate) fn forget_tender(&mut self, order: &Order) {
        if self.shown(order).is_some() {
            self.unshow(order);
        }
        self.tenders.remove(&order.id);
    }
}
