//! `venue.toml`, a venue's settings. `docs/configuration.md` explains each one.

use super::{CONFIG_FILE, Cluster};
use anyhow::{Context, Result, anyhow, bail, ensure};
use rueda_journal::{Durability, Options};
use rueda_protocol::venue::reference::Rules;
use rueda_protocol::venue::shared_memory::Wait;
use rueda_protocol::wire::credentials::{Credentials, SECRET_LENGTHS};
use rueda_protocol::wire::messages::Role;
use rueda_protocol::{MemberName, SecretHash};
use serde::{Deserialize, Serialize};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

/// The contents of `venue.toml`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// Puts the brokers' secrets in `endpoints.json`.
    #[serde(default)]
    pub sandbox: bool,
    /// Where a simulated clock starts, in Santiago.
    pub clock_start: Option<jiff::civil::DateTime>,
    /// The addresses to listen at and to send market data to.
    pub network: Network,
    /// The certificate files. Without them, no link uses TLS.
    pub tls: Option<super::Tls>,
    /// How the journal is kept.
    #[serde(default)]
    pub storage: Storage,
    /// How the gateway process is scheduled.
    #[serde(default)]
    pub gateway: ProcessConfig,
    /// How the matcher process is scheduled.
    #[serde(default)]
    pub matcher: ProcessConfig,
    /// How the journal process is scheduled.
    #[serde(default)]
    pub journal: ProcessConfig,
    /// The rulebook and its parameters.
    #[serde(default)]
    pub market: Rules,
    /// The rules for annulments, fees and the clearing house.
    #[serde(default)]
    pub clearing: rueda_clearing::Settings,
    /// The web console's settings.
    #[serde(default)]
    pub console: rueda_console::Settings,
    /// The files of reference data.
    #[serde(default)]
    pub files: Files,
    /// Who may log in.
    #[serde(default)]
    pub members: Vec<Member>,
    /// The exchanges that this one is interconnected with.
    #[serde(default)]
    pub peers: Vec<Peer>,
    /// The contents of `cluster.toml`, if the venue is replicated.
    #[serde(skip_deserializing, skip_serializing)]
    pub cluster: Option<Cluster>,
}

/// The `[network]` table.
///
/// Port 0 takes a free port, and keeps it from one run to the next while it stays free. A node of a cluster listens by
/// default where `cluster.toml` says it does.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Network {
    /// The port for binary order entry.
    pub binary: Option<SocketAddr>,
    /// The port for operators.
    pub admin: Option<SocketAddr>,
    /// The port for FIX order entry and drop copy.
    pub fix: Option<SocketAddr>,
    /// The port for annulments, reports and the clearing house.
    pub clearing: Option<SocketAddr>,
    /// The web console's port. Without it there is no console.
    pub console: Option<SocketAddr>,
    /// The port for replication between a cluster's nodes.
    pub link: Option<SocketAddr>,
    /// The port for the peer exchanges that dial this one.
    pub peer: Option<SocketAddr>,
    /// The names of the links that never use TLS, even off loopback.
    #[serde(default)]
    pub plain: Vec<String>,
    /// Where the market-data feed is sent.
    pub feed: Vec<SocketAddr>,
    /// Where the top-of-book channel is sent.
    #[serde(default)]
    pub top: Vec<SocketAddr>,
    /// The UDP port at which subscribers ask for lost market data.
    pub rerequest: Option<SocketAddr>,
    /// The TCP port at which late joiners get a snapshot of the market.
    pub snapshot: Option<SocketAddr>,
    /// This host's address on the network that carries the multicast groups.
    pub multicast_interface: Option<std::net::Ipv4Addr>,
    /// The time to live of multicast packets. The default is 1.
    pub multicast_ttl: Option<u8>,
}

/// The `[storage]` table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Storage {
    /// Where a record must be before it is acknowledged.
    pub durability: Durability,
    /// The size of one segment file of the journal.
    pub segment_mib: u64,
    /// Records between snapshots.
    pub snapshot_every: u64,
    /// How many segments to keep. Without it, all are kept.
    pub retain_segments: Option<usize>,
    /// Where retired segments go. Without it, they are deleted.
    pub archive: Option<PathBuf>,
}

impl Storage {
    /// The options with which to open the journal.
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

/// The `[gateway]`, `[matcher]` or `[journal]` table.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[serde(expecting = "struct Process")]
pub struct ProcessConfig {
    /// Whether the process sleeps or spins when it is idle.
    pub wait: Wait,
    /// The core to pin the process to. The default is the last for the matcher, and any for the others.
    pub core: Option<Core>,
}

/// The processor core that a process runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", expecting = "a core's number, \"last\" or \"any\"")]
pub enum Core {
    /// The process is not pinned.
    Any,
    /// The last core that the process is allowed to use.
    Last,
    /// The core with this number.
    #[serde(untagged)]
    Number(usize),
}

/// The `[files]` table. Paths are relative to the venue's folder.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Files {
    /// The instruments to list.
    pub instruments: Option<PathBuf>,
    /// The payment tables of bonds.
    pub payments: Option<PathBuf>,
    /// The calendar. Without it, Santiago's built-in one applies.
    pub holidays: Option<PathBuf>,
    /// Daily values of the UF.
    pub uf: Vec<PathBuf>,
    /// Daily values of the observed dollar.
    pub dollar: Vec<PathBuf>,
}

/// One `[[members]]` entry. It has either `secret` or `secret_hash`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Member {
    /// The name with which the member logs in.
    pub id: MemberName,
    /// What the member may do.
    #[serde(default)]
    pub role: Role,
    /// The member's secret. It is never serialized, so child processes do not receive it.
    #[serde(skip_serializing)]
    pub secret: Option<String>,
    /// The SHA-256 of `id:secret`.
    pub secret_hash: Option<SecretHash>,
}

/// One `[[peers]]` entry: another exchange. It must also be a member, with the role `peer` and the secret that it
/// presents.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Peer {
    /// The peer's market identifier code.
    pub id: MemberName,
    /// The secret that this venue presents to the peer.
    pub our_secret: String,
    /// The addresses of the peer's nodes. Exactly one of the two venues gives them, and that one dials.
    #[serde(default)]
    pub connect: Vec<SocketAddr>,
}

impl Member {
    /// The member's credentials, if the file holds its secret and not only the hash.
    pub fn credentials(&self) -> Option<Credentials> {
        Some(Credentials::new(self.id, self.secret.as_ref()?))
    }

    /// The hash of the member's secret. Fails unless exactly one valid form of the secret is given.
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
    let text = super::decode_text(std::fs::read(path).with_context(|| path.display().to_string())?);
    // The parser's own message quotes the line, which may hold a secret.
    toml::from_str(&text).map_err(|error| {
        let line = error.span().map_or(1, |span| text[..span.start].matches('\n').count() + 1);
        anyhow!("{}, line {line}: {}", path.display(), error.message())
    })
}

impl Config {
    /// The paths of all the reference-data files.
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

    /// Reads and checks the settings of the venue in `dir`.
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

    /// The credentials of the members with this role, where the file holds their secrets.
    pub fn credentials(&self, role: Role) -> Vec<Credentials> {
        self.members.iter().filter(|member| member.role == role).filter_map(Member::credentials).collect()
    }
}
