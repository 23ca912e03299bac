//! FIX 4.4 order entry. `rueda_fix` runs the session layer, `host` connects it to the gateway, and `requests`
//! translates orders.

mod host;
mod requests;

use super::{Context, LOGON_TIMEOUT, MAX_BACKLOG, OUTPUT_BYTES, Protocol};
use host::{GatewayHost, HostState};
use std::time::{Duration, Instant};

pub(crate) struct FixSession {
    session: rueda_fix::Session,
    state: HostState,
    connected_at: Instant,
    /// How many stored messages have yet to be sent.
    backlog: u64,
}

impl FixSession {
    pub fn new(now: Instant) -> Self {
        Self { session: rueda_fix::Session::default(), state: HostState::new(now), connected_at: now, backlog: 0 }
    }
}

impl Protocol for FixSession {
    fn receive(&mut self, input: &[u8], context: &mut Context<'_>) -> usize {
        self.session.receive(input, &mut GatewayHost { state: &mut self.state, context })
    }

    fn send(&mut self, context: &mut Context<'_>) {
        self.state.forget_committed(context);
        let mut output = std::mem::take(context.output);
        let host = &mut GatewayHost { state: &mut self.state, context };
        self.session.send(&mut output, OUTPUT_BYTES, host);
        self.backlog = self.session.backlog(host);
        *context.output = output;
        if self.session.is_over() {
            self.disconnected(context);
        }
    }

    fn tick(&mut self, silence: Duration, context: &mut Context<'_>) {
        self.state.throttle.refill(context.ingress.requests_per_second(self.state.member), context.now);
        if let Some(sender) = self.state.sender {
            self.state.recent_depth.report(sender.session, &mut context.ingress.windows, context.now);
        }
        let host = &mut GatewayHost { state: &mut self.state, context };
        match host.state.member.filter(|_| host.state.sender.is_some()) {
            Some(_) if !host.context.ingress.is_open => self.disconnected(context),
            Some(member) if !host.context.ingress.store.directory.still_admits(&member) => {
                self.session.log_out("The credentials were revoked", host);
            }
            Some(_) => self.session.tick(silence, host),
            None if context.now > self.connected_at + LOGON_TIMEOUT => self.disconnected(context),
            None => {}
        }
    }

    /// A Logout would use up a number that the journal can no longer record, so the connection just ends.
    fn terminate(&mut self, _reason: &str, context: &mut Context<'_>) {
        self.disconnected(context);
    }

    fn disconnected(&mut self, context: &mut Context<'_>) {
        self.session.close();
        let Some(sender) = self.state.sender.take() else { return };
        context.ingress.lose_connection(sender);
        if let Some(session) = context.ingress.store.sessions.get_mut(sender.session) {
            session.live.connection = None;
            session.live.next_submitted = self.session.next_in();
        }
    }

    fn wants_input(&self) -> bool {
        self.session.wants_input() && self.state.has_room() && self.backlog < MAX_BACKLOG
    }

    fn is_logged_on(&self) -> bool {
        self.state.sender.is_some()
    }

    fn is_over(&self) -> bool {
        self.session.is_over()
    }
}
