//! The daily UF and dollar. A missing rate raises an alarm and stops what depends on it; nothing is guessed.

use rueda_protocol::venue::directive::Rate;
use rueda_protocol::venue::reference::Rules;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::RefusalReason;
use rueda_protocol::{Date, Price};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The dollar is not observed on holidays, so its last value serves for this many days.
const DOLLAR_LIFE_DAYS: i16 = 7;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rates {
    uf: BTreeMap<Date, Price>,
    dollar: BTreeMap<Date, Price>,
}

impl Rates {
    pub fn uf(&self, date: Date) -> Option<Price> {
        self.uf.get(&date).copied()
    }

    /// MO 2w: dollars count at the last observed value.
    pub fn dollar(&self, date: Date) -> Option<Price> {
        self.dollar.range(date.plus_days(-DOLLAR_LIFE_DAYS)..=date).next_back().map(|(_, &rate)| rate)
    }

    pub fn set(&mut self, rate: Rate, mut values: BTreeMap<Date, Price>) -> Result<(), Refusal> {
        if let Some((date, value)) = values.iter().find(|&(_, &value)| value <= Price(0) || value > Rules::MAX_RATE) {
            return Err(RefusalReason::INVALID_RATE.about(&[&date, &value, &Rules::MAX_RATE]));
        }
        let series = if rate == Rate::Uf { &mut self.uf } else { &mut self.dollar };
        series.append(&mut values);
        Ok(())
    }
}
