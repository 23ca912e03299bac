//! How a node's messages reach the others: over TCP on a venue, and over a faulty network in the simulation.

use super::NodeMessage;
use rueda_protocol::venue::cluster::{ClusterStatus, NodeId};

/// Carries messages to the other nodes of one lineage and one edition of the rules.
pub trait Transport {
    /// Sends a message, or drops it if there is no link to that node now.
    fn send(&mut self, to: NodeId, message: &NodeMessage);

    /// Keeps a link ready to each node of `status`, and adds to it the releases that they run.
    fn maintain(&mut self, status: &mut ClusterStatus);
}

/// What a [`Transport`] receives.
#[derive(Clone, Debug, PartialEq)]
pub enum Arrival {
    /// A process that claims this id has opened a link. Nothing more comes from any earlier link of that id.
    Linked(NodeId),
    /// That node has closed its link, as happens at once when its process dies.
    Unlinked(NodeId),
    /// A message from that node.
    Message(NodeId, NodeMessage),
}
