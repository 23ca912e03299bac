//! Scheduling a remate, and its three periods (MO 26, 39 to 41, 47; BPC 14).

use super::Remate;
use crate::Engine;
use crate::directives::check_grounds;
use crate::timers::{Timer, seconds};
use rueda_protocol::messages::{CancelReason, Class, RefusalReason, RemateChanged, RemateKind, RemateStage, Side};
use rueda_protocol::reference::Profile;
use rueda_protocol::refusal::Refusal;
use rueda_protocol::remate::Schedule;
use rueda_protocol::{OrderId, RemateId, Symbol, Timestamp};

const MAX_SCHEDULED: usize = 1000;
const MAX_DAYS_AHEAD: u32 = 366;
const MAX_PERIOD_SECONDS: u32 = 86_400;

impl Engine {
    pub(crate) fn schedule_remate(&mut self, schedule: &Schedule) -> Result<(), Refusal> {
        let (rules, is_concurrent) = (&self.rules, schedule.kind == RemateKind::CONCURRENT);
        let diffusion = schedule.diffusion_seconds.unwrap_or(rules.remate_diffusion_seconds);
        let duration = schedule.duration_seconds.unwrap_or(rules.concurrent_seconds);
        let timer = if is_concurrent { rules.concurrent_timer_seconds } else { rules.individual_timer_seconds };
        let timer = schedule.timer_seconds.unwrap_or(timer);
        self.check_schedule(schedule, [diffusion, duration, timer])?;

        let (id, starts) = (RemateId(self.remates.last_id.get() + 1), schedule.starts);
        let state = RemateChanged {
            time: self.now,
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
        self.remates.last_id = id;
        self.remates.all.insert(id, Remate { state, timer: seconds(timer), queue: Default::default() });
        self.timers.set(state.inscription_ends, Timer::Remate(id));
        self.output.emit(state);
        Ok(())
    }

    fn check_schedule(
        &self,
        schedule: &Schedule,
        periods @ [diffusion, duration, timer]: [u32; 3],
    ) -> Result<(), Refusal> {
        let (rules, is_concurrent) = (&self.rules, schedule.kind == RemateKind::CONCURRENT);
        let shortest =
            |usual: u32| if schedule.money_market { usual.min(rules.money_market_remate_seconds) } else { usual };
        let is_long_enough =
            diffusion >= shortest(rules.remate_diffusion_seconds) && duration >= shortest(rules.concurrent_seconds);
        let is_near = schedule.starts <= self.now + seconds(MAX_DAYS_AHEAD * 86_400);
        let conditions = [
            (!schedule.name.is_empty() && schedule.kind.word().is_some(), RefusalReason::INVALID_REMATE),
            (self.remate_named(schedule.name).is_err(), RefusalReason::REMATE_NAME_TAKEN),
            (self.remates.all.len() < MAX_SCHEDULED, RefusalReason::TOO_MANY_REMATES),
            (
                timer > 0 && periods.iter().all(|&period| period <= MAX_PERIOD_SECONDS),
                RefusalReason::INVALID_REMATE_PERIOD,
            ),
            (is_near && self.now + seconds(diffusion) < schedule.starts, RefusalReason::INVALID_REMATE_START),
            (is_near && self.is_trading_day(self.zone.local(schedule.starts).0), RefusalReason::NOT_A_BUSINESS_DAY),
            // BPC 18.
            (!is_concurrent || rules.profile == Profile::Bec, RefusalReason::ONLY_INDIVIDUAL_REMATES),
            // MO 60.
            (!(is_concurrent && schedule.special), RefusalReason::SPECIAL_IS_INDIVIDUAL),
            // MO 40, 41.
            (!is_concurrent || is_long_enough, RefusalReason::REMATE_TOO_SHORT),
        ];
        conditions.iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, fault)| Err((*fault).into()))
    }

    fn remate_named(&self, name: Symbol) -> Result<RemateChanged, Refusal> {
        self.remates
            .states()
            .find(|state| state.name == name)
            .ok_or_else(|| RefusalReason::UNKNOWN_REMATE.about(&[&name]))
    }

    pub(crate) fn cancel_remate(&mut self, name: Symbol, reason: &str) -> Result<(), Refusal> {
        check_grounds(reason)?;
        let state = self.remate_named(name)?;
        if state.stage == RemateStage::BIDDING {
            // MO 34, BPC 20.
            return Err(RefusalReason::REMATE_STARTED.into());
        }
        for offer in self.running_order(state.remate) {
            self.end_aside(offer, CancelReason::BY_DIRECTOR);
        }
        self.end_remate(state.remate);
        Ok(())
    }

    pub(crate) fn next_period(&mut self, id: RemateId) {
        let (state, offers) = (self.remates.all[&id].state, self.running_order(id));
        match state.stage {
            RemateStage::INSCRIPTION => {
                self.enter_stage(id, RemateStage::DIFFUSION);
                self.timers.set(state.starts, Timer::Remate(id));
                offers.into_iter().for_each(|offer| self.show(offer));
            }
            RemateStage::DIFFUSION if state.kind == RemateKind::CONCURRENT => {
                self.enter_stage(id, RemateStage::BIDDING);
                self.timers.set(state.ends, Timer::Remate(id));
                offers.into_iter().for_each(|offer| self.open_to_bids(offer));
            }
            RemateStage::DIFFUSION => {
                self.enter_stage(id, RemateStage::BIDDING);
                self.remates.remate_mut(id).queue = offers.into();
                self.run_next_offer(id);
            }
            _ => {
                // MO 28c, 41.
                offers.into_iter().for_each(|offer| self.close_offer(offer));
                self.end_remate(id);
            }
        }
    }

    fn enter_stage(&mut self, id: RemateId, stage: RemateStage) {
        let state = &mut self.remates.remate_mut(id).state;
        (state.stage, state.time) = (stage, self.now);
        self.output.emit(*state);
    }

    pub(super) fn end_remate(&mut self, id: RemateId) {
        self.enter_stage(id, RemateStage::OVER);
        self.timers.clear(Timer::Remate(id));
        self.remates.all.remove(&id);
    }

    /// MO 30, 44; BPC 15. Only an individual remate of shares leaves quantity out.
    fn running_order(&self, id: RemateId) -> Vec<OrderId> {
        let mut offers: Vec<OrderId> =
            self.remates.offers.iter().filter(|(_, offer)| offer.remate == id).map(|(&id, _)| id).collect();
        offers.sort_by_cached_key(|&id| {
            let order = &self.aside[id];
            let listing = self.listings.get(order.series).unwrap_or(&self.listings[order.security]);
            let group = [Class::BOND, Class::MONEY_MARKET].iter().position(|&class| class == listing.instrument.class);
            let heeds_quantity = group.is_some() || listing.is_product || self.is_concurrent(id);
            let quantity = heeds_quantity.then_some(self.remates.offers[&id].lot.unwrap_or(order.leaves));
            let rank = self.listings[order.security].rank(order.side, order.price);
            (order.side == Side::BUY, group, listing.instrument.symbol, listing.id, rank, quantity, order.arrival)
        });
        offers
    }

    /// MO 39, 47; BPC 17.
    pub(crate) fn check_withdrawal(&self, offer: OrderId) -> Result<(), Refusal> {
        let (rules, starts) = (&self.rules, self.remates.of(offer).state.starts);
        let latest = match rules.profile {
            _ if self.is_concurrent(offer) => starts - seconds(rules.concurrent_withdrawal_seconds),
            Profile::Bec if !rules.always_open => {
                let session = self.zone.instant(self.zone.local(starts).0, rules.continuous);
                starts.min(session - seconds(rules.individual_withdrawal_seconds))
            }
            _ => starts,
        };
        if self.now <= latest && self.now < starts {
            return Ok(());
        }
        let (date, time) = self.zone.local(latest);
        Err(RefusalReason::TOO_LATE_TO_WITHDRAW.about(&[&time, &date]))
    }
}
