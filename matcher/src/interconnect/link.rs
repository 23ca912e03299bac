//! Peers coming and going. Ruling: a peer that cannot be heard has no quotes, and local trading goes on.

use super::quotes::forget_quotes;
use super::stale::Stale;
use super::{Interconnect, Peer, RoutedOrder, next_number, send};
use crate::market::Market;
use crate::reference::set_peer_alarms;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{RefreshRequest, RefreshStart, RefusalReason, StatusQuery};
use rueda_protocol::{Date, MemberId, MemberName, OrderId, RouteId};
use std::collections::BTreeMap;

/// One peer, found once, with the parts of the [`Interconnect`] that dealing with it may change.
pub(super) struct Link<'a> {
    pub id: MemberId,
    pub peer: &'a mut Peer,
    pub routed: &'a mut BTreeMap<OrderId, RoutedOrder>,
    pub stale: &'a mut Stale,
    pub last_number: &'a mut u64,
}

impl Interconnect {
    pub fn admit_peer(&mut self, market: &mut Market, peer: MemberId) {
        self.peers.entry(peer).or_default().announce(market, peer);
    }

    pub fn remove_peer(&mut self, market: &mut Market, peer: MemberId) -> Result<(), Refusal> {
        let mut link = self.link_named(market, market.members[peer].name)?;
        if !link.peer.routes.is_empty() {
            return Err(RefusalReason::QUANTITY_IN_DOUBT.into());
        }
        link.change(market, false);
        self.peers.remove(&peer);
        self.review_alarms(market);
        Ok(())
    }

    pub(super) fn link_named(&mut self, market: &Market, name: MemberName) -> Result<Link<'_>, Refusal> {
        let link = market.members.find(name).and_then(|id| self.link(id));
        link.ok_or_else(|| RefusalReason::UNKNOWN_PEER.about(&[&name]))
    }

    /// A peer that is off sees no quotes and gets no orders. The link stays, so that doubts can still be settled.
    /// Switching a peer on also clears its alarm.
    pub fn switch_peer(&mut self, market: &mut Market, name: MemberName, is_on: bool) -> Result<(), Refusal> {
        let mut faults = self.faults(market);
        let mut link = self.link_named(market, name)?;
        link.peer.is_switched_off = !is_on;
        if is_on {
            link.peer.fault = None;
            faults.retain(|&(peer, _)| peer != name);
        }
        set_peer_alarms(market, faults);
        link.ask_for_refresh(market);
        self.stale.extend(market.listings.ids());
        Ok(())
    }

    pub(super) fn review_alarms(&self, market: &mut Market) {
        set_peer_alarms(market, self.faults(market));
    }

    fn faults(&self, market: &Market) -> Vec<(MemberName, Date)> {
        self.peers.iter().filter_map(|(&id, peer)| Some((market.members[id].name, peer.fault?))).collect()
    }

    /// Asks every peer for its quotes again, since a new listing may be one that a peer has already told us of.
    pub fn refresh_peers(&mut self, market: &mut Market) {
        let Self { peers, routed, stale, last_number, .. } = self;
        for (&id, peer) in peers {
            Link { id, peer, routed, stale, last_number }.ask_for_refresh(market);
        }
    }
}

impl Link<'_> {
    pub fn change(&mut self, market: &mut Market, is_up: bool) {
        self.peer.is_linked = is_up;
        self.peer.is_subscribed = false;
        self.ask_for_refresh(market);
        if is_up {
            // Ruling: what was in flight is in doubt. It is neither released nor sent again until the peer has spoken.
            for &route in self.peer.routes.keys() {
                send(market, self.id, StatusQuery { route });
            }
        }
    }

    fn ask_for_refresh(&mut self, market: &mut Market) {
        let number = next_number(self.last_number);
        self.peer.awaited_refresh = Some(number);
        forget_quotes(market, self.stale, self.id);
        if self.peer.is_linked {
            send(market, self.id, RefreshRequest { number });
        }
        self.peer.announce(market, self.id);
    }

    /// The peer has begun the refresh that we asked for, so its quotes count from now on.
    pub fn start_refresh(&mut self, market: &mut Market, number: RouteId) {
        if self.peer.awaited_refresh.take_if(|awaited| *awaited == number).is_some() {
            self.peer.announce(market, self.id);
        }
    }

    /// Has all our quotes sent to a peer that asked for them.
    pub fn send_refresh(&mut self, market: &mut Market, number: RouteId) {
        self.peer.is_subscribed = true;
        send(market, self.id, RefreshStart { number });
        for security in market.listings.ids() {
            market.listings[security].peers.force_full_resend(self.id);
            self.stale.insert(security);
        }
    }
}
