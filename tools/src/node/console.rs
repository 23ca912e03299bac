//! The console process. It is told where the venue's ports are, and given no credentials.

use super::child::{Brief, Plan};
use crate::venue::Endpoints;
use anyhow::Result;
use rueda_console::{Port, Venue};
use rueda_protocol::shared::Region;
use std::sync::Arc;

pub(super) fn run(brief: &Brief<Plan>, region: &Arc<Region>) -> Result<()> {
    let Plan { dir, config, .. } = &brief.plan;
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
    let (listener, identity) = (brief.descriptor("console")?.into(), config.identity(dir, "console")?);
    Ok(rueda_console::run(listener, identity, config.console.clone(), venue)?)
}
