//! The settings that the venue was founded with, as directives have changed them since.

use jiff::civil::Time;
use rueda_protocol::venue::directive::Seed;
use rueda_protocol::venue::reference::{Calendar, Rules, Zone};
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::RefusalReason;
use rueda_protocol::{Date, Timestamp};
use sha2::{Digest, Sha256};

#[derive(Default)]
pub(crate) struct Settings {
    /// The secret from which the venue's random choices are drawn.
    pub seed: Seed,
    pub rules: Rules,
    pub zone: Zone,
    pub calendar: Calendar,
}

impl Settings {
    pub fn check(&self) -> Result<(), Refusal> {
        self.rules.check().or(Err(RefusalReason::INVALID_SETTINGS))?;
        check_calendar(&self.calendar, &self.rules)
    }

    pub fn set_rules(&mut self, rules: Rules) -> Result<(), Refusal> {
        rules.check().or(Err(RefusalReason::INVALID_SETTINGS))?;
        let fixed = |rules: &Rules| (rules.profile, rules.mic, rules.always_open, rules.simulated_clock);
        if fixed(&rules) != fixed(&self.rules) {
            return Err(RefusalReason::FIXED_SETTINGS.into());
        }
        self.rules = rules;
        Ok(())
    }

    pub fn set_calendar(&mut self, calendar: Calendar) -> Result<(), Refusal> {
        check_calendar(&calendar, &self.rules)?;
        self.calendar = calendar;
        Ok(())
    }

    /// A number that nobody can guess and that a replay reproduces: a hash of the secret seed and of `subject`.
    pub fn draw(&self, subject: &[&[u8]]) -> u64 {
        let digest = subject.iter().fold(Sha256::new_with_prefix(self.seed.0), Sha256::chain_update).finalize();
        u64::from_le_bytes(std::array::from_fn(|at| digest[at]))
    }

    pub fn is_trading_day(&self, date: Date) -> bool {
        self.rules.always_open || self.calendar.is_business_day(date)
    }

    /// Whether `now` falls within the hours of a mechanism that keeps its own.
    pub fn is_within_hours(&self, now: Timestamp, opens: Time, closes: Time) -> bool {
        let (date, time) = self.zone.local(now);
        self.rules.always_open || (self.calendar.is_business_day(date) && (opens..closes).contains(&time))
    }
}

fn check_calendar(calendar: &Calendar, rules: &Rules) -> Result<(), Refusal> {
    let misfit = calendar.early_closes.iter().find(|&(_, &close)| close <= rules.continuous || close > rules.close);
    misfit.map_or(Ok(()), |(date, close)| {
        Err(RefusalReason::INVALID_EARLY_CLOSE.about(&[&date, &close, &rules.continuous, &rules.close]))
    })
}
