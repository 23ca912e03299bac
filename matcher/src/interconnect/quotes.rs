//! Each venue shows the others its best offers (MI 4), and its auctions and suspensions (MI 7, 12).

use super::Interconnect;
use super::stale::Stale;
use crate::book::{BookId, BookSide, Order, Slot};
use crate::day::Timer;
use crate::engine::first_edition;
use crate::market::Market;
use crate::reference::Listing;
use crate::trading::Continuous;
use arrayvec::ArrayVec;
use rueda_protocol::venue::work;
use rueda_protocol::wire::messages::{Condition, InstrumentState, PeerQuote, Phase, Quote, Side};
use rueda_protocol::{MemberId, Price, Quantity, SecurityId, SessionHandle, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::time::Duration;

/// How many prices are shown for each side of each book.
const SHOWN_LEVELS: usize = 5;
/// The most orders of a side that are looked at to find those prices, so that one huge queue cannot stall the matcher.
const MAX_ORDERS_EXAMINED: usize = 50_000;
/// The most that are looked at to find the first one, which happens for each of a peer's quotes.
const MAX_ORDERS_PASSED_OVER: usize = 1000;
/// The most levels that are kept of one peer for one listing. Further ones are ignored.
const MAX_PEER_LEVELS: usize = 300;
const PUBLICATION_INTERVAL: Duration = Duration::from_millis(1);
/// A peer journals each quote as a command, so it could not keep up with every level of hundreds of busy listings each
/// millisecond. The pause after a publication grows by this much for each quote that it sent to one peer.
const PAUSE_PER_QUOTE: Duration = Duration::from_micros(5);
/// It is also at least this much for each order that was looked at, which bounds the share of the time that takes.
const PAUSE_PER_ORDER: Duration = Duration::from_nanos(400);
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

/// What tells one level from another.
type Place = (Condition, Side, Price);
/// All that is shown of one listing: both sides of its CN, PH and PM books.
type Shown = ArrayVec<Level, { 6 * SHOWN_LEVELS }>;

/// One price of one side of a book.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Level {
    pub condition: Condition,
    pub side: Side,
    pub price: Price,
    pub quantity: Quantity,
    /// When the level's oldest order came.
    pub since: Timestamp,
}

impl Level {
    fn place(&self) -> Place {
        (self.condition, self.side, self.price)
    }
}

/// What one peer has told us of one instrument, and what we have told it.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct View {
    /// The instrument's phase at the peer. MI 3: without one it is not listed there, and does not interconnect.
    phase: Option<Phase>,
    theirs: Vec<Level>,
    told_phase: Option<Phase>,
    told: Vec<Level>,
}

/// One instrument as it stands at each peer. Its listing carries this, and only the interconnection can change it.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PeerViews {
    views: BTreeMap<MemberId, View>,
    /// MI 7: while a peer has the instrument in a volatility auction, later arrivals than this are not interconnected.
    isolated_after: Option<u64>,
}

impl PeerViews {
    /// The side and the price of every level that a peer shows.
    pub fn prices(&self) -> impl Iterator<Item = (Side, Price)> {
        self.views.values().flat_map(|view| &view.theirs).map(|level| (level.side, level.price))
    }

    /// The latest arrival that is interconnected.
    pub(super) fn last_interconnected_arrival(&self) -> u64 {
        self.isolated_after.unwrap_or(u64::MAX)
    }

    pub(super) fn is_suspended_at(&self, peer: MemberId) -> bool {
        self.views.get(&peer).is_some_and(|view| view.phase == Some(Phase::SUSPENDED))
    }

    /// The levels of the peers at which the instrument trades continuously.
    pub(super) fn tradable_levels(&self) -> impl Iterator<Item = (MemberId, Level)> {
        let trading = self.views.iter().filter(|(_, view)| view.phase == Some(Phase::CONTINUOUS));
        trading.flat_map(|(&peer, view)| view.theirs.iter().map(move |&level| (peer, level)))
    }

    pub(super) fn force_full_resend(&mut self, peer: MemberId) {
        if let Some(view) = self.views.get_mut(&peer) {
            view.told_phase = None;
            view.told.clear();
        }
    }

    /// Makes the next publication send a level to a peer, even if the level has not changed.
    pub(super) fn force_level_resend(&mut self, peer: MemberId, place: Place) {
        let Some(view) = self.views.get_mut(&peer) else { return };
        for level in view.told.iter_mut().filter(|level| level.place() == place) {
            level.quantity = Quantity::ZERO;
        }
    }
}

