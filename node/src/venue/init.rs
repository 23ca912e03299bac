//! Makes a new venue's folder.

use super::{CONFIG_FILE, Cluster, Peer, cluster, free_addresses, make_journal_folder, write_private};
use anyhow::{Context, Result, ensure};
use rueda_journal::{Durability, Log};
use rueda_protocol::MemberName;
use rueda_protocol::venue::cluster::{MAX_NODES, NodeAddresses};
use rueda_protocol::venue::reference::{Calendar, Profile};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::Role;
use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

/// The instruments file of a new securities venue. Its prices are only illustrative.
pub const SAMPLE_INSTRUMENTS: &str = include_str!("instruments.csv");
const SAMPLE_PRODUCTS: &str = include_str!("products.csv");
const TEMPLATE: &str = include_str!("venue.toml.template");
/// The default port for binary order entry. The other default ports follow it.
pub const FIRST_PORT: u16 = 7100;

/// The choices from which a new venue's folder is written.
#[derive(Clone)]
pub struct Blueprint {
    /// Whether to use free ports and fixed rates, and to put secrets in `endpoints.json`. A sandbox is always open
    /// unless it has a `clock_start`.
    pub sandbox: bool,
    /// If given, the venue follows the timetable on a simulated clock that starts at this time in Santiago.
    pub clock_start: Option<jiff::civil::DateTime>,
    /// The rulebook to follow.
    pub profile: Profile,
    /// Where a record must be before it is acknowledged.
    pub durability: Durability,
    /// How many brokers to admit. They are named `B1`, `B2` and so on.
    pub brokers: usize,
    /// How many nodes to write. More than one makes a cluster, with a folder for each.
    pub nodes: usize,
    /// The text of the instruments file.
    pub instruments: String,
    /// The venue's links to other exchanges, if any.
    pub peering: Option<Peering>,
}

/// One venue's links to the other exchanges of an interconnected market.
#[derive(Clone)]
pub struct Peering {
    /// This venue's market identifier code.
    pub mic: MemberName,
    /// Where this venue listens for the peers that dial it.
    pub listen: SocketAddr,
    /// The other exchanges.
    pub peers: Vec<Peer>,
    /// The credentials that each peer presents to this venue.
    pub theirs: Vec<Credentials>,
}

impl Peering {
    /// Interconnects `count` venues on this machine, at most nine. Each dials those after it.
    pub fn mesh(count: usize) -> Result<Vec<Self>> {
        let free = free_addresses::<9>()?;
        let name = |index: usize| if index == 0 { "XBCL".parse() } else { format!("XPR{index}").parse() };
        let mut mesh = (0..count)
            .map(|index| Ok(Self { mic: name(index)?, listen: free[index], peers: Vec::new(), theirs: Vec::new() }))
            .collect::<Result<Vec<Self>>>()?;
        for (from, to) in
            (0..count).flat_map(|from| (0..count).map(move |to| (from, to))).filter(|(from, to)| from != to)
        {
            let ours = Credentials::generate(mesh[from].mic);
            let id = mesh[to].mic;
            mesh[from].peers.push(Peer {
                id,
                our_secret: ours.secret.clone(),
                connect: if to > from { vec![free[to]] } else { Vec::new() },
            });
            mesh[to].theirs.push(ours);
        }
        Ok(mesh)
    }
}

impl Blueprint {
    /// One node with four brokers and the sample securities.
    pub fn new(sandbox: bool) -> Self {
        Self {
            sandbox,
            clock_start: None,
            profile: Profile::Bec,
            durability: Durability::Fsync,
            brokers: 4,
            nodes: 1,
            peering: None,
            instruments: SAMPLE_INSTRUMENTS.into(),
        }
    }

    /// Sets the rulebook, and replaces the instruments with that rulebook's samples.
    pub fn under(self, profile: Profile) -> Self {
        let instruments = if profile == Profile::Bpc { SAMPLE_PRODUCTS } else { SAMPLE_INSTRUMENTS };
        Self { profile, instruments: instruments.into(), ..self }
    }

    /// The folder of each node: `dir` itself, or `dir/node1`, `dir/node2` and so on for a cluster.
    pub fn folders(&self, dir: &Path) -> Vec<PathBuf> {
        if self.nodes == 1 {
            vec![dir.into()]
        } else {
            (1..=self.nodes).map(|node| dir.join(format!("node{node}"))).collect()
        }
    }

