//! What can be asked of the engine without changing it.

use crate::Engine;
use crate::book::BookId;
use rueda_protocol::messages::{
    BookEffect, InstrumentDefinition, OfferChanged, OrderChange, OrderChanged, PeerQuote, PhaseChanged, RemateChanged,
    Side,
};
use rueda_protocol::reference::{Rules, Zone};
use rueda_protocol::release::Edition;
use rueda_protocol::{MemberId, MemberName, SecurityId, Timestamp};
use std::collections::BTreeMap;

impl Engine {
    /// The number of the last record.
    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    /// The edition of the rules that made the last record.
    pub fn edition(&self) -> Edition {
        self.edition
    }

    /// The time of the last record.
    pub fn time(&self) -> Timestamp {
        self.now
    }

    /// When the next timer is due.
    pub fn deadline(&self) -> Timestamp {
        self.timers.deadline()
    }

    /// What the venue's clock shows when the system's shows `system`.
    #[inline]
    pub fn venue_time(&self, system: Timestamp) -> Timestamp {
        Timestamp(system.get().saturating_add_signed(self.clock_offset_ns))
    }

    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    pub fn zone(&self) -> &Zone {
        &self.zone
    }

    /// The digests of the configuration's items when they were last applied.
    pub fn configured(&self) -> &BTreeMap<String, String> {
        &self.configured
    }

    pub fn member_id(&self, name: MemberName) -> Option<MemberId> {
        self.members.find(name)
    }

    pub fn member_name(&self, id: MemberId) -> Option<MemberName> {
        self.members.get(id).map(|member| member.name)
    }

    /// Those that are listed.
    pub fn instruments(&self) -> impl Iterator<Item = InstrumentDefinition> {
        self.listings.listed().map(|listing| listing.definition())
    }

    pub fn instrument(&self, security: SecurityId) -> Option<InstrumentDefinition> {
        self.listings.get(security).map(|listing| listing.definition())
    }

    pub fn phase(&self, security: SecurityId) -> Option<PhaseChanged> {
        self.listings.get(security).map(|listing| self.phase_of(listing))
    }

    /// Those that are not over.
    pub fn remates(&self) -> impl Iterator<Item = RemateChanged> {
        self.remates.states()
    }

    /// What the market can see of the orders outside the continuous books, oldest first.
    pub fn offers(&self) -> impl Iterator<Item = OfferChanged> {
        self.aside.all().filter_map(|order| self.shown(order))
    }

    /// Offers in special remates that are still conditional, with their brokers and what they lack.
    pub fn conditional_offers(&self) -> impl Iterator<Item = (OfferChanged, MemberName, &[String])> {
        let waiting = self.aside.all().map(|order| (order, self.remates.missing_documents(order.id)));
        waiting
            .filter(|(_, missing)| !missing.is_empty())
            .map(|(order, missing)| (self.offer_view(order), self.members[order.member].name, missing))
    }

    /// What peers offer, less what has been sent to them.
    pub fn quotes(&self, security: SecurityId) -> Vec<PeerQuote> {
        self.listings.get(security).map(|listing| self.peer_quotes(listing)).unwrap_or_default()
    }

    /// One side's resting orders: book by book, and in each the best first.
    pub fn orders(&self, security: SecurityId, side: Side) -> impl Iterator<Item = OrderChanged> {
        let ladders = self
            .listings
            .get(security)
            .into_iter()
            .flat_map(move |listing| BookId::ALL.map(|book| listing.ladder(book, side)));
        ladders
            .flat_map(|ladder| self.store.queue(ladder.best()))
            .map(|slot| self.store[slot].event(OrderChange::OPEN, BookEffect::NONE))
    }
}
