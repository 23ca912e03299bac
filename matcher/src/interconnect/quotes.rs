//! Each venue shows the others its best offers (MI 4), and its auctions and suspensions (MI 7, 12).

use crate::Engine;
use crate::book::{BookId, Order, Slot};
use crate::listing::Listing;
use crate::timers::Timer;
use rueda_protocol::messages::{Condition, InstrumentState, PeerQuote, Phase, Quote, Side};
use rueda_protocol::{MemberId, Price, Quantity, SecurityId, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::time::Duration;

/// Prices shown for each side of each book, and the most orders looked at to find them.
const LEVELS: usize = 5;
const ORDERS: usize = 1000;
/// Of one peer, for one listing. More are ignored.
const MAX_HELD: usize = 300;
const PUBLICATION_INTERVAL: Duration = Duration::from_millis(1);
pub(super) const CONDITIONS: [Condition; 3] = [Condition::CN, Condition::PH, Condition::PM];

/// One price of one side of a book.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Level {
    pub condition: Condition,
    pub side: Side,
    pub price: Price,
    pub quantity: Quantity,
    /// When its oldest order came.
    pub since: Timestamp,
}

impl Level {
    pub fn place(&self) -> (Condition, Side, Price) {
        (self.condition, self.side, self.price)
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct View {
    /// The instrument's phase there. MI 3: without one it is not listed there, and does not interconnect.
    pub phase: Option<Phase>,
    pub theirs: Vec<Level>,
    told_phase: Option<Phase>,
    pub told: Vec<Level>,
}

/// A listing's dealings with the peers.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Remote {
    pub(super) views: BTreeMap<MemberId, View>,
    /// MI 7: while a peer has it in a volatility auction, orders that came after this are not interconnected.
    isolated_after: Option<u64>,
}

impl Remote {
    pub fn has_quotes(&self) -> bool {
        self.views.values().any(|view| !view.theirs.is_empty())
    }

    /// The latest arrival that is interconnected.
    pub(super) fn last_shown(&self) -> u64 {
        self.isolated_after.unwrap_or(u64::MAX)
    }

    pub(super) fn forget_what_was_told(&mut self, peer: MemberId) {
        self.views.entry(peer).and_modify(|view| (view.told_phase, view.told) = (None, Vec::new()));
    }
}

impl Engine {
    pub(crate) fn peer_quotes(&self, listing: &Listing) -> Vec<PeerQuote> {
        let levels =
            listing.remote.views.iter().flat_map(|(&peer, view)| view.theirs.iter().map(move |level| (peer, level)));
        levels.map(|(peer, level)| self.public_quote(listing.id, peer, level)).collect()
    }

    fn public_quote(&self, security: SecurityId, peer: MemberId, level: &Level) -> PeerQuote {
        let Level { condition, side, price, quantity, .. } = *level;
        PeerQuote { time: self.now, price, quantity, security, venue: self.members[peer].name, side, condition }
    }

    /// Changes our view of a peer's level, and shows that on the feed.
    pub(super) fn set_quote(&mut self, security: SecurityId, peer: MemberId, level: Level) {
        self.output.emit(self.public_quote(security, peer, &level));
        let listing = &mut self.listings[security];
        let theirs = &mut listing.remote.views.entry(peer).or_default().theirs;
        theirs.retain(|held| held.place() != level.place());
        theirs.extend((!level.quantity.is_zero()).then_some(level));
        listing.has_peer_quotes = listing.remote.has_quotes();
    }

    pub(super) fn note_quote(&mut self, peer: MemberId, quote: &Quote) {
        let Quote { condition, side, price, quantity, since, .. } = *quote;
        let is_quoting = self.peer(peer).is_quoting();
        let Some(listing) = self.listings.find(quote.symbol, quote.currency).filter(|_| is_quoting) else { return };
        let has_room =
            listing.remote.views.get(&peer).is_some_and(|view| quantity.is_zero() || view.theirs.len() < MAX_HELD);
        // A price that is off our grid cannot be ranked among our own.
        if has_room
            && side.word().is_some()
            && condition.is_spot()
            && quantity <= Quantity::MAX
            && listing.check_price(price, quantity).is_ok()
        {
            let security = listing.id;
            self.set_quote(security, peer, Level { condition, side, price, quantity, since });
            self.route_crossed_orders(security);
        }
    }

    pub(super) fn note_phase(&mut self, peer: MemberId, state: &InstrumentState) {
        let is_quoting = self.peer(peer).is_quoting();
        if let Some(security) =
            self.listings.find(state.symbol, state.currency).filter(|_| is_quoting).map(|listing| listing.id)
        {
            self.set_phase_at(security, peer, Some(state.phase).filter(|&phase| phase != Phase::DELISTED));
            self.route_crossed_orders(security);
        }
    }

