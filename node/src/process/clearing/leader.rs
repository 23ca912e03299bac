//! The clearing process's connection to the admin port of the leading node.

use crate::panics::SavedPanic;
use crate::process::NodeConfig;
use crate::venue::Endpoints;
use rueda_clearing::{Error, Result};
use rueda_protocol::client::{self, Operator};
use std::time::Duration;

const ELECTION_TIMEOUT: Duration = Duration::from_secs(3);

/// The admin connection to the leader's gateway, made when it is first needed.
#[derive(Default)]
pub(super) struct Leader(Option<Operator>);

impl Leader {
    /// Runs `act` on the connection, which is dropped if it has failed.
    pub fn with<T>(
        &mut self,
        node: &NodeConfig,
        act: impl FnOnce(&mut Operator) -> std::result::Result<T, client::Error>,
    ) -> Result<T> {
        let mut operator = match self.0.take() {
            Some(operator) => operator,
            None => connect(node).map_err(|error| Error::Unavailable(format!("{error:#}")))?,
        };
        let outcome = act(&mut operator);
        self.0 =
            (!matches!(outcome, Err(client::Error::Unreachable(_) | client::Error::Unreadable(_)))).then_some(operator);
        outcome.map_err(|error| match error {
            client::Error::Refused(why) => Error::Refused(why),
            error => Error::Unavailable(error.to_string()),
        })
    }

    /// Has the leader hold a panic's subject. A refusal means that it needs no hold, or has one.
    pub fn hold(&mut self, node: &NodeConfig, panic: &SavedPanic) -> Result<()> {
        self.sequence(node)?;
        match self.with(node, |operator| operator.direct(panic.directive())) {
            Err(Error::Refused(_)) => Ok(()),
            outcome => outcome.map(drop),
        }
    }

    /// The last record that the venue has acknowledged. Reconnects if the connection is broken or its node no longer
    /// leads.
    pub fn sequence(&mut self, node: &NodeConfig) -> Result<u64> {
        let was_connected = self.0.is_some();
        let status = self.with(node, Operator::status);
        let leads = |cluster: &rueda_protocol::venue::cluster::ClusterStatus| cluster.leader == Some(cluster.node);
        if status.as_ref().is_ok_and(|status| status.cluster.as_ref().is_none_or(leads)) || !was_connected {
            return status.map(|status| status.sequence);
        }
        self.0 = None;
        self.sequence(node)
    }
}

fn connect(node: &NodeConfig) -> anyhow::Result<Operator> {
    let addresses = Endpoints::read(&node.dir)?.every(|node| node.admin);
    let timeout = if addresses.len() > 1 { ELECTION_TIMEOUT } else { Duration::ZERO };
    Ok(Operator::connect_any(&addresses, &node.clearing, node.config.trust(&node.dir, "admin")?.as_ref(), timeout)?)
}
