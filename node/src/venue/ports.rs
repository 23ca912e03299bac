//! Chooses free ports, for sandboxes and for addresses configured with port 0.
//!
//! Both ranges lie below the kernel's ephemeral ports, so that an outgoing connection cannot take ours during a
//! restart.

use anyhow::{Context, Result};
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

/// For ports that are bound as soon as they are chosen.
const BOUND_AT_ONCE: Range<u16> = 11_000..24_000;
/// For ports that are written into a venue's files. They lie unbound until it starts, so they have a range of their own.
const BOUND_LATER: Range<u16> = 24_000..32_000;
const ATTEMPTS: usize = 100;

/// Calls `bind` with random ports on the host of `address` until one is free.
pub(crate) fn on_free_port<T>(address: SocketAddr, bind: impl Fn(SocketAddr) -> io::Result<T>) -> io::Result<T> {
    let attempt = || bind(SocketAddr::new(address.ip(), fastrand::u16(BOUND_AT_ONCE)));
    (0..ATTEMPTS).find_map(|_| attempt().ok()).map_or_else(attempt, Ok)
}

/// Finds `N` different loopback addresses that are free now.
pub fn free_addresses<const N: usize>() -> Result<[SocketAddr; N]> {
    let mut addresses = [SocketAddr::from((Ipv4Addr::LOCALHOST, 0)); N];
    for address in &mut addresses {
        let mut candidates = (0..ATTEMPTS).map(|_| SocketAddr::new(address.ip(), next_port()));
        *address =
            candidates.find(|&candidate| TcpListener::bind(candidate).is_ok()).context("no loopback port is free")?;
    }
    Ok(addresses)
}

/// Goes through `BOUND_LATER` from a random start, so that one program never gives two venues the same port.
fn next_port() -> u16 {
    static COUNTER: LazyLock<AtomicU32> = LazyLock::new(|| AtomicU32::new(fastrand::u16(..).into()));
    BOUND_LATER.start + (COUNTER.fetch_add(1, Ordering::Relaxed) % BOUND_LATER.len() as u32) as u16
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn addresses_for_later_are_not_given_out_again_or_taken_by_port_zero() {
        let ports: BTreeSet<u16> = (0..100).flat_map(|_| free_addresses::<9>().unwrap()).map(|at| at.port()).collect();
        assert_eq!(ports.len(), 900);
        for _ in 0..900 {
            let bound = on_free_port((Ipv4Addr::LOCALHOST, 0).into(), Ok).unwrap();
            assert!(!ports.contains(&bound.port()));
        }
    }
}