    /// Writes each node's folder, with fresh secrets and an empty journal.
    pub fn write(&self, dir: &Path) -> Result<()> {
        let config = self.config()?;
        let secret = Credentials::generate("CLUSTER".parse()?).secret;
        let free = free_addresses::<{ 3 * MAX_NODES }>()?;
        let node = |index: usize| {
            let fixed = |offset: u16| SocketAddr::from((Ipv4Addr::LOCALHOST, FIRST_PORT + 10 * index as u16 + offset));
            let [binary, admin, link] =
                if self.sandbox { [0, 1, 2].map(|offset| free[3 * index + offset]) } else { [0, 1, 3].map(fixed) };
            cluster::Node { id: index as u64 + 1, addresses: NodeAddresses { link, binary, admin } }
        };
        for (id, folder) in (1..).zip(self.folders(dir)) {
            self.write_node(&folder, &config)?;
            if self.nodes > 1 {
                Cluster {
                    node: id,
                    secret: secret.clone(),
                    election_ms: 120,
                    nodes: (0..self.nodes).map(node).collect(),
                }
                .write(&folder)?;
            }
        }
        Ok(())
    }

    fn write_node(&self, dir: &Path, config: &str) -> Result<()> {
        fs::create_dir_all(dir).with_context(|| format!("making {}", dir.display()))?;
        for name in [CONFIG_FILE, "journal", "instruments.csv", "holidays.csv"] {
            ensure!(!dir.join(name).exists(), "{} already has {name}; a new venue needs a new folder", dir.display());
        }
        let holidays: String = Calendar::santiago().holidays.iter().map(|date| format!("{date},,\n")).collect();
        write_private(&dir.join("holidays.csv"), &format!("date,name,close\n{holidays}"))?;
        write_private(&dir.join("instruments.csv"), &self.instruments)?;
        write_private(&dir.join(CONFIG_FILE), config)?;
        Ok(Log::create(&make_journal_folder(dir)?)?)
    }

    fn config(&self) -> Result<String> {
        let (mut top, mut market) = (String::new(), String::new());
        if self.profile == Profile::Bpc {
            market += "rules = \"bpc\"\n";
        }
        if self.sandbox {
            top += "sandbox = true\n";
            market += "fixed_uf = 40000\nfixed_dollar = 950\n";
        }
        match self.clock_start {
            Some(start) => {
                top += &format!("clock_start = \"{start}\"\n");
                market += "simulated_clock = true\n";
            }
            None if self.sandbox => market += "always_open = true\n",
            None => {}
        }
        let brokers = (1..=self.brokers).map(|number| (format!("B{number}"), Role::BROKER));
        let mut members = String::new();
        let own = brokers.chain([("OPERATOR".into(), Role::OPERATOR), ("DIRECTOR".into(), Role::DIRECTOR)]);
        let own = own.map(|(id, role)| Ok((Credentials::generate(id.parse()?), role))).collect::<Result<Vec<_>>>()?;
        let peers = self.peering.iter().flat_map(|peering| &peering.theirs).map(|theirs| (theirs.clone(), Role::PEER));
        for (Credentials { id, secret }, role) in own.into_iter().chain(peers) {
            members += &format!("[[members]]\nid = \"{id}\"\nrole = \"{role}\"\nsecret = \"{secret}\"\n\n");
        }
        let mut peer_listener = String::new();
        if let Some(peering) = &self.peering {
            market += &format!("mic = \"{}\"\n", peering.mic);
            let is_dialled = peering.peers.iter().any(|peer| peer.connect.is_empty());
            peer_listener = if is_dialled { format!("peer = \"{}\"\n", peering.listen) } else { String::new() };
            for peer in &peering.peers {
                members += &format!("[[peers]]\n{}\n", toml::to_string(peer)?);
            }
        }
        let address = |offset: u16| format!("127.0.0.1:{}", if self.sandbox { 0 } else { FIRST_PORT + offset });
        let listeners = format!(
            "binary = \"{}\" # order entry: FIXP and SBE\nadmin = \"{}\" # rueda admin\n",
            address(0),
            address(1)
        );
        // The nodes of a new cluster share this machine, so each takes a free port.
        let own_port = |offset: u16| if self.nodes == 1 { address(offset) } else { "127.0.0.1:0".into() };
        let values = [
            ("{fix}", own_port(3)),
            ("{recovery}", own_port(4)),
            ("{top_of_book}", own_port(5)),
            ("{clearing}", own_port(6)),
            ("{console}", own_port(7)),
            ("{top}", top),
            ("{listeners}", if self.nodes == 1 { listeners + &peer_listener } else { peer_listener }),
            ("{feed}", if self.sandbox && self.nodes > 1 { free_addresses::<1>()?[0].to_string() } else { address(2) }),
            ("{durability}", format!("{:?}", self.durability).to_lowercase()),
            ("{segment_mib}", if self.sandbox { "16" } else { "64" }.into()),
            ("{market}", market),
            ("{members}", members.trim_end().into()),
        ];
        Ok(values.iter().fold(TEMPLATE.to_owned(), |text, (name, value)| text.replace(name, value)))
    }
}
