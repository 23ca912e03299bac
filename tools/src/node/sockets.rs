//! The node's listening sockets. The supervisor owns them, so connections queue up while the gateway restarts.

use crate::venue::{Config, Endpoints, write_private};
use anyhow::{Context, Result};
use rueda_protocol::messages::Role;
use std::collections::BTreeMap;
use std::io;
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::path::Path;

/// The free ports that were taken last time, so that clients find a restarted sandbox where they left it.
const PORTS_FILE: &str = ".ports.json";
const BACKLOG: i32 = 4096;

pub(super) struct Sockets {
    pub binary: TcpListener,
    pub admin: TcpListener,
    pub endpoints: Endpoints,
}

struct Ports(BTreeMap<String, u16>);

impl Ports {
    fn bind<S>(
        &mut self,
        name: &str,
        address: SocketAddr,
        bind: impl Fn(SocketAddr) -> io::Result<(S, SocketAddr)>,
    ) -> Result<(S, SocketAddr)> {
        let earlier = self
            .0
            .get(name)
            .filter(|_| address.port() == 0)
            .and_then(|&port| bind(SocketAddr::new(address.ip(), port)).ok());
        let (socket, bound) = earlier
            .map_or_else(|| bind(address), Ok)
            .with_context(|| format!("[network] {name}: {address} cannot be used"))?;
        self.0.insert(name.into(), bound.port());
        Ok((socket, bound))
    }
}

fn listen(address: SocketAddr) -> io::Result<(TcpListener, SocketAddr)> {
    let listener = TcpListener::bind(address)?;
    rustix::net::listen(&listener, BACKLOG)?;
    listener.local_addr().map(|bound| (listener, bound))
}

/// The feed's port belongs to whoever listens, so it is only looked for here.
fn find_feed_port(address: SocketAddr) -> io::Result<((), SocketAddr)> {
    Ok(((), if address.port() == 0 { UdpSocket::bind(address)?.local_addr()? } else { address }))
}

impl Sockets {
    pub fn bind(dir: &Path, config: &Config) -> Result<Self> {
        let path = dir.join(PORTS_FILE);
        let earlier: BTreeMap<String, u16> =
            std::fs::read(&path).ok().and_then(|json| serde_json::from_slice(&json).ok()).unwrap_or_default();
        let mut ports = Ports(earlier.clone());
        let (binary, binary_address) = ports.bind("binary", config.network.binary, listen)?;
        let (admin, admin_address) = ports.bind("admin", config.network.admin, listen)?;
        let feed = config
            .network
            .feed
            .iter()
            .enumerate()
            .map(|(index, &address)| Ok(ports.bind(&format!("feed {index}"), address, find_feed_port)?.1));
        let feed = feed.collect::<Result<_>>()?;
        if ports.0 != earlier {
            write_private(&path, &serde_json::to_string(&ports.0)?)?;
        }
        let brokers = if config.sandbox { config.credentials(Role::BROKER) } else { Vec::new() };
        let endpoints =
            Endpoints { binary: binary_address, admin: admin_address, feed, comp_id: config.market.mic, brokers };
        Ok(Self { binary, admin, endpoints })
    }
}
