//! How a command finds a venue and proves who it is.

use anyhow::{Context, Result};
use rueda_node::venue::{Cluster, Config, Endpoints};
use rueda_protocol::MemberName;
use rueda_protocol::client::{BackOffice, Client, Error, Operator, Options};
use rueda_protocol::venue::cluster::NodeAddresses;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::Role;
use rueda_protocol::wire::tls::Trust;
use std::net::SocketAddr;
use std::path::Path;
use std::path::PathBuf;
use std::time::Duration;

/// The environment variable that holds a member's secret. A flag would be visible in `ps`.
const SECRET_VARIABLE: &str = "RUEDA_SECRET";
const ELECTION_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub(super) struct Access {
    /// The venue's folder, or its IP:PORT, or those of its nodes with commas between
    venue: String,
    /// Who acts; its secret comes from RUEDA_SECRET or the folder [default: the folder's first member that may]
    #[arg(long = "as", visible_alias = "broker", value_name = "ID", global = true)]
    member: Option<MemberName>,
    /// Use TLS, trusting this authority [default: as the folder's settings say]
    #[arg(long, value_name = "FILE", global = true)]
    ca: Option<PathBuf>,
}

impl Access {
    pub fn folder(&self) -> Result<&Path> {
        anyhow::ensure!(self.given_addresses().is_none(), "this takes the venue's folder, not an address");
        Ok(Path::new(&self.venue))
    }

    /// The venue's folder, if the command should read it directly and not log in to a running venue as one member.
    pub fn own_folder(&self) -> Option<&Path> {
        self.folder().ok().filter(|dir| self.member.is_none() || !Endpoints::path(dir).exists())
    }

    pub fn member(&self) -> Option<MemberName> {
        self.member
    }

    fn given_addresses(&self) -> Option<Vec<SocketAddr>> {
        self.venue.split(',').map(|address| address.parse().ok()).collect()
    }

    fn addresses(&self, pick: impl Fn(&NodeAddresses) -> SocketAddr) -> Result<Vec<SocketAddr>> {
        let dir = Path::new(&self.venue);
        self.given_addresses().map_or_else(
            || match Endpoints::read(dir) {
                Ok(endpoints) => Ok(endpoints.every(&pick)),
                // This node is down, but the cluster's other nodes may be running.
                Err(error) => {
                    Ok(Cluster::read(dir)?.ok_or(error)?.nodes.iter().map(|node| pick(&node.addresses)).collect())
                }
            },
            Ok,
        )
    }

    fn trust(&self, link: &str) -> Result<Option<Trust>> {
        match (&self.ca, self.folder()) {
            (Some(file), _) => Ok(Some(Trust::read(&[file])?)),
            (None, Ok(dir)) => Config::read(dir)?.trust(dir, link),
            (None, Err(_)) => Ok(None),
        }
    }

    pub fn broker(&self) -> Result<Client> {
        let mut options = Options::default();
        options.keepalive = Duration::from_secs(1);
        options.patience = ELECTION_TIMEOUT;
        let addresses = self.addresses(|node| node.binary)?;
        options.trust = self.trust("binary")?;
        Ok(Client::connect_any(&addresses, self.credentials(&[Role::BROKER])?, options)?)
    }

    pub fn operator(&self, roles: &[Role]) -> Result<Operator> {
        let addresses = self.addresses(|node| node.admin)?;
        Ok(Operator::connect_any(
            &addresses,
            &self.credentials(roles)?,
            self.trust("admin")?.as_ref(),
            if addresses.len() > 1 { ELECTION_TIMEOUT } else { Duration::ZERO },
        )?)
    }

    /// Connects to the clearing port without logging in. Any node can answer, so this takes the folder's own node or
    /// the first address that accepts.
    pub fn public_back_office(&self) -> Result<BackOffice> {
        let own = || Endpoints::read(self.folder()?)?.clearing.context("the venue has no clearing port");
        let addresses = self.given_addresses().map_or_else(|| own().map(|address| vec![address]), Ok)?;
        let trust = self.trust("clearing")?;
        let connect = |&address: &SocketAddr| BackOffice::connect(address, trust.as_ref());
        Ok(addresses[1..].iter().fold(connect(&addresses[0]), |best, next| best.or_else(|_| connect(next)))?)
    }

    pub fn back_office(&self, roles: &[Role]) -> Result<BackOffice> {
        let mut office = self.public_back_office()?;
        match office.log_in(&self.credentials(roles)?) {
            Ok(_) => Ok(office),
            Err(error @ Error::Unreachable(_)) => {
                Err(error).context("the clearing process does not answer; the venue's log says why")
            }
            Err(error) => Err(error.into()),
        }
    }

    fn credentials(&self, roles: &[Role]) -> Result<Credentials> {
        if let (Some(id), Ok(secret)) = (self.member, std::env::var(SECRET_VARIABLE)) {
            return Ok(Credentials::new(id, secret));
        }
        let advice = || format!("give --as ID, and its secret in {SECRET_VARIABLE}");
        anyhow::ensure!(self.given_addresses().is_none(), advice());
        let config = Config::read(Path::new(&self.venue))?;
        let found = match self.member {
            Some(id) => config.members.iter().find(|member| member.id == id).and_then(|member| member.credentials()),
            None => roles.iter().find_map(|&role| config.credentials(role).into_iter().next()),
        };
        found.with_context(|| format!("the venue's folder holds no such secret; {}", advice()))
    }
}
