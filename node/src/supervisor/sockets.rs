//! The node's listening sockets. The supervisor owns them, so connections queue up while the gateway restarts.

use crate::process::Job;
use crate::venue::{Config, Endpoints, FIRST_PORT, on_free_port, write_private};
use anyhow::{Context, Result};
use rueda_protocol::wire::messages::Role;
use std::collections::BTreeMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::time::{Duration, Instant};

/// Remembers the ports chosen on the last run, so that clients find a restarted sandbox at the same addresses.
const PORTS_FILE: &str = ".ports.json";
const BIND_TIMEOUT: Duration = Duration::from_secs(1);
const BACKLOG: i32 = 4096;

pub(super) struct Sockets {
    /// Each socket, with its name and the job that serves it.
    pub listeners: Vec<(&'static str, Job, OwnedFd)>,
    pub endpoints: Endpoints,
}

/// The port bound for each name, as stored in `PORTS_FILE`.
struct Ports(BTreeMap<String, u16>);

impl Ports {
    fn bind<S>(
        &mut self,
        name: &str,
        address: SocketAddr,
        bind: impl Fn(SocketAddr) -> io::Result<(S, SocketAddr)>,
    ) -> Result<(S, SocketAddr)> {
        let again = |address: SocketAddr| retry_while_in_use(|| bind(address));
        let earlier = self.0.get(name).map(|&port| SocketAddr::new(address.ip(), port));
        let bound = match (address.port(), earlier) {
            (0, Some(earlier)) => again(earlier).or_else(|_| on_free_port(address, &bind)),
            (0, None) => on_free_port(address, &bind),
            _ => again(address),
        };
        let (socket, bound) = bound.with_context(|| format!("[network] {name}: {address} cannot be used"))?;
        self.0.insert(name.into(), bound.port());
        Ok((socket, bound))
    }
}

/// Retries a bind briefly, because a killed supervisor's gateway may hold its ports for a moment after the lock is
/// free.
fn retry_while_in_use<T>(bind: impl Fn() -> io::Result<T>) -> io::Result<T> {
    let start = Instant::now();
    loop {
        match bind() {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse && start.elapsed() < BIND_TIMEOUT => {
                std::thread::sleep(Duration::from_millis(5))
            }
            outcome => return outcome,
        }
    }
}

fn listen_udp(address: SocketAddr) -> io::Result<(OwnedFd, SocketAddr)> {
    UdpSocket::bind(address).map(|socket| (socket.into(), address))
}

fn listen(address: SocketAddr) -> io::Result<(OwnedFd, SocketAddr)> {
    let listener = TcpListener::bind(address)?;
    rustix::net::listen(&listener, BACKLOG)?;
    listener.local_addr().map(|bound| (listener.into(), bound))
}

/// Checks that a port is free for the feed. The socket is closed again, because it is the subscriber that binds it.
fn probe_feed_port(address: SocketAddr) -> io::Result<((), SocketAddr)> {
    UdpSocket::bind(address).map(|_| ((), address))
}

impl Sockets {
    pub fn bind(dir: &Path, config: &Config) -> Result<Self> {
        let path = dir.join(PORTS_FILE);
        let earlier: BTreeMap<String, u16> =
            std::fs::read(&path).ok().and_then(|json| serde_json::from_slice(&json).ok()).unwrap_or_default();
        let mut ports = Ports(earlier.clone());
        let network = &config.network;
        let own = config.cluster.as_ref().map(|cluster| cluster.own());
        let mut listeners = Vec::new();
        let mut open = |name: &'static str, job: Job, address: SocketAddr| {
            config.check_link(dir, name, address)?;
            let (listener, bound) = ports.bind(name, address, if name == "rerequest" { listen_udp } else { listen })?;
            listeners.push((name, job, listener));
            anyhow::Ok(bound)
        };
        let usual = |offset: u16| SocketAddr::from((Ipv4Addr::LOCALHOST, FIRST_PORT + offset));
        let binary = open("binary", Job::Gateway, network.binary.or(own.map(|own| own.binary)).unwrap_or(usual(0)))?;
        let admin = open("admin", Job::Gateway, network.admin.or(own.map(|own| own.admin)).unwrap_or(usual(1)))?;
        let fix = network.fix.map(|address| open("fix", Job::Gateway, address)).transpose()?;
        let clearing = open("clearing", Job::Clearing, network.clearing.unwrap_or((Ipv4Addr::LOCALHOST, 0).into()))?;
        let console = network.console.map(|address| open("console", Job::Console, address)).transpose()?;
        let scheme = if config.identity(dir, "console")?.is_some() { "https" } else { "http" };
        let peer = network.peer.map(|address| open("peer", Job::Gateway, address)).transpose()?;
        let rerequest = network.rerequest.map(|address| open("rerequest", Job::Gateway, address)).transpose()?;
        let snapshot = network.snapshot.map(|address| open("snapshot", Job::Gateway, address)).transpose()?;
        config
            .peers
            .iter()
            .flat_map(|peer| &peer.connect)
            .try_for_each(|&address| config.check_link(dir, "peer", address))?;
        own.map(|own| open("link", Job::Journal, network.link.unwrap_or(own.link))).transpose()?;
        let (mut feed, mut top) = (network.feed.clone(), network.top.clone());
        for (index, address) in feed.iter_mut().chain(&mut top).enumerate().filter(|(_, address)| address.port() == 0) {
            let name = format!("feed {index}");
            address.set_port(
                earlier
                    .get(&name)
                    .copied()
                    .map_or_else(|| ports.bind(&name, *address, probe_feed_port).map(|(_, bound)| bound.port()), Ok)?,
            );
        }
        if ports.0 != earlier {
            write_private(&path, &serde_json::to_string(&ports.0)?)?;
        }
        let brokers = if config.sandbox { config.credentials(Role::BROKER) } else { Vec::new() };
        let nodes = config.cluster.as_ref().map(|cluster| cluster.nodes.clone()).unwrap_or_default();
        Ok(Self {
            listeners,
            endpoints: Endpoints {
                binary,
                admin,
                fix,
                clearing: Some(clearing),
                console: console.map(|address| format!("{scheme}://{address}/")),
                feed,
                top,
                rerequest,
                snapshot,
                peer,
                comp_id: config.market.mic,
                nodes,
                brokers,
            },
        })
    }
}
