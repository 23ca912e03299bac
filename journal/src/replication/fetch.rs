//! Asking other nodes for the frames that belong at a damaged place, and answering such a request.

use super::identity::Reach;
use super::wire::{ControlMessage, FrameRequest, NodeMessage};
use super::{Membership, ReplicationState};
use crate::disk::SharedDisk;
use crate::repair::{self, Scan};
use crate::segment;
use rueda_protocol::venue::cluster::NodeId;

/// How many ticks a node waits for one node's answer before it asks the next.
pub(super) const ASK_TICKS: u64 = 10;

/// The request for the frames that `scan` has stopped at, or with `None` for a whole new journal. It goes to another
/// member at each `turn`.
pub(super) fn ask(
    state: &ReplicationState,
    scan: Option<&Scan>,
    reach: Reach,
    turn: u64,
) -> Option<(NodeId, NodeMessage)> {
    let others: Vec<NodeId> = state.membership.nodes.keys().copied().filter(|&node| node != state.node).collect();
    let to = others[(turn as usize).checked_rem(others.len())?];
    let after = scan.map(|scan| (scan.position.index, scan.offset));
    Some((to, ControlMessage::FrameRequest(FrameRequest { cluster: state.membership.cluster, reach, after }).into()))
}

/// The answer of a node whose frames are committed through index `committed`, if it has one. `reach` is that of its
/// journal, if that is open.
pub(super) fn answer(
    disk: &SharedDisk,
    membership: &Membership,
    committed: u64,
    reach: Option<Reach>,
    request: &FrameRequest,
) -> Option<NodeMessage> {
    if !membership.may_be_of(request.cluster) {
        return None;
    }
    let oldest = *segment::list(&**disk).ok()?.first()?;
    match request.after.filter(|&(index, _)| index + 1 >= oldest) {
        Some((index, offset)) => {
            let frames = repair::frames_after(disk, index, committed, offset).ok().filter(|it| !it.is_empty())?;
            Some(NodeMessage::Aside(ControlMessage::Frames, frames.into()))
        }
        None => (reach >= Some(request.reach)).then(|| ControlMessage::FramesRetired.into()),
    }
}
