//! A connection that speaks FIX 4.4.

mod host;
mod requests;

use super::throttle::Throttle;
use super::{Context, LOGON_TIMEOUT, MAX_BACKLOG, OUTPUT_BYTES, Protocol};
use host::{State, Venue};
use std::time::{Duration, Instant};

pub(crate) struct FixSession {
    session: rueda_fix::Session,
    state: State,
    connected_at: Instant,
    backlog: u64,
}

impl FixSession {
    pub fn new(now: Instant) -> Self {
        Self {
            session: rueda_fix::Session::default(),
            state: State::new(Throttle::new(now)),
            connected_at: now,
            backlog: 0,
        }
    }
}

impl Protocol for FixSession {
    fn receive(&mut self, input: &[u8], context: &mut Context<'_>) -> usize {
        self.session.receive(input, &mut Venue { state: &mut self.state, context })
    }

    fn send(&mut self, context: &mut Context<'_>) {
        self.state.forget_settled(context);
        let mut output = std::mem::take(context.output);
        let venue = &mut Venue { state: &mut self.state, context };
        self.session.send(&mut output, OUTPUT_BYTES, venue);
        self.backlog = self.session.backlog(venue);
        *context.output = output;
        if self.session.is_over() {
            self.disconnected(context);
        }
    }

    fn tick(&mut self, silence: Duration, context: &mut Context<'_>) {
        self.state.throttle.refill(context.desk.requests_per_second(self.state.member), context.now);
        let venue = &mut Venue { state: &mut self.state, context };
        match venue.state.member.filter(|_| venue.state.sender.is_some()) {
            Some(_) if !venue.context.desk.is_open => self.disconnected(context),
            Some(member) if !venue.context.desk.ledger.directory.still_admits(&member) => {
                self.session.log_out("The credentials were revoked", venue);
            }
            Some(_) => self.session.tick(silence, venue),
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
        context.desk.lose_connection(sender);
        if let Some(session) = context.desk.ledger.sessions.get_mut(sender.session) {
            (session.live.connection, session.live.next_submitted) = (None, self.session.next_in());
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
