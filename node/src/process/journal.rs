//! The journal process.

use super::{ChildConfig, EXIT_REBUILD, Job, NodeConfig, scheduling};
use crate::venue::Core;
use anyhow::Result;
use rueda_journal::Log;
use rueda_journal::disk::SharedDisk;
use rueda_journal::replication::{self, Exit, Network};
use rueda_protocol::venue::shared_memory::Region;
use rueda_protocol::venue::shared_memory::scheduling::wake_promptly;
use std::sync::Arc;

/// Opens the log and writes the matcher's records to it, as a consensus replica if the node is part of a cluster.
pub(super) fn run(child: &ChildConfig, disk: &SharedDisk, region: &Arc<Region>) -> Result<()> {
    let NodeConfig { dir, config, cluster, .. } = &child.node;
    let options = config.storage.log_options();
    let wait = config.journal.wait;
    scheduling::pin(Job::Journal, config.journal, Core::Any)?;
    wake_promptly();
    let Some(cluster) = cluster else {
        return Ok(rueda_journal::runner::run(Log::open(disk, options)?, region, wait)?);
    };
    let addresses = cluster.nodes.iter().map(|node| (node.id, node.addresses.link)).collect();
    let tls = config.identity(dir, "link")?.zip(config.trust(dir, "link")?);
    let network =
        Network { listener: child.descriptor("link")?.into(), addresses, secret: cluster.secret.clone(), tls };
    match replication::serve(disk, options, &cluster.settings(), region, network, wait)? {
        Exit::Stopped => Ok(()),
        Exit::Restart => std::process::exit(EXIT_REBUILD),
    }
}
