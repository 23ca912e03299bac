//! `venue.toml`.

use super::{CONFIG_FILE, Cluster};
use anyhow::{Context, Result, anyhow, bail, ensure};
use rueda_journal::{Durability, Options};
use rueda_protocol::credentials::{Credentials, SECRET_LENGTHS};
use rueda_protocol::messages::Role;
use rueda_protocol::reference::Rules;
use rueda_protocol::shared::Wait;
use rueda_protocol::{MemberName, SecretHash};
use serde::{Deserialize, Serialize};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// Puts the brokers' secrets in `endpoints.json`.
    #[serde(default)]
    pub sandbox: bool,
    /// Where a simulated clock starts, in Santiago.
    pub clock_start: Option<jiff::civil::DateTime>,
    pub network: Network,
    pub tls: Option<super::tls::Tls>,
    #[serde(default)]
    pub storage: Storage,
    #[serde(default)]
    pub gateway: Process,
    #[serde(default)]
    pub matcher: Process,
    #[serde(default)]
    pub journal: Process,
    #[serde(default)]
    pub market: Rules,
    #[serde(default)]
    pub clearing: rueda_clearing::Settings,
    #[serde(default)]
    pub console: rueda_console::Settings,
    #[serde(default)]
    pub files: Files,
    #[serde(default)]
    pub members: Vec<Member>,
    #[serde(default)]
    pub peers: Vec<Peer>,
    /// From its own file.
    #[serde(skip_deserializing, skip_serializing)]
    pub cluster: Option<Cluster>,
}

/// Port 0 takes a free one, and keeps it from one run to the next while it stays free. A node of a cluster listens by
/// default where `cluster.toml` says it does.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Network {
    pub binary: Option<SocketAddr>,
    pub admin: Option<SocketAddr>,
    pub fix: Option<SocketAddr>,
    /// For annulments, reports and the clearing house.
    pub clearing: Option<SocketAddr>,
    /// Without it there is no web console.
    pub console: Option<SocketAddr>,
    /// For the other nodes.
    pub link: Option<SocketAddr>,
    /// For the peer exchanges that dial this one.
    pub peer: Option<SocketAddr>,
    /// The links that do without TLS, wherever they lead.
    #[serde(default)]
    pub plain: Vec<String>,
    pub feed: Vec<SocketAddr>,
    /// Where the top-of-book channel is sent.
    #[serde(default)]
    pub top: Vec<SocketAddr>,
    pub rerequest: Option<SocketAddr>,
    pub snapshot: Option<SocketAddr>,
    /// This host's address on the network that carries the groups.
    pub multicast_interface: Option<std::net::Ipv4Addr>,
    pub multicast_ttl: Option<u8>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Storage {
    pub durability: Durability,
    pub segment_mib: u64,
    /// Records between snapshots.
    pub snapshot_every: u64,
    /// Without it, every segment is kept.
    pub retain_segments: Option<usize>,
    /// Where retired segments go. Without it, they are deleted.
    pub archive: Option<PathBuf>,
}

impl Storage {
    pub fn log_options(&self) -> Options {
        Options { durability: self.durability, segment_bytes: self.segment_mib << 20, prepare_ahead: true }
    }
}

