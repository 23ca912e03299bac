//! Special remates: their calendar, their documents, and inscriptions that wait for those (MO 45, 46, 60 to 66;
//! BPC 21 to 28).

use super::Remates;
use crate::book::Order;
use crate::day::Timer;
use crate::market::Market;
use crate::trading::OffBookMechanism;
use crate::verdict::{Verdict, require};
use jiff::civil::{self, Weekday};
use rueda_protocol::venue::reference::Profile;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::venue::remate::{LEGAL_OPINION, checklist};
use rueda_protocol::wire::messages::{Flag, OfferState, RefusalReason, RejectReason, RemateChanged, SaleCause, Side};
use rueda_protocol::{Date, OrderId, Timestamp};

impl Remates {
    /// MO 66: when its last document comes, the inscription becomes definitive.
    pub fn receive_documents(
        &mut self,
        market: &mut Market,
        offer: OrderId,
        documents: &[String],
    ) -> Result<(), Refusal> {
        let waiting = self.offers.get_mut(&offer).filter(|waiting| !waiting.missing.is_empty());
        let waiting = waiting.ok_or_else(|| RefusalReason::NO_DOCUMENTS_AWAITED.about(&[&offer]))?;
        let missing = &waiting.missing;
        if documents.is_empty() || !documents.iter().all(|document| missing.contains(document)) {
            return Err(RefusalReason::DOCUMENT_NOT_AWAITED.about(&[&missing.join(" ")]));
        }
        waiting.missing.retain(|document| !documents.contains(document));
        if waiting.missing.is_empty() {
            waiting.state = OfferState::OPEN;
            market.timers.clear(Timer::Lapse(offer));
            self.publish(market, offer);
        }
        Ok(())
    }
}

/// Returns the documents that the offer must bring, and when it lapses without them (MO 66, BPC 28).
pub(super) fn check_cause(
    market: &Market,
    order: &Order,
    cause: SaleCause,
    remate: &RemateChanged,
) -> Verdict<(Vec<String>, Timestamp)> {
    let listing = &market.listings[order.security];
    let rules = market.rules();
    let (day, _) = market.zone().local(remate.starts);
    let is_forced = matches!(cause, SaleCause::PLEDGE | SaleCause::LIQUIDATION | SaleCause::COURT);
    let is_bpc = rules.profile == Profile::Bpc;
    let suits = match cause {
        SaleCause::ORDINARY => !listing.instrument.unregistered,
        // MO 45: suspended securities are offered on Mondays.
        SaleCause::SUSPENDED => {
            listing.suspended && (is_bpc || is_on_appointed_day(market, day, |day| day.weekday() == Weekday::Monday))
        }
        // MO 46: unregistered ones are only sold, on the first and the third Friday of the month.
        SaleCause::UNREGISTERED => {
            let is_its_friday =
                |day: civil::Date| day.weekday() == Weekday::Friday && matches!(day.day(), 1..=7 | 15..=21);
            listing.instrument.unregistered
                && order.side == Side::SELL
                && !is_bpc
                && is_on_appointed_day(market, day, is_its_friday)
        }
        _ => is_forced && order.side == Side::SELL,
    };
    require(suits && (cause != SaleCause::ORDINARY) == (remate.special == Flag::YES), RejectReason::NOT_ADMITTED)?;

    let mut due = remate.inscription_ends;
    if is_forced {
        let last_day =
            market.calendar().business_days_before(day).take(rules.special_notice_days.into()).last().unwrap_or(day);
        if !is_bpc {
            // MO 65: the documents are due some business days before the remate.
            due = due.min(market.zone().instant(last_day, rules.special_documents_due));
        }
        // BPC 27: a forced sale needs its days of notice.
        require(market.day.date() <= last_day && market.now < due, RejectReason::INSCRIBED_TOO_LATE)?;
    }
    // MO 65, BPC 23: some sales also need a legal opinion.
    let needs_opinion =
        if is_bpc { cause != SaleCause::ORDINARY } else { is_forced && rules.forced_sales_need_opinion };
    let documents = checklist(rules.profile, cause).into_iter().chain(needs_opinion.then_some(LEGAL_OPINION));
    Ok((documents.map(String::from).collect(), due))
}

/// Whether `day` is an appointed one, or the first business day after one that was a holiday.
fn is_on_appointed_day(market: &Market, day: Date, is_appointed: impl Fn(civil::Date) -> bool) -> bool {
    let previous = market.calendar().business_days_before(day).next().unwrap_or_default();
    (previous.0 + 1..=day.0).any(|number| is_appointed(Date(number).to_civil()))
}
