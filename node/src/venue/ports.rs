//! Chooses free ports, for sandboxes and for addresses configured with port 0.

use anyhow::Result;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};

/// Lies below the kernel's ephemeral ports, so that an outgoing connection cannot take ours during a restart.
const FREE_PORTS: std::ops::Range<u16> = 11_000..32_000;

/// Calls `bind` with random ports on the host of `address` until one is free.
pub(crate) fn on_free_port<T>(address: SocketAddr, bind: impl Fn(SocketAddr) -> io::Result<T>) -> io::Result<T> {
    let attempt = || bind(SocketAddr::new(address.ip(), fastrand::u16(FREE_PORTS)));
    (0..100).find_map(|_| attempt().ok()).map_or_else(attempt, Ok)
}

/// Finds `N` different loopback addresses that are free now.
pub fn free_addresses<const N: usize>() -> Result<[SocketAddr; N]> {
    let held = [(); N].map(|()| on_free_port((Ipv4Addr::LOCALHOST, 0).into(), TcpListener::bind));
    let addresses = held.iter().flatten().map(TcpListener::local_addr).collect::<Result<Vec<_>, _>>()?;
    addresses.try_into().map_err(|_| anyhow::anyhow!("no loopback port is free"))
}
