use super::words::Words;
use crate::node::state;
use crate::venue::{self, Endpoints};
use anyhow::{Context, Result};
use rueda_matcher::Engine;
use rueda_protocol::client::{Subscriber, Update};
use std::net::SocketAddr;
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
}

fn listen(addresses: &[SocketAddr]) -> Result<Subscriber> {
    let subscriber = addresses.iter().find_map(|&address| Subscriber::bind(address).ok());
    subscriber.with_context(|| {
        format!("none of {addresses:?} is free to listen at; each listener needs its own address under [network] feed")
    })
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (mut subscriber, mut words) = if let Ok(address) = self.venue.parse() {
            (listen(&[address])?, Words::new([]))
        } else {
            let dir = Path::new(&self.venue);
            (
                listen(&Endpoints::read(dir)?.feed)?,
                Words::new(state::recover::<Engine>(&venue::journal(dir)?, None)?.0.instruments()),
            )
        };
        let (interrupted, start) = (super::interruption()?, Instant::now());
        eprintln!("Listening at {}.", subscriber.address()?);
        let (mut messages, mut missed) = (0, 0);
        while !interrupted.load(Ordering::Relaxed)
            && self.count.is_none_or(|count| messages < count)
            && self.seconds.is_none_or(|seconds| start.elapsed().as_secs() < seconds)
        {
            match subscriber.receive(Duration::from_millis(100))? {
                Some(Update::Message { sequence, message }) => {
                    messages += 1;
                    say!("{sequence} {}", words.line(&message))?;
                }
                Some(Update::Gap { from, count }) => {
                    missed += count;
                    say!("{from} gap count={count}")?;
                }
                _ => {}
            }
        }
        Ok(say!("messages={messages} missed={missed}")?)
    }
}
