//! What the clock sets off. Each step runs at its own time, however late the record that reveals it.

use super::charges::end_of_month;
use super::netting::Batch;
use super::{At, House, Outcome};
use rueda_protocol::{Date, Timestamp};

/// In the order in which steps of one instant run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    DayStart(Date),
    Cycle,
    CallsDue,
    CutOff(Batch),
    DayEnd(Date),
}

impl House {
    pub(super) fn start_timetable(&mut self, at: At) {
        let has_ended = at.now >= at.instant(at.today, self.parameters().day_end);
        let general = self.general_mut();
        (general.started, general.ended) = (at.today, at.today.plus_days(if has_ended { 0 } else { -1 }));
    }

    fn next_step(&self, at: At) -> Option<(Timestamp, Step)> {
        let (general, parameters) = (&self.general, self.parameters());
        let (start, end) = (at.business_day_after(general.started, 1), at.business_day_after(general.ended, 1));
        let days = [
            (at.instant(start, parameters.day_start), Step::DayStart(start)),
            (at.instant(end, parameters.day_end), Step::DayEnd(end)),
        ];
        let cut_offs = self.batches.iter().map(|(batch, _)| (self.cut_off(at, batch), Step::CutOff(batch)));
        let calls = self.calls.values().filter(|call| !call.is_overdue).map(|call| (call.due, Step::CallsDue));
        let cycle = general.next_cycle.map(|time| (time, Step::Cycle));
        days.into_iter().chain(cut_offs).chain(calls).chain(cycle).min().filter(|_| !self.agents.is_empty())
    }

    pub(super) fn plan(&mut self, at: At) {
        self.general_mut().next_due = self.next_step(at).map(|(time, _)| time);
    }

    pub(super) fn run_due_steps(&mut self, until: At) -> Outcome {
        while let Some((time, step)) = self.next_step(until).filter(|&(time, _)| time <= until.now) {
            // A cut-off that has been moved into the past runs now, not before what has already happened.
            let at = At::new(until.db, until.market, time.max(self.general.reviewed));
            self.forget();
            match step {
                Step::DayStart(date) => self.start_day(at, date)?,
                Step::Cycle => self.run_cycle(at)?,
                Step::CallsDue => self.miss_calls(at),
                Step::CutOff(batch) => self.settle(at, batch)?,
                Step::DayEnd(date) => self.end_day(at, date)?,
            }
            self.review(at);
        }
        self.plan(until);
        Ok(())
    }

    /// After any change but a new trade: does whatever has become possible.
    pub(super) fn review(&mut self, at: At) {
        self.cure_defaults(at);
        self.forget();
        self.close_met_calls(at);
        self.release_retained(at);
        self.review_suspensions(at);
        self.general_mut().reviewed = at.now;
        self.plan(at);
    }

    fn start_day(&mut self, at: At, date: Date) -> Outcome {
        if end_of_month(self.general.started) < date {
            self.revise_minimums(at);
        }
        self.general_mut().started = date;
        self.invoice_tariffs(at);
        self.mature_forwards(at)?;
        self.fine_uncovered(at);
        Ok(())
    }

    fn end_day(&mut self, at: At, date: Date) -> Outcome {
        self.reject_pending(at, None)?;
        self.general_mut().ended = date;
        self.roll_prices();
        self.apply_actions(at);
        self.age_benefits(at);
        self.age_defaults(at);
        self.forget();
        self.close_met_calls(at);
        self.call_agents(at);
        self.call_forwards(at);
        Ok(())
    }
}