impl Default for Storage {
    fn default() -> Self {
        Self {
            durability: Durability::Fsync,
            segment_mib: 64,
            snapshot_every: 5_000_000,
            retain_segments: None,
            archive: None,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Process {
    pub wait: Wait,
    pub core: Option<Core>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", expecting = "a core's number, \"last\" or \"any\"")]
pub enum Core {
    Any,
    Last,
    #[serde(untagged)]
    Number(usize),
}

/// Relative to the venue's folder.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Files {
    pub instruments: Option<PathBuf>,
    pub payments: Option<PathBuf>,
    pub holidays: Option<PathBuf>,
    pub uf: Vec<PathBuf>,
    pub dollar: Vec<PathBuf>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Member {
    pub id: MemberName,
    #[serde(default)]
    pub role: Role,
    #[serde(skip_serializing)]
    pub secret: Option<String>,
    pub secret_hash: Option<SecretHash>,
}

/// Another exchange. It is also one of the members, with the role `peer` and the secret that it presents.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Peer {
    pub id: MemberName,
    /// What this venue presents to it.
    pub our_secret: String,
    /// Its nodes' addresses. Exactly one of the two venues gives them.
    #[serde(default)]
    pub connect: Vec<SocketAddr>,
}

impl Member {
    pub fn credentials(&self) -> Option<Credentials> {
        Some(Credentials::new(self.id, self.secret.as_ref()?))
    }

    pub fn hash(&self) -> Result<SecretHash> {
        let (shortest, longest) = SECRET_LENGTHS.into_inner();
        match (self.credentials(), self.secret_hash) {
            (Some(credentials), None) if SECRET_LENGTHS.contains(&credentials.secret.len()) => Ok(credentials.hash()),
            (Some(_), None) => bail!("member {}: a secret must be {shortest} to {longest} bytes long", self.id),
            (None, Some(hash)) => Ok(hash),
            _ => bail!("member {}: give either secret or secret_hash", self.id),
        }
    }
}

pub(super) fn read_toml<T: serde::de::DeserializeOwned>(path: &Path) -> Result<T> {
    let text = crate::files::decode(std::fs::read(path).with_context(|| path.display().to_string())?);
    // The parser's own message quotes the line, which may hold a secret.
    toml::from_str(&text).map_err(|error| {
        let line = error.span().map_or(1, |span| text[..span.start].matches('\n').count() + 1);
        anyhow!("{}, line {line}: {}", path.display(), error.message())
    })
}

impl Config {
    /// Those that it names.
    pub fn files(&self) -> Vec<PathBuf> {
        let files = &self.files;
        [&files.instruments, &files.payments, &files.holidays]
            .into_iter()
            .flatten()
            .chain(&files.uf)
            .chain(&files.dollar)
            .cloned()
            .collect()
    }

    pub fn read(dir: &Path) -> Result<Self> {
        super::journal(dir)?;
        let path = dir.join(CONFIG_FILE);
        let config = Self { cluster: Cluster::read(dir)?, ..read_toml(&path)? };
        config.check().with_context(|| path.display().to_string())?;
        Ok(config)
    }

    fn check(&self) -> Result<()> {
        self.market.check().map_err(|fault| anyhow!("[market] {fault}"))?;
        self.clearing.check().map_err(|fault| anyhow!("[clearing] {fault}"))?;
        ensure!((1..=4096).contains(&self.storage.segment_mib), "[storage] segment_mib must be 1 to 4096");
        ensure!(self.storage.snapshot_every >= 100, "[storage] snapshot_every must be at least 100");
        ensure!(
            self.clock_start.is_none() || self.market.simulated_clock,
            "clock_start needs simulated_clock = true in [market]"
        );
        ensure!(
            self.cluster.is_none() || self.storage.durability == Durability::Fsync,
            "[storage] durability must be fsync on a node of a cluster"
        );
        if let Some(link) = self.network.plain.iter().find(|link| !super::tls::LINKS.contains(&link.as_str())) {
            anyhow::bail!("[network] plain: {link:?} is not one of {}", super::tls::LINKS.join(", "));
        }
        for (index, member) in self.members.iter().enumerate() {
            member.hash()?;
            ensure!(
                self.members[..index].iter().all(|other| other.id != member.id),
                "member {} appears twice",
                member.id
            );
        }
        Ok(())
    }

    /// Of the members with this role whose secrets the file holds.
    pub fn credentials(&self, role: Role) -> Vec<Credentials> {
        self.members.iter().filter(|member| member.role == role).filter_map(Member::credentials).collect()
    }
}
