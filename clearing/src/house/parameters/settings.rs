//! Every number and time that the rulebooks leave to the exchange.

use crate::Result;
use crate::house::chambers;
use jiff::civil::{Time, time};
use rueda_protocol::venue::clearing::house::Chamber;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::BTreeMap;

/// When a trade enters the nets (SCL 9.4).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Registration {
    /// At once. Collateral is called for at the end of the day.
    Automatic,
    /// Only once both sides have the free collateral for it.
    Gross,
}

/// `[clearing.house]` of `venue.toml`. Operators may change any of it while the house runs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// Whether a trade needs collateral before it enters the nets (SCL 9.4).
    pub registration: Registration,
    /// The time between netting cycles, which try pending trades again (SCL 9.2).
    pub cycle_minutes: u8,
    /// When forwards mature and tariffs are invoiced.
    pub day_start: Time,
    /// When pending trades are rejected, prices are set, and the day's fines and calls are made.
    pub day_end: Time,
    /// When the RV chamber settles: shares and fund units.
    pub rv_cut_off: Time,
    /// When the SM chamber settles: simultáneas and matured forwards.
    pub sm_cut_off: Time,
    /// When the PM chamber settles: fixed income for the next day.
    pub pm_cut_off: Time,
    /// When the PH chamber settles: fixed income for the same day.
    pub ph_cut_off: Time,
    /// When trades in the bilateral register settle (SCL 14).
    pub bilateral_cut_off: Time,
    /// The latest time of a trade that the PH chamber takes.
    pub ph_trades_until: Time,
    /// The latest time at which a forward that settles early can join that day's SM batch.
    pub early_settlement_until: Time,
    /// When a margin call falls due, on the next business day.
    pub call_due: Time,
    /// When a margin call on a forward account falls due, on the next business day.
    pub forward_call_due: Time,
    /// The margin for a security without its own. It is also the default haircut.
    pub margin_percent: Decimal,
    /// The margin in the PM chamber for a security without its own.
    pub fixed_income_margin_percent: Decimal,
    /// The margin for every security in the PH chamber (SCL 19 b).
    pub ph_margin_percent: Decimal,
    /// How far the operational guarantee may exceed the posted collateral without a call (SCL 19 c).
    pub call_tolerance_percent: Decimal,
    /// Under automatic registration, the pesos by which the operational guarantee may exceed the minimum and additional
    /// ones without a call (SCL 9.4).
    pub automatic_excess: Decimal,
    /// The lowest minimum guarantee, in pesos.
    pub minimum_floor: Decimal,
    /// The share of a collateral account's value that all its securities may count for (SCL 18.1).
    pub securities_limit_percent: Decimal,
    /// The share of a collateral account's value that one security may count for (SCL 18.1).
    pub one_security_limit_percent: Decimal,
    /// The extraordinary period for a default in cash, in business days (SCL 12).
    pub cash_default_days: u8,
    /// The extraordinary period for a default in securities, in business days (SCL 12).
    pub securities_default_days: u8,
    /// Whether the house suspends agents by itself in the cases where SCL 23 only allows it.
    pub automatic_suspension: bool,
    /// The fine for having trades rejected for lack of collateral.
    pub rejection_fine_uf: Decimal,
    /// The fine for falling short at a cut-off. Cash and securities are fined separately.
    pub late_delivery_fine_uf: Decimal,
    /// The fine on a default's value, for each calendar day.
    pub default_fine_percent: Decimal,
    /// The fine for missing a margin call.
    pub late_collateral_fine_uf: Decimal,
    /// The fine for each day that ends with a call overdue.
    pub missing_collateral_fine_uf: Decimal,
    /// The share of a default's fine that goes to the affected agent.
    pub affected_share_percent: Decimal,
    /// The daily interest on funds that the exchange has advanced.
    pub interest_percent: Decimal,
    /// The VAT on the house's tariffs.
    pub vat_percent: Decimal,
    /// The limit on a broker's uncovered forwards, as a multiple of its equity (MG 16).
    pub uncovered_times_equity: Decimal,
    /// The limit on one client's forward purchases, as a percentage of its broker's equity (MG 16).
    pub client_equity_percent: Decimal,
    /// How much of a client's collateral may be in one security before it must be diversified (MG 16).
    pub undiversified_uf: Decimal,
    /// The share that one security may have of a client's collateral above `undiversified_uf` (MG 16).
    pub diversified_percent: Decimal,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            registration: Registration::Automatic,
            cycle_minutes: 30,
            day_start: time(8, 0, 0, 0),
            day_end: time(17, 30, 0, 0),
            rv_cut_off: time(11, 0, 0, 0),
            sm_cut_off: time(14, 30, 0, 0),
            pm_cut_off: time(11, 0, 0, 0),
            ph_cut_off: time(14, 30, 0, 0),
            bilateral_cut_off: time(16, 0, 0, 0),
            ph_trades_until: time(13, 5, 0, 0),
            early_settlement_until: time(12, 0, 0, 0),
            call_due: time(9, 30, 0, 0),
            forward_call_due: time(14, 0, 0, 0),
            margin_percent: 10.into(),
            fixed_income_margin_percent: 2.into(),
            ph_margin_percent: Decimal::new(5, 1),
            call_tolerance_percent: 30.into(),
            automatic_excess: 500_000_000.into(),
            minimum_floor: 0.into(),
            securities_limit_percent: 100.into(),
            one_security_limit_percent: 100.into(),
            cash_default_days: 0,
            securities_default_days: 4,
            automatic_suspension: false,
            rejection_fine_uf: 1.into(),
            late_delivery_fine_uf: 5.into(),
            default_fine_percent: Decimal::new(5, 1),
            late_collateral_fine_uf: 2.into(),
            missing_collateral_fine_uf: 5.into(),
            affected_share_percent: 50.into(),
            interest_percent: Decimal::new(5, 2),
            vat_percent: 19.into(),
            uncovered_times_equity: 8.into(),
            client_equity_percent: 100.into(),
            undiversified_uf: 10_000.into(),
            diversified_percent: 40.into(),
        }
    }
}

