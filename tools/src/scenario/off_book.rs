//! Remates, tenders and direct operations.

use super::actions::{need_price, need_quantity, price};
use super::{Line, Player};
use anyhow::{Result, bail};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::remate::Schedule;
use rueda_protocol::wire::messages::{
    Bid, CallTender, Defend, Inscribe, Interfere, Message, Side, TakeLots, TenderOffer,
};
use rueda_protocol::{OrderId, Symbol};

impl Player {
    pub(super) fn schedule(&mut self, name: Symbol, line: &mut Line<'_>) -> Result<()> {
        let mut schedule = Schedule::new(name, line.need("kind")?, self.instant(line.need_text("start")?)?);
        schedule.timer_seconds = line.get("timer")?;
        schedule.diffusion_seconds = line.get("diffusion")?;
        schedule.duration_seconds = line.get("duration")?;
        schedule.special = line.yes("special")? == Some(true);
        schedule.all_or_nothing = line.yes("all-or-nothing")? == Some(true);
        schedule.money_market = line.yes("money-market")? == Some(true);
        self.configure(&Directive::ScheduleRemate(schedule))
    }

    /// The venue's id for the order that `key` names. An order that was never accepted gives an invalid id, which the
    /// matcher rejects.
    pub(super) fn offer(&mut self, line: &mut Line<'_>, key: &str) -> Result<OrderId> {
        self.subject = self.id(line.need_text(key)?);
        Ok(self.accepted.get(&self.subject).copied().unwrap_or_default())
    }

    pub(super) fn off_book_request(&mut self, verb: &str, line: &mut Line<'_>) -> Result<Message> {
        Ok(match verb {
            "inscribe" => {
                let name: Symbol = line.need("remate")?;
                let remate = self.engine.remates().find(|remate| remate.name == name).unwrap_or_default().remate;
                let offer = Inscribe::new(self.order(line.need("side")?, line)?, remate);
                offer.in_lots(line.get("lots")?.unwrap_or(1)).with_cause(line.get("cause")?.unwrap_or_default()).into()
            }
            "bid" => {
                let id = self.id(line.need_text("id")?);
                let mut bid = Bid::new(id, self.offer(line, "offer")?, need_quantity(line)?, need_price(line)?);
                if line.has("series") {
                    bid.series = self.security(line, "series")?.0;
                }
                bid.into()
            }
            "take-lots" => TakeLots::new(self.offer(line, "offer")?, line.need("lots")?).into(),
            "tender" => {
                let terms = self.order(Side::BUY, line)?;
                let ends = self.instant(line.need_text("until")?)?;
                let mut call = CallTender::new(terms, line.need("mode")?, ends)
                    .with_minimum(line.get("minimum")?.unwrap_or_default());
                call.starts = line.text("from").map(|from| self.instant(from)).transpose()?.unwrap_or_default();
                call.with_totals_shown(line.yes("totals")? == Some(true)).into()
            }
            "offer" => {
                let id = self.id(line.need_text("id")?);
                TenderOffer::new(id, self.offer(line, "tender")?, need_quantity(line)?, price(line)?).into()
            }
            "interfere" => {
                let id = self.id(line.need_text("id")?);
                let offer = self.offer(line, "offer")?;
                Interfere::new(id, offer, line.need("side")?, need_quantity(line)?, need_price(line)?).into()
            }
            "defend" => Defend::new(self.id(line.need_text("offer")?), need_price(line)?).into(),
            _ => bail!(
                "{verb:?} is not one of a broker's verbs: buy, sell, amend, cancel, report, cross, interfere, defend, \
                 inscribe, bid, take-lots, tender, offer"
            ),
        })
    }
}
