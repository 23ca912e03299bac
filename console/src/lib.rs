//! The web console: pages for the public, brokers and the venue's staff, the JSON API behind them, metrics and health.
//!
//! It is one more client of the venue. It follows public market data, and otherwise acts only with the credentials of
//! whoever signed in. `docs/console.md` is its manual.
#![forbid(unsafe_code)]

mod assets;
mod broker;
mod clearing;
mod failure;
mod guard;
mod json;
mod market;
mod metrics;
mod quota;
mod requests;
mod routes;
mod server;
mod sessions;
mod sign_in;
mod staff;
mod vitals;

use rueda_protocol::MemberName;
use rueda_protocol::cluster::NodeAddresses;
use rueda_protocol::reference::Profile;
use rueda_protocol::shared::Region;
use rueda_protocol::tls::{Identity, Trust};
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::num::NonZeroU16;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

/// How long a request waits for the venue, which is enough for an election.
const PATIENCE: Duration = Duration::from_secs(5);

/// `[console]` of `venue.toml`.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Live pages open at once.
    pub max_streams: u16,
    /// From one address off loopback.
    pub connections_per_address: NonZeroU16,
    /// From one address.
    pub requests_per_second: NonZeroU16,
    /// A session ends after this long without a request.
    pub idle_minutes: NonZeroU16,
    /// The names that it answers to without TLS, besides `localhost` and IP addresses.
    pub hosts: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        let positive = |number| NonZeroU16::new(number).expect("not zero");
        Self {
            max_streams: 500,
            connections_per_address: positive(64),
            requests_per_second: positive(500),
            idle_minutes: positive(30),
            hosts: Vec::new(),
        }
    }
}

/// One of the venue's services, at each node that has it.
#[derive(Clone)]
pub struct Port {
    pub addresses: Vec<SocketAddr>,
    pub trust: Option<Trust>,
}

pub struct Venue {
    pub name: MemberName,
    pub profile: Profile,
    /// Only its counters are read.
    pub region: Arc<Region>,
    pub binary: Port,
    pub admin: Port,
    pub clearing: Port,
    /// Without it there is no market to show.
    pub snapshot: Option<SocketAddr>,
}

impl Venue {
    /// With the nodes that have joined since the console started.
    fn every_node(&self, port: &Port, pick: impl Fn(&NodeAddresses) -> SocketAddr) -> Port {
        let nodes = self.region.control().cluster().unwrap_or_default().nodes;
        let joined = nodes.iter().map(|node| pick(&node.addresses)).filter(|node| !port.addresses.contains(node));
        Port { addresses: port.addresses.iter().copied().chain(joined).collect(), trust: port.trust.clone() }
    }
}

/// What every request shares.
struct Console {
    settings: Settings,
    venue: Venue,
    uses_tls: bool,
    port: u16,
    requests: quota::Quota<IpAddr>,
    sign_ins: quota::Quota<(IpAddr, MemberName)>,
    sessions: sessions::Sessions,
    market: market::Market,
    public_clerk: sessions::Line<clearing::Clerk>,
    vitals: vitals::Vitals,
}

type Shared = axum::extract::State<Arc<Console>>;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Serves for ever, on one thread and a few more that wait for the venue's answers.
pub fn run(listener: TcpListener, identity: Option<Identity>, settings: Settings, venue: Venue) -> std::io::Result<()> {
    let console = Arc::new(Console {
        uses_tls: identity.is_some(),
        port: listener.local_addr()?.port(),
        requests: quota::Quota::new(settings.requests_per_second.get().into(), Duration::from_secs(1)),
        sign_ins: sign_in::attempts(),
        sessions: sessions::Sessions::new(Duration::from_secs(60 * u64::from(settings.idle_minutes.get()))),
        market: market::Market::new(settings.max_streams.into()),
        public_clerk: clearing::Clerk::line(&venue, None),
        vitals: vitals::Vitals::default(),
        settings,
        venue,
    });
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        tokio::spawn(market::follow(console.clone()));
        tokio::spawn(keep_house(console.clone()));
        server::serve(listener, identity, console).await
    })
}

/// All that runs while nobody is looking.
async fn keep_house(console: Arc<Console>) {
    loop {
        console.vitals.sample(console.venue.region.control());
        console.sessions.end_expired();
        console.requests.forget_old();
        console.sign_ins.forget_old();
        tokio::time::sleep(vitals::INTERVAL).await;
    }
}
