//! The house's day. Each step runs with its own time, even if the record that shows it to be due comes much later.

use crate::Result;
use crate::house::House;
use crate::house::at::At;
use crate::house::charges::end_of_month;
use crate::house::timetable::Step;
use rueda_protocol::{Date, Timestamp};

impl House {
    fn next_step(&self, at: At) -> Option<(Timestamp, Step)> {
        let step = self.timetable.next_step(at, self.parameters.current(), &self.positions, &self.collateral);
        step.filter(|_| !self.agents.is_empty())
    }

    /// Notes when the next step is due, so that the engine need not work it out for every record.
    pub(in crate::house) fn plan(&mut self, at: At) {
        self.timetable.set_next_due(self.next_step(at).map(|(time, _)| time));
    }

    pub(in crate::house) fn run_due_steps(&mut self, until: At) -> Result<()> {
        while let Some((time, step)) = self.next_step(until).filter(|&(time, _)| time <= until.now) {
            // A cut-off that has been moved into the past runs now, not before what has already happened.
            let at = At::new(until.db, until.market, time.max(self.timetable.schedule().reviewed));
            self.invalidate_caches();
            match step {
                Step::DayStart(date) => self.start_day(at, date)?,
                Step::NettingCycle => self.run_cycle(at)?,
                Step::CallsDue => self.miss_calls(at),
                Step::CutOff(batch) => self.settle(at, batch)?,
                Step::DayEnd(date) => self.end_day(at, date)?,
            }
            self.review(at);
        }
        self.plan(until);
        Ok(())
    }

    /// Does whatever a change has made possible. It follows every change except a new trade.
    pub(in crate::house) fn review(&mut self, at: At) {
        self.default_handler().cure(at);
        self.invalidate_caches();
        self.close_met_calls(at);
        self.release_retained(at);
        self.review_suspensions(at);
        self.timetable.mark_reviewed(at.now);
        self.plan(at);
    }

    fn start_day(&mut self, at: At, date: Date) -> Result<()> {
        if end_of_month(self.timetable.schedule().started) < date {
            self.collateral.revise_minimums(at);
        }
        self.timetable.mark_started(date);
        self.biller().invoice_tariffs(at);
        self.mature_forwards(at)?;
        self.fine_uncovered(at);
        Ok(())
    }

    fn end_day(&mut self, at: At, date: Date) -> Result<()> {
        self.reject_pending(at, None)?;
        self.timetable.mark_ended(date);
        self.securities.roll_prices();
        let (forwards, mut context) = self.forwards_with_action_context();
        forwards.apply_actions(at, &mut context);
        self.forwards.apply_benefit_deadlines(at, &mut self.notices);
        self.default_handler().end_day(at);
        self.invalidate_caches();
        self.close_met_calls(at);
        self.call_agents(at);
        self.call_forwards(at);
        Ok(())
    }
}
