//! Peers coming and going. Ruling: a peer that cannot be heard has no quotes, and local trading goes on.

use crate::Engine;
use rueda_protocol::messages::{PeerStatus, RefreshRequest, RefreshStart, RefusalReason, StatusQuery};
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{MemberId, MemberName, RouteId};

impl Engine {
    pub(crate) fn admit_peer(&mut self, peer: MemberId) {
        self.interconnect.peers.entry(peer).or_default();
        self.announce_peer(peer);
    }

    pub(crate) fn remove_peer(&mut self, peer: MemberId) -> Result<(), Refusal> {
        if !self.peer(peer).routes.is_empty() {
            return Err(RefusalReason::QUANTITY_IN_DOUBT.into());
        }
        self.change_link(peer, false);
        self.interconnect.peers.remove(&peer);
        self.review_alarms();
        Ok(())
    }

    pub(super) fn peer_named(&self, name: MemberName) -> Result<MemberId, Refusal> {
        self.members
            .find(name)
            .filter(|id| self.interconnect.peers.contains_key(id))
            .ok_or_else(|| RefusalReason::UNKNOWN_PEER.about(&[&name]))
    }

    /// A peer that is off sees no quotes and gets no orders. The link stays, so that doubts can still be settled.
    /// Switching it on also clears its alarm.
    pub(crate) fn switch_peer(&mut self, name: MemberName, is_on: bool) -> Result<(), Refusal> {
        let peer = self.peer_named(name)?;
        self.peer(peer).is_switched_off = !is_on;
        self.peer(peer).fault.take_if(|_| is_on);
        self.review_alarms();
        self.ask_for_refresh(peer);
        self.interconnect.stale.extend(self.listings.ids());
        Ok(())
    }

    pub(super) fn change_link(&mut self, peer: MemberId, is_up: bool) {
        (self.peer(peer).is_linked, self.peer(peer).is_subscribed) = (is_up, false);
        self.ask_for_refresh(peer);
        if is_up {
            // Ruling: what was in flight is in doubt. It is neither released nor sent again until the peer has spoken.
            for route in self.peer(peer).routes.keys().copied().collect::<Vec<_>>() {
                self.tell(peer, StatusQuery { route });
            }
        }
    }

    /// A new listing may be one that a peer has already told us of.
    pub(crate) fn refresh_peers(&mut self) {
        self.interconnect
            .peers
            .keys()
            .copied()
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|peer| self.ask_for_refresh(peer));
    }

    fn ask_for_refresh(&mut self, peer: MemberId) {
        let number = self.interconnect.next_number();
        self.peer(peer).awaited_refresh = Some(number);
        self.forget_quotes(peer);
        if self.peer(peer).is_linked {
            self.tell(peer, RefreshRequest { number });
        }
        self.announce_peer(peer);
    }

    pub(super) fn start_refresh(&mut self, peer: MemberId, number: RouteId) {
        if self.peer(peer).awaited_refresh.take_if(|awaited| *awaited == number).is_some() {
            self.announce_peer(peer);
        }
    }

    pub(super) fn refresh(&mut self, peer: MemberId, number: RouteId) {
        self.peer(peer).is_subscribed = true;
        self.tell(peer, RefreshStart { number });
        for security in self.listings.ids() {
            self.listings[security].remote.forget_what_was_told(peer);
            self.interconnect.stale.insert(security);
        }
    }

    fn announce_peer(&mut self, member: MemberId) {
        let peer = self.peer(member);
        let (linked, switched_on, quoting) =
            (peer.is_linked.into(), (!peer.is_switched_off).into(), peer.is_quoting().into());
        self.output.emit(PeerStatus { member, linked, switched_on, quoting });
    }
}
