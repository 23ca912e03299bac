//! The console process. It is told where the venue's ports are, and given no credentials.

use super::{ChildConfig, NodeConfig};
use crate::venue::Endpoints;
use anyhow::Result;
use rueda_console::{Port, Venue};
use rueda_protocol::venue::shared_memory::Region;
use std::sync::Arc;

pub(super) fn run(child: &ChildConfig, region: &Arc<Region>) -> Result<()> {
    let NodeConfig { dir, config, .. } = &child.node;
    let endpoints = Endpoints::read(dir)?;
    let port = |link: &str, addresses| anyhow::Ok(Port { addresses, trust: config.trust(dir, link)? });
    let venue = Venue {
        name: config.market.mic,
        profile: config.market.profile,
        region: region.clone(),
        binary: port("binary", endpoints.every(|node| node.binary))?,
        admin: port("admin", endpoints.every(|node| node.admin))?,
        clearing: port("clearing", endpoints.clearing.into_iter().collect())?,
        snapshot: endpoints.snapshot,
    };
    let listener = child.descriptor("console")?.into();
    let identity = config.identity(dir, "console")?;
    Ok(rueda_console::run(listener, identity, config.console.clone(), venue)?)
}
