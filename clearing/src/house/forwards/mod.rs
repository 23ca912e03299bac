//! A forward's life, from the trade to the SM chamber (MG 8, 9, 18; SCL 11 ii).

mod actions;
mod benefits;
mod limits;
mod margin;

pub(super) use actions::Announced;
pub(super) use benefits::Benefit;
pub(super) use margin::Margin;

use super::agents::plain_rut;
use super::ledger::Account;
use super::money::worth;
use super::netting::Batch;
use super::trades::{BUYER, Deal, SELLER, State};
use super::{At, House, Outcome};
use rueda_protocol::clearing::house::{Chamber, EarlyMode, Party, TradeKey};
use rueda_protocol::{Account as Client, Date, MemberName, Symbol};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Forward {
    /// As it was agreed.
    pub deal: Deal,
    /// As the orders spelled them.
    pub clients: [Client; 2],
    /// What is now to be delivered, after corporate actions, and when.
    pub symbol: Symbol,
    pub units: Decimal,
    pub settles: Date,
    /// One side's request to settle early.
    pub request: Option<(usize, EarlyMode, Date)>,
    pub early: Option<EarlyMode>,
    pub outcome: Option<String>,
}

/// What the seller hands over, and what the buyer pays.
struct Delivery {
    securities: Vec<(Symbol, Decimal)>,
    cash: Decimal,
}

impl Forward {
    fn account(&self, side: usize) -> Account {
        Account::Forward(self.deal.brokers[side], plain_rut(self.clients[side]))
    }
}

impl House {
    /// Ruling: a forward is followed if either broker is an agent, and only agents are asked for guarantees.
    pub(super) fn open_forward(&mut self, at: At, deal: &mut Deal, clients: [Client; 2]) -> Outcome {
        if deal.settles < at.today || deal.brokers.iter().all(|&broker| self.agents.get(broker).is_none()) {
            deal.chamber = None;
            return Ok(deal.save(at.db)?);
        }
        deal.state = State::Forward;
        deal.save(at.db)?;
        let Deal { symbol, quantity: units, settles, .. } = *deal;
        let forward =
            Forward { deal: *deal, clients, symbol, units, settles, request: None, early: None, outcome: None };
        self.forwards.insert(deal.id, forward.clone());
        self.margins.take();
        if settles <= self.general.started { self.settle_forward(at, forward) } else { Ok(()) }
    }

    /// MG 18.
    pub(super) fn name_client(&mut self, id: u64, side: usize, client: Client) {
        let Some(forward) = self.forwards.get_mut(id) else { return };
        forward.clients[side] = client;
        let account = forward.account(side);
        for benefit in self.benefits.keys_where(|_, benefit| benefit.forward == id) {
            if let Some(benefit) = self.benefits.get_mut(benefit) {
                benefit.accounts[side] = account;
            }
        }
    }

    pub(super) fn cancel_forward(&mut self, at: At, id: u64, outcome: &str) {
        self.forwards.close(id, at.today, |forward| forward.outcome = Some(outcome.into()));
        for benefit in self.benefits.keys_where(|_, benefit| benefit.forward == id) {
            self.close_benefit(at, benefit, outcome);
        }
    }

    pub(super) fn mature_forwards(&mut self, at: At) -> Outcome {
        let due = self.forwards.copies_where(|forward| forward.settles <= at.today);
        due.into_iter().try_for_each(|forward| self.settle_forward(at, forward))
    }

