//! Plays the matcher's cancel-heavy workload to a running venue over and over, from several sessions.
//!
//! Buys and sells come from different brokers, since self-trade prevention would leave one broker no trades.

use crate::harness::{PATIENCE, Venue};
use anyhow::{Context, Result, bail, ensure};
use hdrhistogram::Histogram;
use rueda::replay::Request;
use rueda_benches::workloads::Workload;
use rueda_node::venue::Blueprint;
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::wire::messages::{MassCancel, Message, RejectReason};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

const IN_FLIGHT: u64 = 30_000;
const BURST: u64 = 2048;
/// The longest wait on one session while others may have reports too.
const BRIEF_WAIT: Duration = Duration::from_millis(1);

/// A sandbox with the share that the workload trades, and segments of the usual size.
pub fn blueprint() -> Blueprint {
    Blueprint { instruments: "symbol,class,ref,tick\nS1,share,100,0.01\n".into(), ..Blueprint::new(true) }
}

struct Session {
    client: Client,
    sent: u64,
    answered: u64,
    /// While latency is measured, when each unanswered request was due.
    due: VecDeque<Duration>,
}

/// The sessions, and how far they are through the workload.
pub struct Load {
    sessions: Vec<Session>,
    requests: Vec<Request>,
    next: usize,
    sent: u64,
    answered: u64,
    /// How many trade reports have come. Each trade makes two.
    pub fills: u64,
}

impl Load {
    /// `clients` are an even number of sessions, and those at even places belong to other brokers than the rest.
    pub fn new(clients: Vec<Client>, workload: &Workload) -> Self {
        let session = |client: Client| Session { client, sent: 0, answered: 0, due: VecDeque::new() };
        let requests = workload.prelude.iter().chain(&workload.steps).map(|step| step.request).collect();
        Self { sessions: clients.into_iter().map(session).collect(), requests, next: 0, sent: 0, answered: 0, fills: 0 }
    }

    /// Opens `sessions` sessions on a sandbox, whose brokers it puts under every limit.
    pub fn on(venue: &Venue, sessions: usize, workload: &Workload) -> Result<Self> {
        venue.limit_brokers()?;
        Ok(Self::new((0..sessions).map(|index| venue.client(index % 4)).collect::<Result<_>>()?, workload))
    }

    /// How many requests have been answered.
    pub fn answered(&self) -> u64 {
        self.answered
    }

    /// Queues the next request, and returns the session that it is on. Each round ends with a mass cancel on each.
    #[inline]
    fn queue(&mut self) -> &mut Session {
        let count = self.sessions.len();
        let request = self.requests.get(self.next);
        let number = match request {
            Some(Request::New(order)) => order.client_order_id.get() as usize,
            Some(Request::Amend(amendment)) => amendment.client_order_id.get() as usize,
            Some(Request::Cancel(cancel)) => cancel.client_order_id.get() as usize,
            None => self.next,
        };
        let session = &mut self.sessions[number % count];
        match request {
            Some(Request::New(order)) => session.client.queue(order),
            Some(Request::Amend(amendment)) => session.client.queue(amendment),
            Some(Request::Cancel(cancel)) => session.client.queue(cancel),
            None => session.client.queue(&MassCancel::default().of_this_session()),
        };
        self.next = if self.next + 1 == self.requests.len() + count { 0 } else { self.next + 1 };
        self.sent += 1;
        session.sent += 1;
        session
    }

    fn flush(&mut self) -> Result<()> {
        Ok(self.sessions.iter_mut().try_for_each(|session| session.client.flush())?)
    }

    /// Takes a session's reports until none is waiting. It waits up to `timeout` for the first.
    fn receive(&mut self, index: usize, mut timeout: Duration) -> Result<()> {
        let session = &mut self.sessions[index];
        let before = session.answered;
        while session.answered < session.sent
            && let Some(incoming) = session.client.receive(std::mem::take(&mut timeout))?
        {
            let request = match incoming {
                Incoming::Report(Message::OrderReport(order)) => order.request,
                Incoming::Report(Message::EndOfList(end)) => end.request,
                // The sessions do not keep in step, so an order may trade before the cancel that names it arrives.
                Incoming::Report(Message::Reject(reject)) if reject.reason == RejectReason::UNKNOWN_ORDER => {
                    reject.request
                }
                Incoming::Report(Message::TradeReport(_)) => {
                    self.fills += 1;
                    continue;
                }
                other => bail!("the answer was {other:?}"),
            };
            session.answered = session.answered.max(request.get());
        }
        self.answered += session.answered - before;
        Ok(())
    }

    /// Waits for the session that is furthest behind, and then takes what the others have.
    fn receive_all(&mut self, timeout: Duration) -> Result<()> {
        let behind = |&index: &usize| self.sessions[index].sent - self.sessions[index].answered;
        let slowest = (0..self.sessions.len()).max_by_key(behind).context("there is no session")?;
        self.receive(slowest, timeout)?;
        (0..self.sessions.len())
            .filter(|&index| index != slowest)
            .try_for_each(|index| self.receive(index, Duration::ZERO))
    }

    /// Sends as fast as the venue answers, and returns how many requests it answered each second.
    pub fn flood(&mut self, length: Duration) -> Result<f64> {
        let start = Instant::now();
        while start.elapsed() < length {
            while self.sent - self.answered <= IN_FLIGHT - BURST {
                (0..BURST).for_each(|_| _ = self.queue());
                self.flush()?;
            }
            self.receive_all(BRIEF_WAIT)?;
        }
        ensure!(self.fills > 0, "nothing traded");
        Ok(self.answered as f64 / start.elapsed().as_secs_f64())
    }

    /// Sends `rate` requests a second, and returns their latencies in microseconds. Each is timed from when it was due,
    /// so a stall counts against every request that it delayed.
    pub fn offer(&mut self, rate: u64, length: Duration) -> Result<Histogram<u64>> {
        let mut latencies = Histogram::new(3)?;
        let total = rate * length.as_secs();
        let due = |number: u64| Duration::from_nanos(number * 1_000_000_000 / rate);
        let start = Instant::now();
        while self.answered < total {
            ensure!(start.elapsed() < length + PATIENCE, "the venue stopped answering");
            let owed = (start.elapsed().as_nanos() * u128::from(rate) / 1_000_000_000) as u64 + 1;
            for number in self.sent..owed.min(total).min(self.sent + BURST) {
                self.queue().due.push_back(due(number));
            }
            self.flush()?;
            let pause = if self.sent < total { due(self.sent).saturating_sub(start.elapsed()) } else { BRIEF_WAIT };
            if self.answered == self.sent {
                std::thread::sleep(pause);
            }
            self.receive_all(pause)?;
            let now = start.elapsed();
            for session in &mut self.sessions {
                let answered = session.due.len() - (session.sent - session.answered) as usize;
                session.due.drain(..answered).try_for_each(|due| latencies.record((now - due).as_micros() as u64))?;
            }
        }
        Ok(latencies)
    }
}