impl Interconnect {
    pub(super) fn handle_quote(
        &mut self,
        market: &mut Market,
        continuous: &mut Continuous,
        peer: MemberId,
        quote: &Quote,
    ) {
        let Quote { condition, side, price, quantity, since, .. } = *quote;
        let Some(listing) = market.listings.find(quote.symbol, quote.currency) else { return };
        let view = listing.peers.views.get(&peer);
        let has_room = view.is_some_and(|view| quantity.is_zero() || view.theirs.len() < MAX_PEER_LEVELS);
        // A price that is off our grid cannot be ranked among our own.
        if has_room
            && side.word().is_some()
            && condition.is_spot()
            && quantity <= Quantity::MAX
            && listing.check_price(price, quantity).is_ok()
        {
            let security = listing.id;
            set_quote(market, security, peer, Level { condition, side, price, quantity, since });
            self.route_crossed_orders(market, continuous, security);
        }
    }

    pub(super) fn handle_phase(
        &mut self,
        market: &mut Market,
        continuous: &mut Continuous,
        peer: MemberId,
        state: &InstrumentState,
    ) {
        let Some(listing) = market.listings.find(state.symbol, state.currency) else { return };
        let security = listing.id;
        set_phase_at(market, security, peer, Some(state.phase).filter(|&phase| phase != Phase::DELISTED));
        self.stale.insert(security);
        self.route_crossed_orders(market, continuous, security);
    }

    /// Notes that a listing's book has changed, in a record that [`observe_record`](Self::observe_record) will not see.
    /// Returns whether that has set a timer.
    #[inline(always)]
    pub fn note_change(&mut self, market: &mut Market, security: SecurityId) -> bool {
        // The timer is set for as long as anything is stale.
        let is_first = self.stale.is_empty();
        self.stale.insert(security);
        if is_first {
            self.schedule_quotes(market);
        }
        is_first
    }

    #[inline(never)]
    pub(super) fn schedule_quotes(&self, market: &mut Market) {
        if !self.stale.is_empty() && !market.timers.is_set(Timer::Quotes) {
            market.timers.set(self.next_publication.max(market.now), Timer::Quotes);
        }
    }

    /// Tells the peers what has changed in each stale listing.
    pub fn publish_quotes(&mut self, market: &mut Market, continuous: &mut Continuous) {
        self.next_publication = market.now + PUBLICATION_INTERVAL;
        let (mut quotes, mut orders) = (0, 0);
        let mut stale = std::mem::take(&mut self.stale);
        let mut levels = Shown::new();
        for security in stale.iter() {
            work::note_instrument(market.books.has_resting_orders(security).then_some(security));
            self.route_crossed_orders(market, continuous, security);
            orders += find_shown_levels(market, security, &mut levels);
            let subscribed = self.peers.iter().filter(|(_, peer)| peer.is_subscribed);
            let sent = subscribed.map(|(&id, peer)| publish_to(market, id, peer.is_switched_off, security, &levels));
            quotes += sent.max().unwrap_or(0);
        }
        stale.clear();
        self.stale = stale;
        if !first_edition::quotes_without_pacing(market) {
            let pause = (PAUSE_PER_QUOTE * quotes).max(PAUSE_PER_ORDER * orders);
            self.next_publication = market.now + pause.clamp(PUBLICATION_INTERVAL, LONGEST_PAUSE);
        }
    }
}

fn set_phase_at(market: &mut Market, security: SecurityId, peer: MemberId, phase: Option<Phase>) {
    let peers = &mut market.listings[security].peers;
    let view = peers.views.entry(peer).or_default();
    view.phase = phase;
    let withdrawn = if phase.is_none() { view.theirs.clone() } else { Vec::new() };
    let is_isolated = peers.views.values().any(|view| view.phase == Some(Phase::VOLATILITY));
    peers.isolated_after = is_isolated.then(|| peers.isolated_after.unwrap_or(market.counters.last_arrival));
    for level in withdrawn {
        set_quote(market, security, peer, Level { quantity: Quantity::ZERO, ..level });
    }
}

/// Drops all that a peer has shown, and adds the listings that it had shown to `stale`.
pub(super) fn forget_quotes(market: &mut Market, stale: &mut Stale, peer: MemberId) {
    for security in market.listings.ids() {
        if market.listings[security].peers.views.contains_key(&peer) {
            set_phase_at(market, security, peer, None);
            stale.insert(security);
        }
    }
}

/// What the peers offer in one instrument, as the feed shows it.
pub(crate) fn peer_quotes(market: &Market, listing: &Listing) -> Vec<PeerQuote> {
    let levels =
        listing.peers.views.iter().flat_map(|(&peer, view)| view.theirs.iter().map(move |level| (peer, level)));
    levels.map(|(peer, level)| public_quote(market, listing.id, peer, level)).collect()
}

