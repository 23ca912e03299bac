//! Taking many of a broker's orders off the market at once.

use crate::Engine;
use crate::book::Order;
use crate::engine::{Verdict, require};
use rueda_protocol::messages::{
    BrokerBlocked, CancelOnDisconnect, CancelReason, EndOfList, Flag, KillSwitch, MassCancel, RejectReason, Side,
};
use rueda_protocol::record::Sender;
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{Count, MemberId, MemberName, SecurityId, SessionHandle};

impl Engine {
    pub(crate) fn mass_cancel(&mut self, sender: Sender, request: &MassCancel) -> Verdict {
        let MassCancel { security, side, this_session_only, .. } = *request;
        self.check_switch(sender, this_session_only)?;
        require(side == Side::default() || side.word().is_some(), RejectReason::INVALID_SIDE)?;
        require(
            security == SecurityId::NONE || self.listings.get(security).is_some(),
            RejectReason::UNKNOWN_INSTRUMENT,
        )?;
        // Cancelling everything pays for itself. A narrower one could be repeated for ever.
        if *request != MassCancel::default() {
            self.allow_search(sender.member)?;
        }
        let count = self.cancel_own(sender.member, CancelReason::MASS_CANCEL, Some(sender.session), |order| {
            [SecurityId::NONE, order.security, order.series].contains(&security)
                && [Side::default(), order.side].contains(&side)
                && (this_session_only == Flag::NO || order.session == sender.session)
        });
        self.output.emit(EndOfList { request: sender.request, count });
        Ok(())
    }

    /// Only confirmed here: it is the gateway that sees a connection end.
    pub(crate) fn confirm_cancel_on_disconnect(&mut self, sender: Sender, request: &CancelOnDisconnect) -> Verdict {
        self.check_switch(sender, request.on)?;
        self.output.emit(EndOfList { request: sender.request, count: Count(0) });
        Ok(())
    }

    pub(crate) fn lose_session(&mut self, member: MemberId, session: SessionHandle) {
        if self.members.get(member).is_some() {
            self.cancel_own(member, CancelReason::DISCONNECTED, None, |order| order.session == session);
        }
    }

    pub(crate) fn broker_kill_switch(&mut self, sender: Sender, request: &KillSwitch) -> Verdict {
        self.check_switch(sender, request.on)?;
        self.members[sender.member].blocked_by_broker = request.on == Flag::YES;
        let count = self.apply_kill_switches(sender.member);
        self.output.emit(EndOfList { request: sender.request, count });
        Ok(())
    }

    pub(crate) fn operator_kill_switch(&mut self, name: MemberName, is_on: bool) -> Result<(), Refusal> {
        let id = self.broker_named(name)?;
        self.members[id].blocked_by_operator = is_on;
        self.apply_kill_switches(id);
        Ok(())
    }

    fn check_switch(&self, sender: Sender, flag: Flag) -> Verdict {
        require(self.members.get(sender.member).is_some_and(|member| member.may_trade()), RejectReason::NOT_A_BROKER)?;
        require(flag.word().is_some(), RejectReason::INVALID_INSTRUCTION)
    }

    fn apply_kill_switches(&mut self, id: MemberId) -> Count {
        let member = &mut self.members[id];
        member.derive(&self.rules);
        let (by_broker, by_operator) = (member.blocked_by_broker, member.blocked_by_operator);
        self.output.emit(BrokerBlocked { member: id, by_broker: by_broker.into(), by_operator: by_operator.into() });
        if !(by_broker || by_operator) {
            return Count(0);
        }
        self.cancel_own(id, CancelReason::KILL_SWITCH, None, |_| true)
    }

    /// MO 67: an order in a frozen auction stays, whoever asks, and so does a firm one.
    /// The reports go to `asker`, if there is one.
    pub(super) fn cancel_own(
        &mut self,
        member: MemberId,
        reason: CancelReason,
        asker: Option<SessionHandle>,
        which: impl Fn(&Order) -> bool,
    ) -> Count {
        let mut slots = self.open_orders(member);
        slots.retain(|&slot| {
            which(&self.store[slot]) && !self.listings[self.store[slot].security].is_frozen(&self.store[slot])
        });
        for &slot in &slots {
            self.store[slot].session = asker.unwrap_or(self.store[slot].session);
            self.cancel(slot, reason);
        }
        let mut others = self.aside_of(member);
        others.retain(|order| which(order) && !self.is_firm(order));
        for order in &others {
            self.aside[order.id].session = asker.unwrap_or(order.session);
            self.end_aside(order.id, reason);
        }
        Count((slots.len() + others.len()) as u32)
    }
}
