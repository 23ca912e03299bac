//! Peers coming and going. Ruling: a peer that cannot be heard has no quotes, and local trading goes on.

use super::{Interconnect, send};
use crate::market::Market;
use crate::reference::set_peer_alarms;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{PeerStatus, RefreshRequest, RefreshStart, RefusalReason, StatusQuery};
use rueda_protocol::{MemberId, MemberName, RouteId};

impl Interconnect {
    pub fn admit_peer(&mut self, market: &mut Market, peer: MemberId) {
        self.peers.entry(peer).or_default();
        self.announce_peer(market, peer);
    }

    pub fn remove_peer(&mut self, market: &mut Market, peer: MemberId) -> Result<(), Refusal> {
        if !self.peers[&peer].routes.is_empty() {
            return Err(RefusalReason::QUANTITY_IN_DOUBT.into());
        }
        self.change_link(market, peer, false);
        self.peers.remove(&peer);
        self.review_alarms(market);
        Ok(())
    }

    pub(super) fn find_peer(&self, market: &Market, name: MemberName) -> Result<MemberId, Refusal> {
        let peer = market.members.find(name).filter(|&id| self.is_peer(id));
        peer.ok_or_else(|| RefusalReason::UNKNOWN_PEER.about(&[&name]))
    }

    /// A peer that is off sees no quotes and gets no orders. The link stays, so that doubts can still be settled.
    /// Switching a peer on also clears its alarm.
    pub fn switch_peer(&mut self, market: &mut Market, name: MemberName, is_on: bool) -> Result<(), Refusal> {
        let id = self.find_peer(market, name)?;
        let peer = self.peer_mut(id);
        peer.is_switched_off = !is_on;
        if is_on {
            peer.fault = None;
        }
        self.review_alarms(market);
        self.ask_for_refresh(market, id);
        self.stale.extend(market.listings.ids());
        Ok(())
    }

    pub(super) fn review_alarms(&self, market: &mut Market) {
        let faults = self.peers.iter().filter_map(|(&id, peer)| Some((market.members[id].name, peer.fault?)));
        set_peer_alarms(market, faults.collect());
    }

    pub(super) fn change_link(&mut self, market: &mut Market, id: MemberId, is_up: bool) {
        let peer = self.peer_mut(id);
        peer.is_linked = is_up;
        peer.is_subscribed = false;
        self.ask_for_refresh(market, id);
        if is_up {
            // Ruling: what was in flight is in doubt. It is neither released nor sent again until the peer has spoken.
            for &route in self.peers[&id].routes.keys() {
                send(market, id, StatusQuery { route });
            }
        }
    }

    /// Asks every peer for its quotes again, since a new listing may be one that a peer has already told us of.
    pub fn refresh_peers(&mut self, market: &mut Market) {
        let peers: Vec<MemberId> = self.peers.keys().copied().collect();
        for peer in peers {
            self.ask_for_refresh(market, peer);
        }
    }

    fn ask_for_refresh(&mut self, market: &mut Market, peer: MemberId) {
        let number = self.next_number();
        self.peer_mut(peer).awaited_refresh = Some(number);
        self.forget_quotes(market, peer);
        if self.peers[&peer].is_linked {
            send(market, peer, RefreshRequest { number });
        }
        self.announce_peer(market, peer);
    }

    /// The peer has begun the refresh that we asked for, so its quotes count from now on.
    pub(super) fn start_refresh(&mut self, market: &mut Market, peer: MemberId, number: RouteId) {
        if self.peer_mut(peer).awaited_refresh.take_if(|awaited| *awaited == number).is_some() {
            self.announce_peer(market, peer);
        }
    }

    /// Has all our quotes sent to a peer that asked for them.
    pub(super) fn send_refresh(&mut self, market: &mut Market, peer: MemberId, number: RouteId) {
        self.peer_mut(peer).is_subscribed = true;
        send(market, peer, RefreshStart { number });
        for security in market.listings.ids() {
            market.listings[security].peers.force_full_resend(peer);
            self.stale.insert(security);
        }
    }

    fn announce_peer(&self, market: &mut Market, member: MemberId) {
        let peer = &self.peers[&member];
        market.output.emit(PeerStatus {
            member,
            linked: peer.is_linked.into(),
            switched_on: (!peer.is_switched_off).into(),
            quoting: peer.is_quoting().into(),
        });
    }
}
