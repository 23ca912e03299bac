//! Where the house is in its day, and which timed step comes next. `workflows/day.rs` runs the steps.

use super::at::At;
use super::collateral::Collateral;
use super::parameters::Settings;
use super::positions::{Batch, Positions};
use crate::{Result, store};
use rueda_protocol::{Date, Timestamp};
use rusqlite::Connection;
use std::time::Duration;

const SKIPPED_KEY: &str = "skipped deadlines";

/// Something that the clock sets off. Steps that are due at the same instant run in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Step {
    DayStart(Date),
    /// Pending trades are tried again (SCL 9.2).
    NettingCycle,
    /// The deadline of a margin call.
    CallsDue,
    CutOff(Batch),
    DayEnd(Date),
}

/// The steps that have run, and those that are planned.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    /// The latest day whose start has run.
    pub started: Date,
    /// The latest day whose end has run.
    pub ended: Date,
    /// When the house last reviewed its state. No later step runs with an earlier time.
    pub reviewed: Timestamp,
    pub next_cycle: Option<Timestamp>,
    /// When the next step of any kind is due.
    pub next_due: Option<Timestamp>,
}

/// The schedule, with a note of whether it must be written again.
pub(crate) struct Timetable {
    schedule: Schedule,
    is_changed: bool,
    /// The instants whose steps an operator has skipped.
    skipped: Vec<Timestamp>,
}

impl Timetable {
    pub fn restore(schedule: Schedule, db: &Connection) -> Result<Self> {
        Ok(Self { schedule, is_changed: false, skipped: store::load(db, SKIPPED_KEY)? })
    }

    /// Whether anything has changed since this was last called.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.is_changed)
    }

    pub fn schedule(&self) -> Schedule {
        self.schedule
    }

    fn edit(&mut self) -> &mut Schedule {
        self.is_changed = true;
        &mut self.schedule
    }

    /// Starts the timetable in the middle of a day, when the first agent is admitted.
    pub fn begin(&mut self, at: At, parameters: &Settings) {
        let has_ended = at.now >= at.instant(at.today, parameters.day_end);
        self.mark_started(at.today);
        self.mark_ended(at.today.plus_days(if has_ended { 0 } else { -1 }));
    }

    pub fn has_started(&self, date: Date) -> bool {
        date <= self.schedule.started
    }

    pub fn has_ended(&self, at: At, date: Date) -> bool {
        at.today > date || self.schedule.ended >= date
    }

    pub fn mark_started(&mut self, date: Date) {
        self.edit().started = date;
    }

    pub fn mark_ended(&mut self, date: Date) {
        self.edit().ended = date;
    }

    pub fn mark_reviewed(&mut self, now: Timestamp) {
        self.edit().reviewed = now;
    }

    /// Plans the next netting cycle, or none if no trade is pending.
    pub fn plan_cycle(&mut self, at: At, parameters: &Settings, has_pending_trades: bool) {
        let period = Duration::from_secs(60 * u64::from(parameters.cycle_minutes));
        self.edit().next_cycle = has_pending_trades.then_some(at.now + period);
    }

    pub fn set_next_due(&mut self, due: Option<Timestamp>) {
        self.edit().next_due = due;
    }

    /// Gives up the steps that are due at `due`. A day counts as started or ended, and a netting cycle waits for the
    /// next. A batch stays open until its cut-off is moved, and a call does not become overdue.
    pub fn skip(&mut self, at: At, parameters: &Settings, due: Timestamp) -> Result<()> {
        let [start, end] = [self.schedule.started, self.schedule.ended].map(|last| at.business_day_after(last, 1));
        if at.instant(start, parameters.day_start) == due {
            self.mark_started(start);
        }
        if at.instant(end, parameters.day_end) == due {
            self.mark_ended(end);
        }
        if self.schedule.next_cycle == Some(due) {
            self.plan_cycle(at, parameters, true);
        }
        self.skipped.push(due);
        store::save(at.db, SKIPPED_KEY, &self.skipped)
    }

    /// The earliest step that has not run, and when it is due.
    pub fn next_step(
        &self,
        at: At,
        parameters: &Settings,
        positions: &Positions,
        collateral: &Collateral,
    ) -> Option<(Timestamp, Step)> {
        let start = at.business_day_after(self.schedule.started, 1);
        let end = at.business_day_after(self.schedule.ended, 1);
        let days = [
            (at.instant(start, parameters.day_start), Step::DayStart(start)),
            (at.instant(end, parameters.day_end), Step::DayEnd(end)),
        ];
        let cut_offs = positions.open_batches().map(|(batch, _)| (batch.cut_off(at, parameters), Step::CutOff(batch)));
        let calls = collateral.calls().filter(|call| !call.is_overdue).map(|call| (call.due, Step::CallsDue));
        let cycle = self.schedule.next_cycle.map(|time| (time, Step::NettingCycle));
        let deadlines = cut_offs.chain(calls).filter(|(due, _)| !self.skipped.contains(due));
        days.into_iter().chain(deadlines).chain(cycle).min()
    }
}
