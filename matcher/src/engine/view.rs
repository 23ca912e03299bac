//! What can be asked of the engine without changing it.

use super::Engine;
use crate::book::{BookId, BookSide};
use crate::day::phases::phase_event;
use crate::interconnect::peer_quotes;
use rueda_protocol::venue::clock_hold::ClockHold;
use rueda_protocol::venue::epoch::Epoch;
use rueda_protocol::venue::fault::Fault;
use rueda_protocol::venue::reference::{Rules, Zone};
use rueda_protocol::wire::messages::{
    BookEffect, InstrumentDefinition, OfferChanged, OrderChange, OrderChanged, PeerQuote, PhaseChanged, RemateChanged,
    Side,
};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{MemberId, MemberName, SecurityId, Timestamp};
use std::collections::BTreeMap;

impl Engine {
    /// The number of the last record.
    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    /// The edition of the rules that made the last record.
    pub fn edition(&self) -> Edition {
        self.market.edition
    }

    /// The time of the last record.
    pub fn time(&self) -> Timestamp {
        self.market.now
    }

    /// When the next timer is due.
    pub fn deadline(&self) -> Timestamp {
        if self.market.holds.is_stopped() { Timestamp::NEVER } else { self.market.timers.deadline() }
    }

    /// Set while the venue does not follow the host's clock.
    #[inline]
    pub fn clock_hold(&self) -> Option<ClockHold> {
        self.market.holds.clock
    }

    /// Set if the venue has ever been restored or salvaged.
    pub fn epoch(&self) -> Option<Epoch> {
        self.epoch
    }

    /// What is held because it made the matcher or clearing panic.
    pub fn faults(&self) -> &[Fault] {
        &self.market.holds.faults
    }

    /// What the venue's clock shows when the system's shows `system`.
    #[inline]
    pub fn venue_time(&self, system: Timestamp) -> Timestamp {
        Timestamp(system.get().saturating_add_signed(self.clock_offset_ns))
    }

    /// The settings of the rulebook that are in force.
    pub fn rules(&self) -> &Rules {
        self.market.rules()
    }

    /// The venue's time zone.
    pub fn zone(&self) -> &Zone {
        self.market.zone()
    }

    /// The digests of the configuration's items when they were last applied.
    pub fn configured(&self) -> &BTreeMap<String, String> {
        &self.configured
    }

    /// The id of the member with this name, even if it has been revoked.
    pub fn member_id(&self, name: MemberName) -> Option<MemberId> {
        self.market.members.find(name)
    }

    /// The name of the member with this id.
    pub fn member_name(&self, id: MemberId) -> Option<MemberName> {
        self.market.members.get(id).map(|member| member.name)
    }

    /// The instruments that have not been delisted.
    pub fn instruments(&self) -> impl Iterator<Item = InstrumentDefinition> {
        self.market.listings.listed().map(|listing| listing.definition())
    }

    /// One instrument, even if it has been delisted.
    pub fn instrument(&self, security: SecurityId) -> Option<InstrumentDefinition> {
        self.market.listings.get(security).map(|listing| listing.definition())
    }

    /// The phase that an instrument is in.
    pub fn phase(&self, security: SecurityId) -> Option<PhaseChanged> {
        self.market.listings.get(security).map(|listing| phase_event(listing, self.market.now))
    }

    /// The remates that are not over.
    pub fn remates(&self) -> impl Iterator<Item = RemateChanged> {
        self.off_book.remates.states()
    }

    /// What the market can see of the orders outside the continuous books, oldest first.
    pub fn offers(&self) -> impl Iterator<Item = OfferChanged> {
        self.off_book.public_views(&self.market)
    }

    /// Offers in special remates that are still conditional, with their brokers and what they lack.
    pub fn conditional_offers(&self) -> impl Iterator<Item = (OfferChanged, MemberName, &[String])> {
        let market = &self.market;
        let remates = &self.off_book.remates;
        let offers = market.books.off_book().all().map(|order| (order, remates.missing_documents(order.id)));
        offers
            .filter(|(_, missing)| !missing.is_empty())
            .map(|(order, missing)| (remates.offer_view(market, order), market.members[order.member].name, missing))
    }

    /// What peers offer in an instrument, less what has been sent to them.
    pub fn quotes(&self, security: SecurityId) -> Vec<PeerQuote> {
        self.market.listings.get(security).map(|listing| peer_quotes(&self.market, listing)).unwrap_or_default()
    }

    /// One side's resting orders: book by book, and in each the best first.
    pub fn orders(&self, security: SecurityId, side: Side) -> impl Iterator<Item = OrderChanged> {
        let books = &self.market.books;
        let is_listed = self.market.listings.get(security).is_some();
        let sides =
            BookId::ALL.into_iter().filter(move |_| is_listed).map(move |book| BookSide { security, book, side });
        sides.flat_map(|side| books.queue(side)).map(|slot| books[slot].event(OrderChange::OPEN, BookEffect::NONE))
    }
}
