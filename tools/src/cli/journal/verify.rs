//! `rueda journal verify`: checks every frame, replays the records, and compares each snapshot with the replay.

use anyhow::{Context, Result, ensure};
use rueda_journal::disk::SharedDisk;
use rueda_journal::{Reader, snapshot};
use rueda_node::state::{NodeState, Recoverable};
use rueda_protocol::wire::messages::{TradeBusted, TradeKind, Traded};

pub(super) fn verify(disk: &SharedDisk, replay: bool) -> Result<()> {
    let mut snapshots = snapshot::list(disk)?.into_iter().peekable();
    let mut reader = Reader::oldest(disk)?;
    // Where old segments have been archived, the replay starts at the first snapshot after them.
    let mut node_state = (reader.position().index == 0).then(NodeState::default);
    let first = reader.position().sequence;
    let mut trades = 0_usize;
    let mut annulled = 0;
    let mut compared = 0;
    loop {
        let position = reader.position();
        while let Some(sequence) = snapshots.next_if(|&sequence| sequence <= position.sequence) {
            let snapshot = match snapshot::read(disk, sequence) {
                // A running venue has written a newer one, and removed this.
                Err(_) if !snapshot::list(disk)?.contains(&sequence) => continue,
                snapshot => snapshot?,
            };
            if sequence >= first {
                // Restore and save the snapshot, so that one from an earlier release is compared in today's layout.
                let stored = NodeState::restore(snapshot.state())?;
                stored.engine.check().with_context(|| format!("the snapshot of record {sequence}"))?;
                let saved = stored.save();
                let state = node_state.get_or_insert(stored);
                let agrees = sequence == position.sequence && (!replay || state.save() == saved);
                ensure!(agrees, "the snapshot of record {sequence} differs from what the journal gives");
                compared += 1;
            }
        }
        let Some(frame) = reader.next_frame()? else { break };
        for record in frame.records() {
            trades += record
                .events()
                .filter(|event| event.body::<Traded>().is_ok_and(|trade| trade.kind != TradeKind::ROUTED))
                .count();
            annulled += record
                .events()
                .filter(|event| event.body::<TradeBusted>().is_ok_and(|bust| bust.kind != TradeKind::ROUTED))
                .count();
            if replay && let Some(node_state) = &mut node_state {
                node_state.apply(record)?;
            }
        }
    }
    let is_torn = reader.check_end()?;
    let end = reader.position();
    ensure!(snapshots.peek().is_none(), "the journal ends at record {}, before its latest snapshot", end.sequence);
    ensure!(node_state.is_some(), "the journal starts after record {first}, and no snapshot holds what came before");
    let hash: String = end.hash.iter().map(|byte| format!("{byte:02x}")).collect();
    let trades = trades.saturating_sub(annulled);
    let torn = if is_torn { "yes" } else { "no" };
    Ok(print_line!(
        "status=ok records={} frames={} annulled={annulled} trades={trades} snapshots={compared} torn_tail={torn} hash={hash}",
        end.sequence,
        end.index
    )?)
}