    fn set_phase_at(&mut self, security: SecurityId, peer: MemberId, phase: Option<Phase>) {
        let remote = &mut self.listings[security].remote;
        let view = remote.views.entry(peer).or_default();
        view.phase = phase;
        let withdrawn = if phase.is_none() { view.theirs.clone() } else { Vec::new() };
        let is_isolated = remote.views.values().any(|view| view.phase == Some(Phase::VOLATILITY));
        remote.isolated_after = remote.isolated_after.or(Some(self.last_arrival)).filter(|_| is_isolated);
        withdrawn
            .into_iter()
            .for_each(|level| self.set_quote(security, peer, Level { quantity: Quantity::ZERO, ..level }));
        self.interconnect.stale.insert(security);
    }

    pub(super) fn forget_quotes(&mut self, peer: MemberId) {
        let known: Vec<SecurityId> = self
            .listings
            .listed()
            .filter(|listing| listing.remote.views.contains_key(&peer))
            .map(|listing| listing.id)
            .collect();
        known.into_iter().for_each(|security| self.set_phase_at(security, peer, None));
    }

    /// Ruling: a non-divisible order is not shown, since a peer could not tell what it would accept.
    pub(super) fn shown_orders(
        &self,
        security: SecurityId,
        condition: Condition,
        side: Side,
    ) -> impl Iterator<Item = Slot> {
        let listing = &self.listings[security];
        let is_shown = move |order: &Order| order.is_divisible() && order.arrival <= listing.remote.last_shown();
        let best = listing.ladder(BookId(condition.0), side).best().filter(|_| listing.phase == Phase::CONTINUOUS);
        self.store.queue(best).take(ORDERS).filter(move |&slot| is_shown(&self.store[slot]))
    }

    fn shown_levels(&self, security: SecurityId) -> Vec<Level> {
        let mut levels: Vec<Level> = Vec::new();
        for (condition, side) in
            CONDITIONS.into_iter().flat_map(|condition| [(condition, Side::BUY), (condition, Side::SELL)])
        {
            let most = levels.len() + LEVELS;
            for order in self.shown_orders(security, condition, side).map(|slot| &self.store[slot]) {
                let is_full = levels.len() == most;
                match levels.last_mut().filter(|level| level.place() == (condition, side, order.price)) {
                    Some(level) => level.quantity = (level.quantity + order.leaves).min(Quantity::MAX),
                    None if is_full => break,
                    None => levels.push(Level {
                        condition,
                        side,
                        price: order.price,
                        quantity: order.leaves,
                        since: Timestamp(order.arrival),
                    }),
                }
            }
        }
        levels
    }

    pub(super) fn schedule_quotes(&mut self) {
        if !self.interconnect.stale.is_empty() && !self.timers.is_set(Timer::Quotes) {
            self.timers.set(self.interconnect.next_publication.max(self.now), Timer::Quotes);
        }
    }

    pub(crate) fn publish_quotes(&mut self) {
        self.interconnect.next_publication = self.now + PUBLICATION_INTERVAL;
        let subscribed = self.interconnect.peers.iter().filter(|(_, peer)| peer.is_subscribed);
        let peers: Vec<(MemberId, bool)> = subscribed.map(|(&id, peer)| (id, peer.is_switched_off)).collect();
        for security in std::mem::take(&mut self.interconnect.stale) {
            self.route_crossed_orders(security);
            let levels = self.shown_levels(security);
            peers.iter().for_each(|&(peer, is_off)| self.publish_to(peer, is_off, security, &levels));
        }
    }

    /// Sends what has changed since the last time.
    fn publish_to(&mut self, peer: MemberId, is_off: bool, security: SecurityId, levels: &[Level]) {
        let listing = &mut self.listings[security];
        let (symbol, currency, phase) = (
            listing.instrument.symbol,
            listing.instrument.currency,
            if is_off { Phase::CLOSED } else { listing.phase },
        );
        let view = listing.remote.views.entry(peer).or_default();
        // MI 12: nothing passes either way while the peer has it suspended.
        let levels = if is_off || view.phase.is_none_or(|phase| phase == Phase::SUSPENDED) { &[] } else { levels };
        let (told_phase, told) = (view.told_phase.replace(phase), std::mem::replace(&mut view.told, levels.to_vec()));
        if told_phase != Some(phase) {
            self.tell(peer, InstrumentState { symbol, currency, phase });
        }
        let gone = told
            .iter()
            .filter(|old| levels.iter().all(|new| new.place() != old.place()))
            .map(|old| Level { quantity: Quantity::ZERO, ..*old });
        for Level { condition, side, price, quantity, since } in
            gone.chain(levels.iter().copied().filter(|new| !told.contains(new)))
        {
            self.tell(peer, Quote { since, price, quantity, symbol, currency, side, condition });
        }
    }
}
