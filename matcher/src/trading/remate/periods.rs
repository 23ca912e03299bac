//! Scheduling a remate, and its three periods (MO 26, 39 to 41, 47; BPC 14).

use super::{Inscribed, Remate, Remates};
use crate::book::Order;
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
use rueda_protocol::{RemateId, Symbol, Timestamp};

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
            self.end(market, offer.order.id, CancelReason::BY_DIRECTOR);
        }
        self.end_remate(market, state);
        Ok(())
    }

    /// Ends a remate in any period, and cancels its offers, because its timer panicked.
    pub fn abandon(&mut self, market: &mut Market, id: RemateId) {
        let offers: Vec<_> = self.offers.iter().filter(|(_, offer)| offer.remate == id).map(|(&id, _)| id).collect();
        for offer in offers {
            self.end(market, offer, CancelReason::FAULT);
        }
        if let Some(remate) = self.all.get(&id) {
            self.end_remate(market, remate.state);
        }
    }

    pub fn skip_ids_through(&mut self, id: RemateId) {
        self.last_id = self.last_id.max(id);
    }

    pub fn next_period(&mut self, market: &mut Market, id: RemateId) {
        let offers = self.running_order(market, id);
        let Some(remate) = self.all.get_mut(&id) else { return };
        let state = remate.state;
        match state.stage {
            RemateStage::INSCRIPTION => {
                remate.state = enter_stage(market, state, RemateStage::DIFFUSION);
                market.timers.set(state.starts, Timer::Remate(id));
                for offer in offers {
                    self.publish(market, offer.order.id);
                }
            }
            RemateStage::DIFFUSION if state.kind == RemateKind::CONCURRENT => {
                let state = enter_stage(market, state, RemateStage::BIDDING);
                remate.state = state;
                market.timers.set(state.ends, Timer::Remate(id));
                for offer in offers {
                    self.open_to_bids(market, Inscribed { remate: state, ..offer });
                }
            }
            RemateStage::DIFFUSION => {
                let state = enter_stage(market, state, RemateStage::BIDDING);
                remate.state = state;
                remate.queue = offers.iter().map(|offer| offer.order.id).collect();
                self.run_next_offer(market, state);
            }
            _ => {
                // MO 28c, 41: at its end, a concurrent remate awards every offer that is still open.
                for offer in offers {
                    self.award(market, &offer.order);
                }
                self.end_remate(market, state);
            }
        }
    }

    pub(super) fn end_remate(&mut self, market: &mut Market, state: RemateChanged) {
        enter_stage(market, state, RemateStage::OVER);
        market.timers.clear(Timer::Remate(state.remate));
        self.all.remove(&state.remate);
    }

    /// The order in which offers run (MO 30, 44; BPC 15). Only an individual remate of shares leaves quantity out.
    fn running_order(&self, market: &Market, id: RemateId) -> Vec<Inscribed> {
        let own = self.offers.iter().filter(|(_, offer)| offer.remate == id);
        let mut offers: Vec<Inscribed> = own.filter_map(|(&offer, _)| self.find(market, offer)).collect();
        offers.sort_by_cached_key(|offer| {
            let order = &offer.order;
            let listing = market.listings.get(order.series).unwrap_or(&market.listings[order.security]);
            let group = [Class::BOND, Class::MONEY_MARKET].iter().position(|&class| class == listing.instrument.class);
            let heeds_quantity = group.is_some() || listing.is_product || offer.is_concurrent();
            let quantity = heeds_quantity.then_some(offer.terms.lot.unwrap_or(order.leaves));
            let rank = market.listings[order.security].rank(order.side, order.price);
            (order.side == Side::BUY, group, listing.instrument.symbol, listing.id, rank, quantity, order.arrival)
        });
        offers
    }

    /// MO 39, 47; BPC 17: how late the director may withdraw an offer.
    pub fn check_withdrawal(&self, market: &Market, order: &Order) -> Result<(), Refusal> {
        let offer = self.inscribed(*order).ok_or_else(|| RefusalReason::UNKNOWN_OFFER.about(&[&order.id]))?;
        let rules = market.rules();
        let starts = offer.remate.starts;
        let latest = match rules.profile {
            _ if offer.is_concurrent() => starts - seconds(rules.concurrent_withdrawal_seconds),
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

/// Announces a remate's next stage, and returns its new state.
fn enter_stage(market: &mut Market, state: RemateChanged, stage: RemateStage) -> RemateChanged {
    let state = RemateChanged { stage, time: market.now, ..state };
    market.output.emit(state);
    state
}
