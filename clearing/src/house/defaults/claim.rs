//! One debt that arose from a default, and the stages that it goes through (SCL 12).

use crate::house::at::At;
use crate::house::money::market_value;
use crate::house::positions::Batch;
use crate::house::timetable::Timetable;
use rueda_protocol::venue::clearing::house::{CASH, Party};
use rueda_protocol::{Date, Symbol};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// How far the handling of a claim has gone.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Stage {
    /// The debtor missed today's cut-off (Saldo or Posición Incumplida).
    Open,
    /// The settlement day has ended with no advance or loan (Operación Bilateral Incumplida).
    Bilateral,
    /// The exchange has paid, and is owed.
    Advanced,
    /// A lender has delivered, and is owed.
    Lent,
    /// The buyer has its cash back, and may still be compensated.
    Refunded,
}

/// What one debtor owes one creditor in one asset.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Claim {
    pub id: u64,
    pub batch: Batch,
    pub debtor: Party,
    /// `None` is the exchange.
    pub creditor: Option<Party>,
    pub asset: Symbol,
    pub owed: Decimal,
    /// What the affected party paid for a unit.
    pub cost: Decimal,
    /// The last day of the extraordinary period, in which the debtor may still deliver.
    pub last_day: Date,
    pub stage: Stage,
    /// How the claim ended, once it is closed.
    pub outcome: Option<String>,
}

impl Claim {
    /// What is owed, in pesos at its cost.
    pub fn value(&self) -> Decimal {
        market_value(self.owed, self.cost)
    }

    pub fn state(&self) -> &str {
        self.outcome.as_deref().unwrap_or(["open", "bilateral", "advanced", "lent", "refunded"][self.stage as usize])
    }

    /// Whether the claim is a cause for suspension. SCL 23.1 gives a direct agent until the end of the settlement day,
    /// and 23.2 gives an indirect agent the whole extraordinary period.
    pub fn is_late(&self, at: At, timetable: &Timetable) -> bool {
        let has_period = self.stage == Stage::Lent || !self.debtor.is_direct();
        timetable.has_ended(at, if has_period { self.last_day } else { self.batch.date })
    }

    /// The decisions that the exchange may take on the claim now, as words separated by spaces.
    pub fn choices(&self, at: At, timetable: &Timetable) -> String {
        let is_cash = self.asset == CASH;
        let is_untouched = matches!(self.stage, Stage::Open | Stage::Bilateral);
        let choices = [
            ("advance", is_cash && is_untouched),
            ("loan", !is_cash && is_untouched),
            ("give-back", is_untouched),
            ("buy-in", !is_cash && self.stage != Stage::Refunded),
            ("compensate", !is_cash),
            ("liquidate", is_cash && timetable.has_ended(at, self.last_day)),
            ("close", true),
        ];
        let open = choices.into_iter().filter(|&(_, is_open)| is_open && self.outcome.is_none());
        open.map(|(word, _)| word).collect::<Vec<_>>().join(" ")
    }
}
