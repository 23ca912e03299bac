//! The members, the instruments and the day, as the matcher last described them.

use rueda_protocol::venue::admin::Listing;
use rueda_protocol::venue::reference::{Instrument, Limits};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{
    Alarm, Board, BrokerBlocked, Currency, Flag, InstrumentDefinition, MemberChanged, PeerStatus, Phase, PhaseChanged,
    RemateChanged, RemateStage, Role, RouteChanged, TradingDay,
};
use rueda_protocol::{MemberId, MemberName, OrderId, Quantity, RouteId, SecurityId, Symbol};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The instruments of a `List` directive, until their definitions say which ids they got.
pub(crate) type BeingListed = BTreeMap<(Symbol, Currency), Instrument>;

/// The reference data that sessions need to check logons, translate requests and answer operators.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Directory {
    /// Indexed by member id minus one.
    pub members: Vec<MemberChanged>,
    pub listings: BTreeMap<SecurityId, Listing>,
    pub limits: BTreeMap<MemberName, Limits>,
    /// The state of each broker's kill switches.
    pub blocks: BTreeMap<MemberId, BrokerBlocked>,
    /// The ids of a symbol's listing in pesos and of its listing in dollars.
    by_symbol: BTreeMap<Symbol, [SecurityId; 2]>,
    pub day: TradingDay,
    pub alarms: Vec<Alarm>,
    /// The remates (scheduled auctions) that are not over.
    pub remates: Vec<RemateChanged>,
    /// This venue's market identifier code.
    pub mic: MemberName,
    pub peers: BTreeMap<MemberId, PeerStatus>,
    /// Counter-offers that await a peer's answer.
    pub routes: BTreeMap<RouteId, RouteChanged>,
    /// How much of each order is out in such counter-offers.
    routed: BTreeMap<OrderId, Quantity>,
}

impl Directory {
    #[inline]
    fn member(&self, id: MemberId) -> Option<&MemberChanged> {
        self.members.get(usize::from(id.get()).wrapping_sub(1))
    }

    #[inline]
    pub fn name(&self, id: MemberId) -> MemberName {
        self.member(id).map(|member| member.name).unwrap_or_default()
    }

    #[inline]
    pub fn is_peer(&self, id: MemberId) -> bool {
        self.member(id).is_some_and(|member| member.role == Role::PEER)
    }

    #[inline]
    pub fn routed(&self, order: OrderId) -> Quantity {
        self.routed.get(&order).copied().unwrap_or_default()
    }

    pub fn change_route(&mut self, route: RouteChanged) {
        if route.in_flight.is_zero() {
            self.routes.remove(&route.route)
        } else {
            self.routes.insert(route.route, route)
        };
        if route.order_in_flight.is_zero() {
            self.routed.remove(&route.order_id)
        } else {
            self.routed.insert(route.order_id, route.order_in_flight)
        };
    }

    pub fn authenticate(&self, credentials: &Credentials) -> Option<MemberChanged> {
        let member = self.members.iter().find(|member| member.name == credentials.id).copied().unwrap_or_default();
        // Hashed even for an unknown id, so that timing does not tell which ids exist.
        (credentials.matches(&member.secret_hash) && member.active == Flag::YES).then_some(member)
    }

    /// False once a member that logged on has been revoked or given a new secret.
    pub fn still_admits(&self, member: &MemberChanged) -> bool {
        self.member(member.member) == Some(member)
    }

    pub fn change_member(&mut self, member: MemberChanged) {
        match self.members.get_mut(usize::from(member.member.get()).wrapping_sub(1)) {
            Some(known) => *known = member,
            None => self.members.push(member),
        }
    }

    /// The instrument listed under `symbol`. Without a currency, the listing in pesos is preferred.
    pub fn find(&self, symbol: Symbol, currency: Option<Currency>) -> Option<SecurityId> {
        let is_wanted = |id: &SecurityId| {
            self.listings
                .get(id)
                .is_some_and(|listing| currency.is_none_or(|currency| currency == listing.definition.currency))
        };
        self.by_symbol.get(&symbol)?.iter().copied().find(is_wanted)
    }

    /// The instrument and lending board that a lending code such as `COPEC-CT` stands for.
    pub fn find_loan(&self, code: Symbol, currency: Option<Currency>) -> Option<(SecurityId, Board)> {
        let lent =
            self.listings.values().map(|listing| listing.definition).filter(|listing| listing.lending == Flag::YES);
        let lent = lent.filter(|listing| currency.is_none_or(|currency| currency == listing.currency));
        lent.filter_map(|listing| Some((listing.currency, listing.security, listing.board_of(code)?)))
            .min()
            .map(|(_, security, board)| (security, board))
    }

    /// Adds or updates a listing.
    pub fn define(&mut self, definition: InstrumentDefinition, being_listed: &mut BeingListed) {
        self.by_symbol.entry(definition.symbol).or_default()[usize::from(definition.currency == Currency::USD)] =
            definition.security;
        let known = self.listings.remove(&definition.security);
        let state = known.as_ref().map(|listing| listing.state).unwrap_or_default();
        if let Some(instrument) =
            being_listed.remove(&(definition.symbol, definition.currency)).or(known.map(|listing| listing.instrument))
        {
            self.listings.insert(definition.security, Listing { instrument, definition, state });
        }
    }

    pub fn change_phase(&mut self, state: PhaseChanged) {
        if state.phase == Phase::DELISTED {
            self.listings.remove(&state.security);
        } else if let Some(listing) = self.listings.get_mut(&state.security) {
            listing.state = state;
        }
    }

    pub fn change_remate(&mut self, remate: RemateChanged) {
        self.remates.retain(|known| known.remate != remate.remate);
        self.remates.extend((remate.stage != RemateStage::OVER).then_some(remate));
    }

    pub fn change_alarm(&mut self, alarm: Alarm) {
        self.alarms.retain(|known| *known != Alarm { raised: Flag::YES, ..alarm });
        self.alarms.extend((alarm.raised == Flag::YES).then_some(alarm));
    }
}
