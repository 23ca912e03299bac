//! The tariff for each side of a registered trade, which accrues over a month and is then invoiced (SCL 25).

use super::{Biller, Charges};
use crate::Result;
use crate::house::agents::Agents;
use crate::house::at::At;
use crate::house::checks::check_percent;
use crate::house::money::market_value;
use crate::house::notices::Notices;
use rueda_protocol::Date;
use rueda_protocol::venue::clearing::house::{ChargeKind, Party};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// SCL 25: the days of notice for a new tariff.
const TARIFF_NOTICE_DAYS: i16 = 30;

/// The tariff until another is set: UF 0.0068.
const TARIFF_UF: Decimal = Decimal::from_parts(68, 0, 0, false, 4);

/// A party's registered sides in one month.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Usage {
    pub sides: u64,
    pub uf: Decimal,
}

pub fn end_of_month(date: Date) -> Date {
    Date::from_civil(date.to_civil().last_of_month()).unwrap_or(date)
}

impl Charges {
    pub fn tariff_uf(&self, today: Date) -> Decimal {
        self.tariffs.iter().filter(|&(from, _)| from <= today).last().map_or(TARIFF_UF, |(_, &uf)| uf)
    }

    /// Announces a tariff. It needs no notice while the house has no agents.
    pub fn set_tariff(
        &mut self,
        at: At,
        notices: &mut Notices,
        agents: &Agents,
        uf: Decimal,
        from: Date,
    ) -> Result<String> {
        check_percent("the tariff", uf, 100)?;
        let earliest = at.today.plus_days(TARIFF_NOTICE_DAYS);
        require!(agents.is_empty() || from >= earliest, "SCL 25 asks for 30 days' notice, so not before {earliest}");
        self.tariffs.insert(from, uf);
        notices.post(at, None, format!("from {from} the tariff is UF {uf} and VAT for each side"));
        Ok(format!("tariff_uf={uf} from={from}"))
    }

    /// Adds one side of a trade to each party's usage for this month.
    pub fn accrue_tariff(&mut self, at: At, parties: [Party; 2]) {
        let month = end_of_month(at.today);
        let uf = self.tariff_uf(at.today);
        for party in parties {
            let usage = self.usage.or_default((month, party));
            usage.sides += 1;
            usage.uf += uf;
        }
    }

    /// What has not been invoiced yet, by the month's last day and the party.
    pub fn usage(&self) -> impl Iterator<Item = ((Date, Party), &Usage)> {
        self.usage.iter()
    }
}

impl Biller<'_> {
    /// SCL 25: tariffs are invoiced in the following month. Ruling: at the UF of the month's last day.
    pub fn invoice_tariffs(&mut self, at: At) {
        for (month, party) in self.charges.usage.keys_where(|(month, _), _| month < at.today) {
            let Some(uf) = at.market.latest_uf(month) else { continue };
            let Some(usage) = self.charges.usage.remove((month, party)) else { continue };
            let reason = format!("{} sides in the month to {month}: UF {} and VAT", usage.sides, usage.uf.normalize());
            self.charge(at, party, ChargeKind::Tariff, market_value(usage.uf, uf), None, &reason);
        }
    }
}
