//! Holding the clock and faults, what a hold keeps out, and an operator's ways past it.

use super::Engine;
use crate::day::{Timer, stages};
use crate::market::CommandPrefix;
use crate::reference::review_alarms;
use crate::verdict::Verdict;
use rueda_protocol::venue::clock_hold::ClockHold;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::fault::{Fault, Subject};
use rueda_protocol::venue::record::Record;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{CancelReason, Message, RefusalReason, RejectReason};
use rueda_protocol::wire::sbe::Origin;
use rueda_protocol::{ClientOrderId, SecurityId, Timestamp};
use zerocopy::FromBytes;

impl Engine {
    /// Journals a hold on what made an earlier run panic, unless it is held already. It fires no timer.
    pub fn hold_after_panic(&mut self, subject: Subject, message: String) {
        if self.journals_mishaps() && self.is_new_fault(&subject) {
            self.adopt_latest_edition();
            self.execute_own(&Directive::HoldFault { subject, message });
        }
    }

    pub(super) fn hold_clock(&mut self, hold: Option<ClockHold>) {
        self.market.holds.clock = hold;
        review_alarms(&mut self.market);
    }

    pub(super) fn confirm_clock(&mut self, skew_ns: i64) -> Result<(), Refusal> {
        if self.market.holds.clock.ok_or(RefusalReason::CLOCK_NOT_HELD)?.skew_ns() != skew_ns {
            return Err(RefusalReason::CLOCK_HAS_MOVED.into());
        }
        self.hold_clock(None);
        Ok(())
    }

    /// A node may bring its fault when the others have got past that timer. Holding it then would stop a later one.
    fn is_new_fault(&self, subject: &Subject) -> bool {
        let has_passed = matches!(*subject, Subject::Timer { timer, due, .. }
            if due < self.market.now && self.market.timers.due(timer).is_none_or(|next| next > due));
        !has_passed && self.market.holds.fault(subject).is_none()
    }

    pub(super) fn hold_fault(&mut self, subject: Subject, message: String) -> Result<(), Refusal> {
        if !self.is_new_fault(&subject) {
            return Err(RefusalReason::FAULT_KNOWN.into());
        }
        self.market.holds.faults.push(Fault { number: self.sequence, subject, message });
        self.review_faults();
        Ok(())
    }

    pub(super) fn lift_fault(&mut self, number: u64, subject: &Subject) -> Result<(), Refusal> {
        if self.market.holds.fault(subject).is_none_or(|fault| fault.number != number) {
            return Err(RefusalReason::UNKNOWN_FAULT.about(&[&number]));
        }
        self.market.holds.faults.retain(|fault| fault.number != number);
        self.review_faults();
        Ok(())
    }

    /// A command that panicked was never journaled, and clearing skips its own subjects, so only a timer needs work.
    pub(super) fn skip_fault(&mut self, number: u64, subject: &Subject) -> Result<(), Refusal> {
        // The move of a simulated clock that reached the timer was lost with the panic.
        if let Subject::Timer { due, .. } = *subject
            && due > self.market.now
        {
            return Err(RefusalReason::TIMER_NOT_DUE.about(&[&due]));
        }
        self.lift_fault(number, subject)?;
        if let Subject::Timer { timer, security, .. } = *subject
            && self.market.timers.due(timer).is_some_and(|next| next <= self.market.now)
        {
            match security {
                // The timer then fires as usual, so that the other instruments lose nothing.
                Some(security) => self.cancel_for_fault(security),
                None => self.skip_timer(timer),
            }
        }
        Ok(())
    }

    fn review_faults(&mut self) {
        let market = &mut self.market;
        market.timers.hold(market.holds.timers().collect());
        review_alarms(market);
    }

    fn cancel_for_fault(&mut self, security: SecurityId) {
        self.market.cancel_where(security, CancelReason::FAULT, |_| true);
    }

    /// Leaves nothing waiting for a timer that will not fire.
    fn skip_timer(&mut self, timer: Timer) {
        if let Timer::Indicative(security) | Timer::VolatilityEnd(security) = timer {
            self.cancel_for_fault(security);
        }
        let Self { market, continuous, off_book, interconnect, .. } = self;
        market.timers.clear(timer);
        match timer {
            Timer::Freeze(_) | Timer::Indicative(_) => {}
            Timer::VolatilityEnd(security) => continuous.resume(market, security),
            Timer::Lapse(id) | Timer::Show(id) | Timer::Award(id) => {
                off_book.end_where(market, CancelReason::FAULT, |order| order.id == id);
            }
            Timer::Remate(remate) => off_book.remates.abandon(market, remate),
            Timer::LendingClose => off_book.end_where(market, CancelReason::FAULT, |order| order.board.is_loan()),
            Timer::Timetable => stages::skip_to_next_stage(market, continuous, off_book),
            Timer::Quotes => interconnect.forget_changes(),
        }
    }

    pub(super) fn check_not_held(&self, subject: &Subject, directive: &Directive) -> Result<(), Refusal> {
        // The venue gives these again until they are carried out, so refusing them would only fill the journal.
        let is_needed = matches!(directive, Directive::SetEdition(_) | Directive::HoldClock(_));
        let held = self.market.holds.fault(subject).filter(|_| !is_needed);
        held.map_or(Ok(()), |fault| Err(RefusalReason::DIRECTIVE_HELD.about(&[&fault.number])))
    }

    /// The outcome of a message that a hold keeps out. `None` if it is to be carried out.
    #[cold]
    pub(super) fn keep_out(&self, command: Record<'_>) -> Option<(ClientOrderId, Verdict)> {
        let raw = command.message()?;
        let message = Message::decode(raw).ok().filter(|message| !matches!(message, Message::Tick(_)))?;
        let holds = &self.market.holds;
        let subject = Subject::Request { member: command.header.sender.member, template: raw.template_id };
        let reason = match holds.fault(&subject) {
            Some(_) => RejectReason::REQUEST_HELD,
            None => holds.why_no_orders().filter(|_| may_trade(&message))?,
        };
        if Message::template(raw.template_id).is_some_and(|(origin, _)| origin == Origin::Command) {
            // The venue's own processes wrote it, so no member awaits an answer.
            return Some((ClientOrderId(0), Ok(())));
        }
        let names_order = matches!(message, Message::CancelOrder(_))
            || (may_trade(&message) && !matches!(message, Message::TakeLots(_)));
        let prefix = CommandPrefix::ref_from_prefix(command.bytes).ok().filter(|_| names_order);
        Some((prefix.map_or(ClientOrderId(0), |(prefix, _)| prefix.id), Err(reason)))
    }

    /// Journals that the venue does, or no longer does, follow the host's clock. Timers due by `now` fire first.
    pub(super) fn journal_clock_hold(&mut self, hold: Option<ClockHold>, now: Option<Timestamp>) {
        if !self.journals_mishaps() {
            return;
        }
        self.adopt_latest_edition();
        if let Some(now) = now {
            self.advance(now);
            self.move_time_to(now);
        }
        self.execute_own(&Directive::HoldClock(hold));
    }
}

/// Whether a message enters or improves an order, in any way to trade.
fn may_trade(message: &Message) -> bool {
    message.beneficiary().is_some()
        || matches!(
            message,
            Message::AmendOrder(_)
                | Message::ReportTrade(_)
                | Message::TakeLots(_)
                | Message::ImproveTender(_)
                | Message::Defend(_)
                | Message::CounterOffer(_)
        )
}
