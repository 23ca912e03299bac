//! One of the demo's venues: its nodes, its operator and its brokers.

use super::TIMEOUT;
use super::trader::Trader;
use crate::files::read_reference_data;
use anyhow::{Context, Result};
use rueda_node::supervisor::Node;
use rueda_node::venue::{Blueprint, Config};
use rueda_protocol::Timestamp;
use rueda_protocol::client::{Client, Error, Operator, Options};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::Role;
use std::path::{Path, PathBuf};
use std::time::Instant;

pub(super) struct Exchange {
    pub traders: Vec<Trader>,
    pub nodes: Vec<Node>,
    pub folders: Vec<PathBuf>,
    credentials: Credentials,
    operator: Operator,
}

impl Exchange {
    pub fn start(dir: &Path, blueprint: &Blueprint) -> Result<Self> {
        blueprint.write(dir)?;
        let folders = blueprint.folders(dir);
        let nodes =
            folders.iter().map(|folder| Node::start(folder, read_reference_data)).collect::<Result<Vec<Node>>>()?;
        let endpoints = &nodes[0].endpoints;
        let credentials =
            Config::read(&folders[0])?.credentials(Role::OPERATOR).pop().context("the venue has no operator")?;
        let operator = Operator::connect_any(&endpoints.every(|node| node.admin), &credentials, None, TIMEOUT)?;
        let connect = |credentials| {
            Ok(Trader::new(Client::connect_any(&endpoints.every(|node| node.binary), credentials, Options::default())?))
        };
        Ok(Self {
            traders: endpoints.brokers.iter().cloned().map(connect).collect::<Result<_>>()?,
            nodes,
            folders,
            credentials,
            operator,
        })
    }

    /// Runs `act` on the operator's connection, reconnecting if the leader has gone.
    pub fn operate<T>(&mut self, act: impl Fn(&mut Operator) -> Result<T, Error>) -> Result<T> {
        let start = Instant::now();
        loop {
            match act(&mut self.operator) {
                Err(Error::Unreachable(_)) if start.elapsed() < TIMEOUT => {
                    self.operator = Operator::connect_any(
                        &self.nodes[0].endpoints.every(|node| node.admin),
                        &self.credentials,
                        None,
                        TIMEOUT,
                    )?;
                }
                outcome => return Ok(outcome?),
            }
        }
    }

    pub fn move_clock(&mut self, to: Timestamp) -> Result<()> {
        self.operate(|operator| match operator.direct(Directive::shift_clock(to, Timestamp::now())) {
            // The clock also runs by itself, and may have got there first.
            Ok(_) | Err(Error::Refused(_)) => Ok(()),
            Err(error) => Err(error),
        })
    }

    pub fn leader(&mut self) -> Result<usize> {
        Ok(self.operate(Operator::status)?.cluster.map_or(1, |cluster| cluster.node as usize))
    }

    /// Kills the leading node, waits for its successor, and returns a line of news about it.
    pub fn kill_leader(&mut self) -> Result<String> {
        let old = self.leader()?;
        let start = Instant::now();
        self.nodes[old - 1].kill()?;
        Ok(format!(
            "node {old}, the leader, is killed; node {} leads {} ms later",
            self.leader()?,
            start.elapsed().as_millis()
        ))
    }

    pub fn stop(&mut self) -> Result<()> {
        self.nodes.iter_mut().try_for_each(Node::stop)
    }
}
