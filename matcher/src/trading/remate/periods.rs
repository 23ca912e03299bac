//! Scheduling a remate, and its three periods (MO 26, 39 to 41, 47; BPC 14).

use super::{Remate, Remates};
use crate::day::{Timer, seconds};
use crate::market::Market;
use crate::trading::OffBookMechanism;
use crate::verdict::check_required_reason;
use rueda_protocol::venue::reference::Profile;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::venue::remate::Schedule;
use rueda_protocol::wire::messages::{
    CancelReason, Class, RefusalReason, RemateChanged, RemateKind, RemateStage, Side,
};
use rueda_protocol::{OrderId, RemateId, Symbol, Timestamp};

const MAX_SCHEDULED: usize = 1000;
const MAX_DAYS_AHEAD: u32 = 366;
const MAX_PERIOD_SECONDS: u32 = 86_400;

impl Remates {
    pub fn schedule(&mut self, market: &mut Market, schedule: &Schedule) -> Result<(), Refusal> {
        let rules = market.rules();
        let is_concurrent = schedule.kind == RemateKind::CONCURRENT;
        let diffusion = schedule.diffusion_seconds.unwrap_or(rules.remate_diffusion_seconds);
        let duration = schedule.duration_seconds.unwrap_or(rules.concurrent_seconds);
        let timer = if is_concurrent { rules.concurrent_timer_seconds } else { rules.individual_timer_seconds };
        let timer = schedule.timer_seconds.unwrap_or(timer);
        self.check_schedule(market, schedule, [diffusion, duration, timer])?;

        let id = RemateId(self.last_id.get() + 1);
        let starts = schedule.starts;
        let state = RemateChanged {
            time: market.now,
            inscription_ends: starts - seconds(diffusion),
            starts,
            ends: if is_concurrent { starts + seconds(duration) } else { Timestamp(0) },
            remate: id,
            name: schedule.name,
            kind: schedule.kind,
            stage: RemateStage::INSCRIPTION,
            special: schedule.special.into(),
            all_or_nothing: schedule.all_or_nothing.into(),
            money_market: schedule.money_market.into(),
        };
        self.last_id = id;
        self.all.insert(id, Remate { state, timer: seconds(timer), queue: Default::default() });
        market.timers.set(state.inscription_ends, Timer::Remate(id));
        market.output.emit(state);
        Ok(())
    }

