//! Which phase an instrument is in, and suspensions (MO 45, 69).

use crate::Engine;
use crate::listing::Listing;
use rueda_protocol::messages::{CancelReason, Phase, PhaseChanged, RefusalReason};
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{SecurityId, Symbol, Timestamp};

impl Engine {
    pub(crate) fn scheduled_phase(&self, listing: &Listing) -> Phase {
        match self.day.phase() {
            _ if listing.suspended || self.market_suspended => Phase::SUSPENDED,
            // MO 37.
            _ if listing.instrument.unregistered => Phase::CLOSED,
            // MO 69: a suspended instrument reopens through an auction. Ruling: where none is possible it simply resumes.
            Phase::CONTINUOUS
                if matches!(listing.phase, Phase::SUSPENDED | Phase::VOLATILITY)
                    && self.can_call_volatility_auction(listing) =>
            {
                Phase::VOLATILITY
            }
            Phase::OPENING if !listing.has_auctions() => Phase::CLOSED,
            // MO 67: the closing auction is for instruments with market presence.
            Phase::CLOSING if !(listing.has_auctions() && listing.presence.holds) => Phase::CLOSED,
            phase => phase,
        }
    }

    pub(crate) fn follow_timetable(&mut self, security: SecurityId) {
        let phase = self.scheduled_phase(&self.listings[security]);
        if phase != self.listings[security].phase {
            self.enter_phase(security, phase);
        }
    }

    pub(crate) fn enter_phase(&mut self, security: SecurityId, phase: Phase) {
        self.clear_call_timers(security);
        let call = phase.is_call().then(|| self.open_call(security, phase));
        (self.listings[security].phase, self.listings[security].call) = (phase, call);
        self.listings[security].review_plainness();
        self.announce_phase(security);
        if phase == Phase::CONTINUOUS {
            self.trade_all_crossed(security);
        } else if phase == Phase::VOLATILITY || self.listings[security].has_orders() {
            self.call_changed(security);
        }
    }

    pub(crate) fn announce_phase(&mut self, security: SecurityId) {
        self.output.emit(self.phase_of(&self.listings[security]));
    }

    pub(crate) fn phase_of(&self, listing: &Listing) -> PhaseChanged {
        let (ends, frozen) = listing.call.map_or((Timestamp(0), false), |call| (call.ends, call.frozen));
        PhaseChanged { time: self.now, ends, security: listing.id, phase: listing.phase, frozen: frozen.into() }
    }

    /// Suspends or resumes a symbol in every currency, or the whole market.
    /// Ruling: orders stay meanwhile, and can be cancelled but not amended.
    pub(crate) fn set_suspended(&mut self, symbol: Option<Symbol>, suspended: bool) -> Result<(), Refusal> {
        let named =
            self.listings.listed().filter(|listing| symbol.is_none_or(|symbol| listing.instrument.symbol == symbol));
        let securities: Vec<SecurityId> = named.map(|listing| listing.id).collect();
        let is_unchanged = match symbol {
            Some(symbol) if securities.is_empty() => return Err(RefusalReason::UNKNOWN_INSTRUMENT.about(&[&symbol])),
            Some(_) => securities.iter().all(|&id| self.listings[id].suspended == suspended),
            None => self.market_suspended == suspended,
        };
        if is_unchanged {
            return Err(match (symbol, suspended) {
                (Some(symbol), true) => RefusalReason::ALREADY_SUSPENDED.about(&[&symbol]),
                (Some(symbol), false) => RefusalReason::NOT_SUSPENDED.about(&[&symbol]),
                (None, true) => RefusalReason::MARKET_ALREADY_SUSPENDED.into(),
                (None, false) => RefusalReason::MARKET_NOT_SUSPENDED.into(),
            });
        }
        if symbol.is_none() {
            self.market_suspended = suspended;
            self.announce_day();
        }
        for security in securities {
            if symbol.is_some() {
                self.listings[security].suspended = suspended;
                self.withdraw_series(security);
            }
            self.follow_timetable(security);
        }
        Ok(())
    }

    /// Ruling: offers of one series cannot wait in their generic code's book while that book trades on.
    pub(crate) fn withdraw_series(&mut self, series: SecurityId) {
        let generic = self.listings[series].generic;
        if generic != SecurityId::NONE {
            self.cancel_where(generic, CancelReason::WITHDRAWN, |order| order.series == series);
        }
    }
}