impl Settings {
    /// Each setting's value as JSON, by its name.
    pub(crate) fn by_name(&self) -> Map<String, Value> {
        serde_json::to_value(self).and_then(serde_json::from_value).expect("parameters are a JSON object")
    }

    /// A copy with some settings changed, each given by name and as text. The result is checked.
    pub(crate) fn with(&self, changes: &BTreeMap<String, String>) -> Result<Self> {
        let mut changed = self.clone();
        for (name, text) in changes {
            let mut values = changed.by_name();
            let value = values.get_mut(name).ok_or_else(|| refusal!("there is no parameter {name:?}"))?;
            *value = text.parse().ok().filter(|_| !value.is_string()).unwrap_or_else(|| text.as_str().into());
            changed = serde_json::from_value(values.into()).map_err(|error| refusal!("{name}: {error}"))?;
        }
        changed.check_all().map(|()| changed)
    }

    /// Checks the settings. The error names the first one that is wrong.
    pub fn check(&self) -> std::result::Result<(), String> {
        self.check_all().map_err(|fault| fault.to_string())
    }

    fn check_all(&self) -> Result<()> {
        for (name, value) in self.by_name() {
            let most = if name.ends_with("_percent") && name != "client_equity_percent" { 100 } else { 10_u64.pow(15) };
            let number = value.as_str().and_then(|text| text.parse::<Decimal>().ok()).unwrap_or_default();
            require!(number >= Decimal::ZERO && number <= most.into(), "{name} must be 0 to {most}");
        }
        let is_in_day =
            |&chamber: &Chamber| (self.day_start..self.day_end).contains(&chambers::cut_off_time(chamber, self));
        require!(Chamber::ALL.iter().all(is_in_day), "every cut-off must be from day_start to before day_end");
        require!(self.cycle_minutes > 0, "cycle_minutes must be 1 to 255");
        require!(self.margin_percent > Decimal::ZERO, "margin_percent must be above 0");
        let longest = self.cash_default_days.max(self.securities_default_days);
        require!(longest <= 4, "the extraordinary period is at most 4 business days (SCL 12)");
        Ok(())
    }
}
