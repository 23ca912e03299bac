//! The venue's side of the operators' protocol: JSON requests, answered one at a time.

use super::{Context, LOGON_TIMEOUT, Protocol, for_each_frame};
use crate::ingress::{Ingress, Ticket};
use rueda_protocol::MemberId;
use rueda_protocol::venue::admin::{self, Answer, MemberStatus, PeerView, Request, Status};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{AlarmKind, Flag, MemberChanged, Role};
use rueda_protocol::wire::release::VERSION;
use rueda_protocol::wire::sofh;
use std::time::{Duration, Instant};

const MAX_LOGIN_FRAME: usize = 1024;

pub(crate) struct OperatorSession {
    member: Option<MemberChanged>,
    connected_at: Instant,
    /// The directive whose outcome the operator is waiting for.
    awaiting: Option<Ticket>,
    is_over: bool,
}

impl OperatorSession {
    pub fn new(now: Instant) -> Self {
        Self { member: None, connected_at: now, awaiting: None, is_over: false }
    }

    fn handle(&mut self, payload: &[u8], context: &mut Context<'_>) {
        let answer = match (serde_json::from_slice(payload), self.member) {
            (Ok(Request::Login(credentials)), None) => {
                self.member = log_in(&credentials, context);
                match (self.member, context.ingress.why_closed()) {
                    (Some(member), closed) => Answer::Welcome { role: member.role, is_leading: closed.is_none() },
                    // A node that has not yet heard from a leader knows no members, so it cannot judge the credentials.
                    (None, Some(why)) if context.ingress.store.directory.members.is_empty() => Answer::Unavailable(why),
                    (None, _) => return self.terminate("the operator id or the secret is wrong", context),
                }
            }
            (_, None) => return self.terminate("log in first", context),
            (Ok(Request::Direct(_)), _) if !context.ingress.is_open => {
                Answer::Unavailable(context.ingress.why_closed().unwrap_or_default())
            }
            (Ok(Request::Direct(directive)), Some(member)) => {
                context.ingress.submit_directive(member.member, &directive);
                self.awaiting = Some(context.ingress.wake_when_committed(context.connection));
                return;
            }
            (Ok(Request::Status), _) => Answer::Status(status(context.ingress)),
            (Ok(Request::Instruments), _) => {
                Answer::Instruments(context.ingress.store.directory.listings.values().cloned().collect())
            }
            (Ok(Request::Members), _) => Answer::Members(members(context.ingress)),
            (Ok(_), _) => Answer::Refused("that request is not expected now".into()),
            (Err(error), _) => Answer::Refused(format!("the request cannot be read: {error}")),
        };
        sofh::frame_json(context.output, &answer);
    }
}

fn log_in(credentials: &Credentials, context: &mut Context<'_>) -> Option<MemberChanged> {
    if context.ingress.clearing.as_ref().is_some_and(|clearing| credentials.matches(&clearing.hash())) {
        return Some(MemberChanged { member: MemberId::CLEARING, role: Role::OPERATOR, ..MemberChanged::default() });
    }
    let member = context.authenticate(credentials);
    member.filter(|member| matches!(member.role, Role::OPERATOR | Role::DIRECTOR))
}

fn status(ingress: &Ingress) -> Status {
    let store = &ingress.store;
    let with_version =
        |peer: PeerView| PeerView { version: ingress.peer_versions.get(&peer.name).map(ToString::to_string), ..peer };
    let (alarms, later_alarms) =
        store.directory.alarms.iter().partition(|alarm| alarm.kind.0 <= AlarmKind::PEER_FAULT.0);
    Status {
        version: VERSION.into(),
        edition: store.edition,
        sequence: store.sequence,
        time: store.time,
        snapshot: ingress.snapshot,
        day: store.directory.day,
        trades: store.trades,
        annulled: store.annulled,
        connected_sessions: store.sessions.all().filter(|session| session.live.connection.is_some()).count(),
        alarms,
        later_alarms,
        cluster: ingress.cluster.clone(),
        peers: store.peers().into_iter().map(with_version).collect(),
        remates: store.directory.remates.clone(),
        clock_hold: store.clock_hold,
        epoch: store.epoch,
        faults: store.faults.clone(),
    }
}

fn members(ingress: &Ingress) -> Vec<MemberStatus> {
    let block =
        |member: &MemberChanged| ingress.store.directory.blocks.get(&member.member).copied().unwrap_or_default();
    let describe = |member: &MemberChanged| MemberStatus {
        name: member.name,
        role: member.role,
        active: member.active == Flag::YES,
        limits: ingress.store.directory.limits.get(&member.name).copied().unwrap_or_default(),
        blocked_by_broker: block(member).by_broker == Flag::YES,
        blocked_by_operator: block(member).by_operator == Flag::YES,
        sessions: ingress.store.sessions.of(member.member).filter(|session| session.live.connection.is_some()).count(),
    };
    ingress.store.directory.members.iter().map(describe).collect()
}

impl Protocol for OperatorSession {
    fn receive(&mut self, input: &[u8], context: &mut Context<'_>) -> usize {
        let limit = |session: &Self| if session.is_logged_on() { admin::MAX_FRAME } else { MAX_LOGIN_FRAME };
        for_each_frame(self, input, sofh::JSON, limit, context, Self::handle)
    }

    fn send(&mut self, context: &mut Context<'_>) {
        let ticket = self.awaiting.take_if(|ticket| context.ingress.is_committed(*ticket));
        if let Some(answer) = ticket.and_then(|ticket| context.ingress.answers.remove(&ticket)?) {
            sofh::frame_json(context.output, &answer);
        }
    }

    fn tick(&mut self, _silence: Duration, context: &mut Context<'_>) {
        match self.member {
            None if context.now > self.connected_at + LOGON_TIMEOUT => self.terminate("no login came in time", context),
            Some(member)
                if member.member != MemberId::CLEARING && !context.ingress.store.directory.still_admits(&member) =>
            {
                self.terminate("the credentials were revoked", context)
            }
            _ => {}
        }
    }

    fn terminate(&mut self, reason: &str, context: &mut Context<'_>) {
        // A directive in flight may yet be carried out, so it must not be answered with a refusal.
        if !self.is_over && self.awaiting.is_none() {
            sofh::frame_json(context.output, &Answer::Refused(reason.into()));
        }
        self.disconnected(context);
    }

    fn disconnected(&mut self, context: &mut Context<'_>) {
        if let Some(ticket) = self.awaiting.take() {
            context.ingress.answers.remove(&ticket);
        }
        self.is_over = true;
    }

    fn wants_input(&self) -> bool {
        !self.is_over && self.awaiting.is_none()
    }

    fn is_logged_on(&self) -> bool {
        self.member.is_some()
    }

    fn is_over(&self) -> bool {
        self.is_over
    }
}