    /// MG 8, 9: both brokers ask for the same. MG 16: or the exchange orders it.
    pub(super) fn settle_early(
        &mut self,
        at: At,
        broker: Option<MemberName>,
        key: TradeKey,
        mode: EarlyMode,
        date: Option<Date>,
    ) -> Outcome<String> {
        let forward = Deal::find(at.db, key)?.and_then(|deal| self.forwards.get(deal.id));
        let forward = forward.filter(|forward| broker.is_none_or(|broker| forward.deal.brokers.contains(&broker)));
        let mut forward = forward.cloned().ok_or_else(|| refusal!("you have no open forward {key}"))?;
        let date = date.unwrap_or(at.business_day_after(at.today.plus_days(-1), 1));
        let is_possible = (at.today..forward.settles).contains(&date) && at.market.calendar.is_business_day(date);
        require!(is_possible, "the date must be a business day from today to before {}", forward.settles);
        let speaks_for = |side: usize| broker.is_none_or(|broker| forward.deal.brokers[side] == broker);
        let unheard =
            [BUYER, SELLER].into_iter().find(|&side| !speaks_for(side) && forward.request != Some((side, mode, date)));
        if let Some(side) = unheard {
            let text = format!("forward {key}: the other broker asks to settle on {date}, mode {mode}");
            self.notify(at, Some(Party::direct(forward.deal.brokers[side])), text);
            self.forwards.insert(forward.deal.id, Forward { request: Some((1 - side, mode, date)), ..forward });
            return Ok(format!("trade={key} agreed=no"));
        }
        (forward.request, forward.early, forward.settles) = (None, Some(mode), date);
        self.forwards.insert(forward.deal.id, forward.clone());
        if date <= self.general.started {
            self.settle_forward(at, forward)?;
        }
        Ok(format!("trade={key} agreed=yes settles={date}"))
    }

    fn settle_forward(&mut self, at: At, mut forward: Forward) -> Outcome {
        let Delivery { securities, cash } = self.delivery(at, &mut forward);
        let mut deal = Deal { settles: at.today, ..forward.deal };
        let batch = Batch { date: at.today, chamber: Chamber::Sm, lot: 0 };
        let is_too_late =
            forward.early.is_some() && at.now > at.instant(at.today, self.parameters().early_settlement_until);
        let is_cleared = deal.chamber.is_some() && !is_too_late && self.is_before_cut_off(at, batch);
        let outcome = match self.assign(at, &deal, forward.clients).filter(|_| is_cleared) {
            Some(parties) => {
                (deal.parties, deal.state) = (parties, State::Matured);
                self.open_batch(at, batch);
                *self.batches.or_default(batch) += 1;
                self.count_sides(at, parties);
                for (index, &(symbol, units)) in securities.iter().enumerate() {
                    self.net(batch, parties, symbol, units, if index == 0 { cash } else { Decimal::ZERO });
                }
                let pledged = [forward.account(SELLER), Account::Cover(parties[SELLER])];
                if self.ledger.balance(pledged[0], forward.symbol) >= securities[0].1 {
                    self.ledger.transfer(
                        at,
                        pledged,
                        forward.symbol,
                        securities[0].1,
                        &format!("forward {}", deal.key),
                    );
                }
                "in the SM chamber"
            }
            None => {
                (deal.chamber, deal.state) = (None, State::Excluded);
                "bilateral"
            }
        };
        let goods: String = securities.iter().map(|(symbol, units)| format!(", {units} {symbol}")).collect();
        for broker in deal.brokers {
            let text =
                format!("forward {} settles today, {outcome}: the buyer pays {cash}{goods} are delivered", deal.key);
            self.notify(at, Some(Party::direct(broker)), text);
        }
        self.forwards.close(deal.id, at.today, |open| *open = Forward { outcome: Some(outcome.into()), ..forward });
        self.forget();
        Ok(deal.save(at.db)?)
    }

    /// MG 5, 8. The first of the securities is the forward's own.
    fn delivery(&mut self, at: At, forward: &mut Forward) -> Delivery {
        let mut delivery = Delivery { securities: vec![(forward.symbol, forward.units)], cash: forward.deal.amount };
        for benefit in self.benefits.copies_where(|benefit| benefit.forward == forward.deal.id) {
            if self.deliver_with(at, forward, &benefit, &mut delivery) {
                self.close_benefit(at, benefit.id, "settled with the forward");
            }
        }
        if forward.early == Some(EarlyMode::Difference) {
            let (symbol, units) = &mut delivery.securities[0];
            delivery.cash -= worth(std::mem::take(units), self.close(at, *symbol));
        }
        delivery
    }
}