fn public_quote(market: &Market, security: SecurityId, peer: MemberId, level: &Level) -> PeerQuote {
    let Level { condition, side, price, quantity, .. } = *level;
    PeerQuote { time: market.now, price, quantity, security, venue: market.members[peer].name, side, condition }
}

/// Changes our view of a peer's level, and shows that on the feed.
pub(super) fn set_quote(market: &mut Market, security: SecurityId, peer: MemberId, level: Level) {
    market.output.emit(public_quote(market, security, peer, &level));
    let listing = &mut market.listings[security];
    let theirs = &mut listing.peers.views.entry(peer).or_default().theirs;
    theirs.retain(|held| held.place() != level.place());
    if !level.quantity.is_zero() {
        theirs.push(level);
    }
    listing.review_peer_quotes();
}

/// The sides that are interconnected: those of the CN, PH and PM books.
pub(super) fn shown_sides(security: SecurityId) -> impl Iterator<Item = BookSide> {
    let sides = const {
        let [cn, ph, pm] = [BookId::CN, BookId(Condition::PH.0), BookId(Condition::PM.0)];
        [(cn, Side::BUY), (cn, Side::SELL), (ph, Side::BUY), (ph, Side::SELL), (pm, Side::BUY), (pm, Side::SELL)]
    };
    sides.into_iter().map(move |(book, side)| BookSide { security, book, side })
}

/// The best order of one side that peers can see.
pub(super) fn first_shown_order(market: &Market, side: BookSide) -> Option<Slot> {
    queue(market, side).take(MAX_ORDERS_PASSED_OVER).find(|&slot| is_shown(market, slot))
}

fn queue(market: &Market, side: BookSide) -> impl Iterator<Item = Slot> {
    let is_trading = market.listings[side.security].phase == Phase::CONTINUOUS;
    market.books.queue_from(market.books.best(side).filter(|_| is_trading))
}

/// Ruling: a non-divisible order is not shown, since a peer could not tell what it would accept.
fn is_shown(market: &Market, slot: Slot) -> bool {
    let order = &market.books[slot];
    order.is_divisible() && order.arrival <= market.listings[order.security].peers.last_interconnected_arrival()
}

/// Returns how many orders it looked at.
fn find_shown_levels(market: &Market, security: SecurityId, levels: &mut Shown) -> u32 {
    let most_orders = first_edition::orders_examined_for_quotes(market).unwrap_or(MAX_ORDERS_EXAMINED);
    let mut examined = 0;
    levels.clear();
    for book_side in shown_sides(security) {
        let most = levels.len() + SHOWN_LEVELS;
        for slot in queue(market, book_side).take(most_orders) {
            examined += 1;
            if !is_shown(market, slot) {
                continue;
            }
            let Order { condition, side, price, leaves, arrival, .. } = market.books[slot];
            let is_full = levels.len() == most;
            match levels.last_mut().filter(|level| level.place() == (condition, side, price)) {
                Some(level) => level.quantity = (level.quantity + leaves).min(Quantity::MAX),
                None if is_full => break,
                None => levels.push(Level { condition, side, price, quantity: leaves, since: Timestamp(arrival) }),
            }
        }
    }
    examined
}

/// Sends a peer what has changed in one instrument since it was last told. Returns how many quotes that was.
fn publish_to(market: &mut Market, peer: MemberId, is_off: bool, security: SecurityId, levels: &[Level]) -> u32 {
    let listing = &mut market.listings[security];
    let symbol = listing.instrument.symbol;
    let currency = listing.instrument.currency;
    let phase = if is_off { Phase::CLOSED } else { listing.phase };
    let view = listing.peers.views.entry(peer).or_default();
    // MI 12: nothing passes either way while the peer has the instrument suspended.
    let levels = if is_off || view.phase.is_none_or(|phase| phase == Phase::SUSPENDED) { &[] } else { levels };
    let output = &mut market.output;
    if view.told_phase.replace(phase) != Some(phase) {
        output.send(peer, SessionHandle::default(), InstrumentState { symbol, currency, phase });
    }
    let mut sent = 0;
    let mut send = |&Level { condition, side, price, quantity, since }: &Level| {
        sent += 1;
        output.send(
            peer,
            SessionHandle::default(),
            Quote { since, price, quantity, symbol, currency, side, condition },
        );
    };
    let mut unchanged = 0_u32;
    for old in &view.told {
        match levels.iter().position(|new| new.price == old.price && new.place() == old.place()) {
            Some(index) => unchanged |= u32::from(levels[index] == *old) << index,
            None => send(&Level { quantity: Quantity::ZERO, ..*old }),
        }
    }
    levels.iter().enumerate().filter(|(index, _)| unchanged >> index & 1 == 0).for_each(|(_, new)| send(new));
    view.told.clear();
    view.told.extend_from_slice(levels);
    sent
}
