//! Damaged journals and snapshots.

use crate::fixture::{RECORDS, SNAPSHOT};
use rueda_journal::disk::Access;
use rueda_journal::memory_disk::MemoryDisk;
use rueda_journal::{Durability, Log, Options, Packer, Reader, snapshot};
use rueda_node::state::{self, NodeState, Recoverable};
use rueda_protocol::venue::record;

const OPTIONS: Options = Options { durability: Durability::Fsync, segment_bytes: 4096, prepare_ahead: false };

/// Damages a valid journal and recovers it. Each four bytes of input give a file, a two-byte offset, and the byte to
/// write there; 255 truncates the file.
pub fn journal(input: &[u8]) {
    frame(input);
    let disk = MemoryDisk::default().shared();
    let mut log = Log::create(&disk).and_then(|()| Log::open(&disk, OPTIONS)).expect("the disk is empty");
    let positions: Vec<_> =
        record::records(&RECORDS).map(|record| log.append(0, record.bytes).expect("the disk has room")).collect();
    if input.len() % 2 == 1 {
        snapshot::write(&disk, positions[positions.len() - 1], &SNAPSHOT)
            .and_then(|()| log.close())
            .expect("the disk has room");
    }
    drop(log);
    let mut names = disk.list().expect("the disk works");
    names.sort();
    for &[which, high, low, byte] in input.as_chunks().0 {
        let file = disk.open(&names[usize::from(which) % names.len()], Access::Write).expect("it was listed");
        let offset = u64::from(u16::from_be_bytes([high, low])) % (file.length().expect("the disk works") + 1);
        if byte == 255 { file.truncate(offset) } else { file.write(offset, &[byte]) }.expect("the disk works");
    }
    // Whatever recovery reads must be a prefix of what was written.
    if let Ok((_, position)) = state::recover::<NodeState>(&disk, None) {
        assert!(position.sequence == 0 || positions.contains(&position));
    }
    if Log::open(&disk, OPTIONS).is_err() {
        _ = Log::salvage(&disk);
    }
}

pub fn journal_seeds() -> Vec<Vec<u8>> {
    vec![vec![], vec![0], vec![0, 0, 90, 7], vec![1, 0, 200, 255, 0], Packer::default().pack(&RECORDS).0.to_vec()]
}

/// Reads arbitrary bytes as a frame's payload, packed or not, as if their checksum had been right.
fn frame(input: &[u8]) {
    let disk = MemoryDisk::default().shared();
    let mut log = Log::create(&disk).and_then(|()| Log::open(&disk, OPTIONS)).expect("the disk is empty");
    log.append(0, input).expect("the disk has room");
    if let Ok(mut reader) = Reader::oldest(&disk)
        && let Ok(Some(frame)) = reader.next_frame()
    {
        frame.records().for_each(drop);
    }
}

/// Restores arbitrary bytes as a snapshot's contents, as if their checksum had been right.
pub fn snapshot(input: &[u8]) {
    if let Ok(node_state) = NodeState::restore(input) {
        node_state.save();
    }
}

pub fn snapshot_seeds() -> Vec<Vec<u8>> {
    vec![SNAPSHOT.clone()]
}
