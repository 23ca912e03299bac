//! Which links use TLS, and the files that they need.

use super::Config;
use anyhow::{Context, Result, ensure};
use rueda_protocol::wire::tls::{Identity, Trust};
use serde::{Deserialize, Serialize};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

/// The links that use TLS unless `[network] plain` names them: those that carry secrets or orders.
pub const LINKS: [&str; 7] = ["binary", "fix", "admin", "clearing", "console", "peer", "link"];

/// The links that never use TLS, because market data is public. A link that is in neither list needs TLS.
const PUBLIC_LINKS: [&str; 2] = ["rerequest", "snapshot"];

/// The `[tls]` table. Paths are relative to the venue's folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    /// This node's certificate chain, as PEM.
    pub certificate: PathBuf,
    /// The certificate's private key, as PEM.
    pub key: PathBuf,
    /// The certificate authorities of this venue's nodes and of the peers that it dials.
    pub trust: Vec<PathBuf>,
}

impl Config {
    fn is_plain(&self, link: &str) -> bool {
        PUBLIC_LINKS.contains(&link) || self.network.plain.iter().any(|plain| plain == link)
    }

    fn tls_for(&self, link: &str) -> Option<&Tls> {
        self.tls.as_ref().filter(|_| !self.is_plain(link))
    }

    /// The certificate and key to serve `link` with, or `None` if that link does not use TLS.
    pub fn identity(&self, dir: &Path, link: &str) -> Result<Option<Identity>> {
        self.tls_for(link)
            .map(|tls| Identity::read(&dir.join(&tls.certificate), &dir.join(&tls.key)))
            .transpose()
            .context("[tls]")
    }

    /// The authorities to trust when dialling over `link`, or `None` if that link does not use TLS.
    pub fn trust(&self, dir: &Path, link: &str) -> Result<Option<Trust>> {
        let read = |tls: &Tls| Trust::read(&tls.trust.iter().map(|file| dir.join(file)).collect::<Vec<_>>());
        self.tls_for(link).map(read).transpose().context("[tls] trust")
    }

    /// Fails if `link` is off loopback without TLS and is not listed in `plain`, or if its TLS files cannot be used.
    pub fn check_link(&self, dir: &Path, link: &str, address: SocketAddr) -> Result<()> {
        self.trust(dir, link)?;
        ensure!(
            self.identity(dir, link)?.is_some() || self.is_plain(link) || address.ip().is_loopback(),
            "{link} at {address} is off loopback, so it needs TLS: run `rueda certs {} {}`, or add plain = [\"{link}\"] to [network]",
            dir.display(),
            address.ip()
        );
        Ok(())
    }
}
