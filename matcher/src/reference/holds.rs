//! What the venue holds back until an operator decides: a step of the host's clock, and whatever caused a panic.

use rueda_protocol::Timestamp;
use rueda_protocol::venue::clock_hold::ClockHold;
use rueda_protocol::venue::fault::{Fault, Subject};
use rueda_protocol::venue::timer::Timer;
use rueda_protocol::wire::messages::{AlarmKind, RejectReason};
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Holds {
    pub clock: Option<ClockHold>,
    pub faults: Vec<Fault>,
}

impl Holds {
    /// Whether the venue's time stands still.
    #[inline(always)]
    pub fn is_stopped(&self) -> bool {
        self.clock.is_some_and(|hold| hold.is_stopped)
    }

    /// Whether each command must be checked against the holds. A step of the clock alone restricts none.
    #[inline(always)]
    pub fn restrict_commands(&self) -> bool {
        self.is_stopped() || !self.faults.is_empty()
    }

    /// Why no order can be entered or amended, if none can.
    pub fn why_no_orders(&self) -> Option<RejectReason> {
        if self.is_stopped() {
            return Some(RejectReason::CLOCK_STOPPED);
        }
        self.timers().any(|(timer, _)| timer == Timer::Timetable).then_some(RejectReason::TIMETABLE_HELD)
    }

    pub fn fault(&self, subject: &Subject) -> Option<&Fault> {
        self.faults.iter().find(|fault| fault.subject == *subject)
    }

    /// The held timers, each with the time from which it is held.
    pub fn timers(&self) -> impl Iterator<Item = (Timer, Timestamp)> {
        self.faults.iter().filter_map(|fault| match fault.subject {
            Subject::Timer { timer, due, .. } => Some((timer, due)),
            _ => None,
        })
    }

    pub(super) fn alarms(&self) -> impl Iterator<Item = AlarmKind> {
        let clock =
            self.clock.map(|hold| if hold.is_stopped { AlarmKind::CLOCK_STOPPED } else { AlarmKind::CLOCK_STEPPED });
        clock.into_iter().chain((!self.faults.is_empty()).then_some(AlarmKind::FAULT_HELD))
    }
}