    fn check_schedule(
        &self,
        market: &Market,
        schedule: &Schedule,
        periods @ [diffusion, duration, timer]: [u32; 3],
    ) -> Result<(), Refusal> {
        let rules = market.rules();
        let is_concurrent = schedule.kind == RemateKind::CONCURRENT;
        let shortest =
            |usual: u32| if schedule.money_market { usual.min(rules.money_market_remate_seconds) } else { usual };
        let is_long_enough =
            diffusion >= shortest(rules.remate_diffusion_seconds) && duration >= shortest(rules.concurrent_seconds);
        let is_near = schedule.starts <= market.now + seconds(MAX_DAYS_AHEAD * 86_400);
        let conditions = [
            (!schedule.name.is_empty() && schedule.kind.word().is_some(), RefusalReason::INVALID_REMATE),
            (self.remate_named(schedule.name).is_err(), RefusalReason::REMATE_NAME_TAKEN),
            (self.all.len() < MAX_SCHEDULED, RefusalReason::TOO_MANY_REMATES),
            (
                timer > 0 && periods.iter().all(|&period| period <= MAX_PERIOD_SECONDS),
                RefusalReason::INVALID_REMATE_PERIOD,
            ),
            (is_near && market.now + seconds(diffusion) < schedule.starts, RefusalReason::INVALID_REMATE_START),
            (
                is_near && market.settings.is_trading_day(market.zone().local(schedule.starts).0),
                RefusalReason::NOT_A_BUSINESS_DAY,
            ),
            // BPC 18: SIREP is an individual remate.
            (!is_concurrent || rules.profile == Profile::Bec, RefusalReason::ONLY_INDIVIDUAL_REMATES),
            // MO 60: a special remate is individual.
            (!(is_concurrent && schedule.special), RefusalReason::SPECIAL_IS_INDIVIDUAL),
            // MO 40, 41: the periods of a concurrent remate have a least length.
            (!is_concurrent || is_long_enough, RefusalReason::REMATE_TOO_SHORT),
        ];
        conditions.iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, fault)| Err((*fault).into()))
    }

    fn remate_named(&self, name: Symbol) -> Result<RemateChanged, Refusal> {
        self.states().find(|state| state.name == name).ok_or_else(|| RefusalReason::UNKNOWN_REMATE.about(&[&name]))
    }

    pub fn cancel(&mut self, market: &mut Market, name: Symbol, reason: &str) -> Result<(), Refusal> {
        check_required_reason(reason)?;
        let state = self.remate_named(name)?;
        if state.stage == RemateStage::BIDDING {
            // MO 34, BPC 20: a remate that has started is never stopped.
            return Err(RefusalReason::REMATE_STARTED.into());
        }
        for offer in self.running_order(market, state.remate) {
            self.end(market, offer, CancelReason::BY_DIRECTOR);
        }
        self.end_remate(market, state.remate);
        Ok(())
    }

    /// Ends a remate in any period, and cancels its offers, because its timer panicked.
    pub fn abandon(&mut self, market: &mut Market, id: RemateId) {
        let offers: Vec<OrderId> =
            self.offers.iter().filter(|(_, offer)| offer.remate == id).map(|(&id, _)| id).collect();
        for offer in offers {
            self.end(market, offer, CancelReason::FAULT);
        }
        if self.all.contains_key(&id) {
            self.end_remate(market, id);
        }
    }

    pub fn skip_ids_through(&mut self, id: RemateId) {
        self.last_id = self.last_id.max(id);
    }

    pub fn next_period(&mut self, market: &mut Market, id: RemateId) {
        let state = self.all[&id].state;
        let offers = self.running_order(market, id);
        match state.stage {
            RemateStage::INSCRIPTION => {
                self.enter_stage(market, id, RemateStage::DIFFUSION);
                market.timers.set(state.starts, Timer::Remate(id));
                for offer in offers {
                    self.publish(market, offer);
                }
            }
            RemateStage::DIFFUSION if state.kind == RemateKind::CONCURRENT => {
                self.enter_stage(market, id, RemateStage::BIDDING);
                market.timers.set(state.ends, Timer::Remate(id));
                for offer in offers {
                    self.open_to_bids(market, offer);
                }
            }
            RemateStage::DIFFUSION => {
                self.enter_stage(market, id, RemateStage::BIDDING);
                self.remate_mut(id).queue = offers.into();
                self.run_next_offer(market, id);
            }
            _ => {
                // MO 28c, 41: at its end, a concurrent remate awards every offer that is still open.
                for id in offers {
                    let offer = market.books.off_book()[id];
                    self.award(market, &offer);
                }
                self.end_remate(market, id);
            }
        }
    }

    fn enter_stage(&mut self, market: &mut Market, id: RemateId, stage: RemateStage) {
        let state = &mut self.remate_mut(id).state;
        state.stage = stage;
        state.time = market.now;
        market.output.emit(*state);
    }

    pub(super) fn end_remate(&mut self, market: &mut Market, id: RemateId) {
        self.enter_stage(market, id, RemateStage::OVER);
        market.timers.clear(Timer::Remate(id));
        self.all.remove(&id);
    }

    /// The order in which offers run (MO 30, 44; BPC 15). Only an individual remate of shares leaves quantity out.
    fn running_order(&self, market: &Market, id: RemateId) -> Vec<OrderId> {
        let mut offers: Vec<OrderId> =
            self.offers.iter().filter(|(_, offer)| offer.remate == id).map(|(&id, _)| id).collect();
        offers.sort_by_cached_key(|&id| {
            let order = &market.books.off_book()[id];
            let listing = market.listings.get(order.series).unwrap_or(&market.listings[order.security]);
            let group = [Class::BOND, Class::MONEY_MARKET].iter().position(|&class| class == listing.instrument.class);
            let heeds_quantity = group.is_some() || listing.is_product || self.is_concurrent(id);
            let quantity = heeds_quantity.then_some(self.offers[&id].lot.unwrap_or(order.leaves));
            let rank = market.listings[order.security].rank(order.side, order.price);
            (order.side == Side::BUY, group, listing.instrument.symbol, listing.id, rank, quantity, order.arrival)
        });
        offers
    }

    /// MO 39, 47; BPC 17: how late the director may withdraw an offer.
    pub fn check_withdrawal(&self, market: &Market, offer: OrderId) -> Result<(), Refusal> {
        let rules = market.rules();
        let starts = self.remate_of(offer).state.starts;
        let latest = match rules.profile {
            _ if self.is_concurrent(offer) => starts - seconds(rules.concurrent_withdrawal_seconds),
            Profile::Bec if !rules.always_open => {
                let session = market.zone().instant(market.zone().local(starts).0, rules.continuous);
                starts.min(session - seconds(rules.individual_withdrawal_seconds))
            }
            _ => starts,
        };
        if market.now <= latest && market.now < starts {
            return Ok(());
        }
        let (date, time) = market.zone().local(latest);
        Err(RefusalReason::TOO_LATE_TO_WITHDRAW.about(&[&time, &date]))
    }
}
