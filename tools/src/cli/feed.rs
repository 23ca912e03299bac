//! `rueda feed`: prints market data.

use super::format::Formatter;
use anyhow::{Context, Result};
use rueda_matcher::Engine;
use rueda_node::state;
use rueda_node::venue::{self, Endpoints};
use rueda_protocol::client::{Sources, Subscriber, Update};
use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// Print a venue's market data as it arrives
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rueda feed venue --seconds 60")]
pub(super) struct Arguments {
    /// The venue's folder, or an IP:PORT that its feed is sent to
    venue: String,
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long)]
    seconds: Option<u64>,
    /// Stop after this many messages
    #[arg(long)]
    count: Option<u64>,
    /// The top-of-book channel: best prices and daily statistics
    #[arg(long)]
    top: bool,
    /// Start with the whole market, and have lost messages sent again
    #[arg(long, conflicts_with = "top")]
    snapshot: bool,
}

/// Subscribes to every multicast group, or else to the first unicast address that is free.
fn listen(sources: Sources) -> Result<Subscriber> {
    let addresses = sources.streams.clone();
    if addresses.iter().all(|address| address.ip().is_multicast()) {
        return Ok(Subscriber::join(sources)?);
    }
    let subscriber = addresses.iter().find_map(|&address| {
        let mut one = sources.clone();
        one.streams = vec![address];
        Subscriber::join(one).ok()
    });
    subscriber.with_context(|| {
        format!("none of {addresses:?} is free to listen at; each listener needs its own address under [network] feed")
    })
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let mut sources = Sources::default();
        let (mut subscriber, mut formatter) = if let Ok(address) = self.venue.parse() {
            anyhow::ensure!(!self.snapshot, "--snapshot takes the venue's folder");
            sources.streams.push(address);
            (listen(sources)?, Formatter::new([]))
        } else {
            let dir = Path::new(&self.venue);
            let endpoints = Endpoints::read(dir)?;
            anyhow::ensure!(!self.snapshot || endpoints.snapshot.is_some(), "the venue has no [network] snapshot");
            if self.snapshot {
                sources = endpoints.sources();
            }
            sources.streams = if self.top { endpoints.top } else { endpoints.feed };
            sources.interface = venue::Config::read(dir)?.network.multicast_interface;
            (
                listen(sources)?,
                Formatter::new(state::recover::<Engine>(&venue::settled_journal(dir)?, None)?.0.instruments()),
            )
        };
        let interrupted = super::interrupt_flag()?;
        let start = Instant::now();
        eprintln!("Listening at {}.", subscriber.address()?);
        let (mut messages, mut missed) = (0, 0);
        while !interrupted.load(Ordering::Relaxed)
            && self.count.is_none_or(|count| messages < count)
            && self.seconds.is_none_or(|seconds| start.elapsed().as_secs() < seconds)
        {
            match subscriber.receive(Duration::from_millis(100))? {
                Some(Update::Message { sequence, message }) => {
                    messages += 1;
                    print_line!("{sequence} {}", formatter.line(&message))?;
                }
                Some(Update::Gap { from, count }) => {
                    missed += count;
                    print_line!("{from} gap count={count}")?;
                }
                Some(Update::Snapshot { next }) => {
                    subscriber
                        .books()
                        .messages()
                        .try_for_each(|message| print_line!("snapshot {}", formatter.line(&message)))?;
                    print_line!("snapshot next={next}")?;
                }
                _ => {}
            }
        }
        Ok(print_line!("messages={messages} missed={missed}")?)
    }
}
