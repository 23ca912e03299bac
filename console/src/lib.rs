//! The web console: pages for the public, brokers and the venue's staff, the JSON API behind them, metrics and health.
//!
//! The console is one more client of the venue. It follows public market data, and otherwise acts only with the
//! credentials of whoever signed in. `docs/console.md` is its manual.
//!
//! Start at [`run`], then read `routes.rs`, which leads from every path to its handler. The pages themselves are plain
//! JavaScript modules in `assets/`.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod assets;
mod broker;
mod clearing;
mod failure;
mod guard;
mod health;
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

use rueda_protocol::MemberName;
use rueda_protocol::venue::cluster::NodeAddresses;
use rueda_protocol::venue::reference::Profile;
use rueda_protocol::venue::shared_memory::Region;
use rueda_protocol::wire::tls::{Identity, Trust};
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::num::NonZeroU16;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

/// How long a request waits for the venue. It is long enough for the cluster to elect a leader.
const VENUE_TIMEOUT: Duration = Duration::from_secs(5);

/// `[console]` of `venue.toml`.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// How many pages with live market data may be open at once.
    pub max_streams: u16,
    /// How many connections one address may have open. Loopback addresses have no limit.
    pub connections_per_address: NonZeroU16,
    /// How many requests one address may make in a second.
    pub requests_per_second: NonZeroU16,
    /// A session ends after this long without a request.
    pub idle_minutes: NonZeroU16,
    /// The host names that the console answers to without TLS, besides `localhost` and IP addresses.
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
    /// The service's address at each node.
    pub addresses: Vec<SocketAddr>,
    /// The certificates to trust when connecting, or `None` for plain TCP.
    pub trust: Option<Trust>,
}

/// The venue that the console shows, and how to reach its services.
pub struct Venue {
    /// The venue's code.
    pub name: MemberName,
    /// The rulebook that the venue follows.
    pub profile: Profile,
    /// The node's shared memory. The console only reads its counters and status.
    pub region: Arc<Region>,
    /// The binary order-entry port, which brokers' requests go to.
    pub binary: Port,
    /// The admin port, which the staff's directives go to.
    pub admin: Port,
    /// The clearing port, for reports, annulments and the clearing house.
    pub clearing: Port,
    /// This node's market-data snapshot service. Without it the console shows no market.
    pub snapshot: Option<SocketAddr>,
}

impl Venue {
    /// A service's addresses, including those of nodes that have joined since the console started.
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
    public_clearing: sessions::BlockingConnection<clearing::ClearingClient>,
    health: health::HealthMonitor,
}

type Shared = axum::extract::State<Arc<Console>>;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Serves the console for ever. Requests run on one thread, and a few more wait for the venue's answers.
pub fn run(listener: TcpListener, identity: Option<Identity>, settings: Settings, venue: Venue) -> std::io::Result<()> {
    let console = Arc::new(Console {
        uses_tls: identity.is_some(),
        port: listener.local_addr()?.port(),
        requests: quota::Quota::new(settings.requests_per_second.get().into(), Duration::from_secs(1)),
        sign_ins: sign_in::attempts(),
        sessions: sessions::Sessions::new(Duration::from_secs(60 * u64::from(settings.idle_minutes.get()))),
        market: market::Market::new(settings.max_streams.into()),
        public_clearing: clearing::ClearingClient::shared(&venue, None),
        health: health::HealthMonitor::default(),
        settings,
        venue,
    });
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        tokio::spawn(market::follow(console.clone()));
        tokio::spawn(run_maintenance(console.clone()));
        server::serve(listener, identity, console).await
    })
}

/// Once a second, samples the node's health and drops expired sessions and rate-limit entries.
async fn run_maintenance(console: Arc<Console>) {
    loop {
        console.health.sample(console.venue.region.control());
        console.sessions.end_expired();
        console.requests.prune();
        console.sign_ins.prune();
        tokio::time::sleep(health::INTERVAL).await;
    }
}
