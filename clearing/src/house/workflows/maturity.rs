//! Opening a forward, and moving it into the SM chamber when it matures or settles early (MG 8, 9; SCL 11 ii).

use crate::Result;
use crate::house::House;
use crate::house::at::At;
use crate::house::forwards::{Delivery, Forward};
use crate::house::ledger::Account;
use crate::house::positions::Batch;
use crate::house::trades::{Deal, SELLER, State};
use rueda_protocol::venue::clearing::house::{Chamber, EarlyMode, Party, TradeKey};
use rueda_protocol::{Account as Client, Date, MemberName};

impl House {
    /// Ruling: a forward is followed if either broker is an agent, and only agents are asked for guarantees.
    pub(in crate::house) fn open_forward(&mut self, at: At, deal: &mut Deal, clients: [Client; 2]) -> Result<()> {
        if deal.settles < at.today || !deal.brokers.iter().any(|&broker| self.agents.contains(broker)) {
            deal.chamber = None;
            return Ok(deal.save(at.db)?);
        }
        deal.state = State::Forward;
        deal.save(at.db)?;
        let forward = self.forwards.open(*deal, clients);
        self.settle_forward_if_due(at, forward)
    }

    pub(in crate::house) fn mature_forwards(&mut self, at: At) -> Result<()> {
        self.forwards.maturing_by(at.today).into_iter().try_for_each(|forward| self.settle_forward(at, forward))
    }

    pub(in crate::house) fn settle_early(
        &mut self,
        at: At,
        broker: Option<MemberName>,
        key: TradeKey,
        mode: EarlyMode,
        date: Option<Date>,
    ) -> Result<String> {
        let agreed = self.forwards.request_early_settlement(at, &mut self.notices, broker, key, mode, date)?;
        let Some(forward) = agreed else { return Ok(format!("trade={key} agreed=no")) };
        let summary = format!("trade={key} agreed=yes settles={}", forward.settles);
        self.settle_forward_if_due(at, forward)?;
        Ok(summary)
    }

    /// Settles a forward whose day has already started. Any other waits for the start of its day.
    fn settle_forward_if_due(&mut self, at: At, forward: Forward) -> Result<()> {
        if self.timetable.has_started(forward.settles) { self.settle_forward(at, forward) } else { Ok(()) }
    }

    /// Puts a forward into today's SM batch, or leaves it to its brokers if the house cannot clear it.
    fn settle_forward(&mut self, at: At, forward: Forward) -> Result<()> {
        let Delivery { securities, cash } = self.forwards.prepare_delivery(at, &self.securities, &forward);
        let mut deal = Deal { settles: at.today, ..forward.deal };
        let batch = Batch { date: at.today, chamber: Chamber::Sm, trade: 0 };
        let parameters = self.parameters.current();
        let is_too_late = forward.early.is_some() && at.now > at.instant(at.today, parameters.early_settlement_until);
        let is_cleared =
            deal.chamber.is_some() && !is_too_late && self.positions.is_before_cut_off(at, parameters, batch);
        let outcome = match self.assign(at, &deal, forward.clients).filter(|_| is_cleared) {
            Some(parties) => {
                deal.parties = parties;
                deal.state = State::Matured;
                self.open_batch(at, batch);
                self.positions.add_delivery(batch, parties, &securities, cash);
                self.charges.accrue_tariff(at, parties);
                // Shares that the seller posted to cover the sale are now used to deliver it.
                let (symbol, units) = securities[0];
                let pledged = forward.account(SELLER);
                if self.ledger.balance(pledged, symbol) >= units {
                    let reason = format!("forward {}", deal.key);
                    self.ledger.transfer(at, [pledged, Account::Cover(parties[SELLER])], symbol, units, &reason);
                }
                "in the SM chamber"
            }
            None => {
                deal.chamber = None;
                deal.state = State::Excluded;
                "bilateral"
            }
        };
        let goods: String = securities.iter().map(|(symbol, units)| format!(", {units} {symbol}")).collect();
        for broker in deal.brokers {
            let text =
                format!("forward {} settles today, {outcome}: the buyer pays {cash}{goods} are delivered", deal.key);
            self.notices.post(at, Some(Party::direct(broker)), text);
        }
        self.forwards.close(at, forward, outcome);
        self.invalidate_caches();
        Ok(deal.save(at.db)?)
    }
}
