//! How a command finds a venue and proves who it is.

use crate::venue::{Config, Endpoints};
use anyhow::{Context, Result};
use rueda_protocol::MemberName;
use rueda_protocol::credentials::Credentials;
use rueda_protocol::messages::Role;
use std::net::SocketAddr;
use std::path::Path;

/// Never a flag, which `ps` would show.
const SECRET_VARIABLE: &str = "RUEDA_SECRET";

#[derive(clap::Args)]
pub(super) struct Access {
    /// The venue's folder, or its IP:PORT
    venue: String,
    /// Who acts; its secret comes from RUEDA_SECRET or the folder [default: the folder's first member that may]
    #[arg(long = "as", visible_alias = "broker", value_name = "ID", global = true)]
    member: Option<MemberName>,
}

impl Access {
    pub fn address(&self, pick: impl FnOnce(Endpoints) -> SocketAddr) -> Result<SocketAddr> {
        self.venue.parse().or_else(|_| Endpoints::read(Path::new(&self.venue)).map(pick))
    }

    pub fn credentials(&self, roles: &[Role]) -> Result<Credentials> {
        if let (Some(id), Ok(secret)) = (self.member, std::env::var(SECRET_VARIABLE)) {
            return Ok(Credentials::new(id, secret));
        }
        let advice = || format!("give --as ID, and its secret in {SECRET_VARIABLE}");
        anyhow::ensure!(self.venue.parse::<SocketAddr>().is_err(), advice());
        let config = Config::read(Path::new(&self.venue))?;
        let found = match self.member {
            Some(id) => config.members.iter().find(|member| member.id == id).and_then(|member| member.credentials()),
            None => roles.iter().find_map(|&role| config.credentials(role).into_iter().next()),
        };
        found.with_context(|| format!("the venue's folder holds no such secret; {}", advice()))
    }
}
