//! What a journal gives back after crashes, damage and a full disk.

use rueda_journal::disk::{Access, Disk};
use rueda_journal::memory_disk::MemoryDisk;
use rueda_journal::{Durability, Error, Log, Options, Position, Reader, Result, snapshot};
use rueda_protocol::ClientOrderId;
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::wire::messages::CancelOrder;

const OPTIONS: Options = Options { durability: Durability::Fsync, segment_bytes: 1024, prepare_ahead: false };
const FIRST_SEGMENT: &str = "00000000000000000001.segment";
/// Seven frames of one record fit in a segment.
const FRAME_BYTES: u64 = 128;
const SEGMENT_HEADER_BYTES: u64 = 72;

fn append(log: &mut Log, count: u64) -> Result<Position> {
    let mut payload = Vec::new();
    for sequence in log.last().sequence + 1..=log.last().sequence + count {
        let start = payload.len();
        record::write_message(&mut payload, Sender::default(), &CancelOrder::new(ClientOrderId(sequence)));
        payload[start + 8..start + 16].copy_from_slice(&sequence.to_le_bytes());
    }
    log.append(0, &payload)
}

fn journal(frames: u64) -> (MemoryDisk, Log) {
    let disk = MemoryDisk::default();
    Log::create(&disk.shared()).unwrap();
    let mut log = Log::open(&disk.shared(), OPTIONS).unwrap();
    (0..frames).for_each(|_| _ = append(&mut log, 1).unwrap());
    (disk, log)
}

/// Recovers as a venue does at its start, checks that the records are numbered 1, 2, 3, … and returns their count.
fn recover(disk: &MemoryDisk) -> Result<u64> {
    Log::open(&disk.shared(), OPTIONS)?;
    let mut reader = Reader::after(&disk.shared(), &Position::default())?;
    let mut count = 0;
    while let Some(frame) = reader.next_frame()? {
        for record in frame.records() {
            count += 1;
            assert_eq!({ record.header.sequence }, count);
        }
    }
    assert!(!reader.check_end()?, "opening cuts a torn tail off");
    Ok(count)
}

fn flip(disk: &MemoryDisk, name: &str, offset: u64) {
    let file = disk.open(name, Access::Write).unwrap();
    let mut byte = [0];
    file.read(offset, &mut byte).unwrap();
    file.write(offset, &[!byte[0]]).unwrap();
}

#[test]
fn each_restart_appends_to_what_is_there() {
    let (disk, _) = journal(0);
    for restarts in 1..=20 {
        append(&mut Log::open(&disk.shared(), OPTIONS).unwrap(), 2).unwrap();
        assert_eq!(recover(&disk).unwrap(), 2 * restarts);
    }
}

#[test]
fn a_power_cut_at_any_step_loses_no_committed_frame() {
    for seed in 0..500 {
        let (disk, _) = journal(0);
        let mut random = fastrand::Rng::with_seed(seed);
        let mut committed = 0;
        for _ in 0..5 {
            disk.fail_after(Some(random.u32(..60)));
            if let Ok(mut log) = Log::open(&disk.shared(), OPTIONS) {
                assert!(log.last().sequence >= committed, "seed {seed}");
                while let Ok(position) = append(&mut log, random.u64(1..25)) {
                    committed = position.sequence;
                }
            }
            disk.lose_power(&mut random);
        }
        assert!(recover(&disk).unwrap_or_else(|error| panic!("seed {seed}: {error}")) >= committed, "seed {seed}");
    }
}

#[test]
fn a_last_frame_that_was_never_synced_is_cut_off_if_torn_and_written_over() {
    for byte in 0..FRAME_BYTES {
        let (disk, mut log) = journal(2);
        disk.fail_after(Some(1));
        append(&mut log, 1).unwrap_err();
        disk.fail_after(None);
        flip(&disk, FIRST_SEGMENT, SEGMENT_HEADER_BYTES + 2 * FRAME_BYTES + byte);
        assert_eq!(recover(&disk).unwrap(), 2);
        append(&mut Log::open(&disk.shared(), OPTIONS).unwrap(), 1).unwrap();
        assert_eq!(recover(&disk).unwrap(), 3);
    }
}

#[test]
fn acknowledged_last_frames_that_read_as_zeros_are_refused_until_salvaged() {
    for kept in 0..3 {
        let (disk, _) = journal(3);
        disk.damage(FIRST_SEGMENT, (SEGMENT_HEADER_BYTES + kept * FRAME_BYTES) as usize..1024, true);
        assert!(matches!(recover(&disk), Err(Error::Corrupt { .. })));
        assert_eq!(Log::salvage(&disk.shared()).unwrap().sequence, kept);
        assert_eq!((recover(&disk).unwrap(), Log::cut_after(&disk.shared()).unwrap()), (kept, Some(kept)));
    }
}

#[test]
fn frames_whose_sync_failed_reach_the_disk_before_any_later_one_is_acknowledged() {
    for seed in 0..50 {
        let (disk, mut log) = journal(1);
        disk.fail_next_sync(true);
        append(&mut log, 5).unwrap_err();
        let acknowledged = append(&mut Log::open(&disk.shared(), OPTIONS).unwrap(), 1).unwrap().sequence;
        disk.lose_power(&mut fastrand::Rng::with_seed(seed));
        assert_eq!(recover(&disk).unwrap(), acknowledged);
    }
}

#[test]
fn damage_to_any_byte_of_an_acknowledged_frame_is_refused() {
    for frames in [7, 10] {
        for offset in 0..SEGMENT_HEADER_BYTES + 7 * FRAME_BYTES {
            let (disk, _) = journal(frames);
            flip(&disk, FIRST_SEGMENT, offset);
            let refusal = recover(&disk).unwrap_err().to_string();
            assert!(refusal.contains(FIRST_SEGMENT), "byte {offset}: {refusal}");
        }
    }
}

#[test]
fn after_a_clean_stop_the_mark_alone_tells_damage_from_a_torn_write() {
    let (disk, mut log) = journal(3);
    log.close().unwrap();
    disk.remove("synced").unwrap();
    flip(&disk, FIRST_SEGMENT, SEGMENT_HEADER_BYTES + 2 * FRAME_BYTES + 100);
    assert!(matches!(recover(&disk), Err(Error::Corrupt { .. })));
}

#[test]
fn any_missing_file_is_refused() {
    for name in journal(20).0.list().unwrap() {
        let (disk, _) = journal(20);
        disk.remove(&name).unwrap();
        assert!(matches!(recover(&disk), Err(Error::Corrupt { .. } | Error::Incomplete(_))), "{name}");
    }
    let (disk, _) = journal(1);
    disk.remove(FIRST_SEGMENT).unwrap();
    assert!(matches!(recover(&disk), Err(Error::Incomplete(_))));
}

#[test]
fn a_frame_from_another_journal_breaks_the_hash_chain() {
    let (disk, _) = journal(3);
    let (other, mut log) = journal(0);
    log.append(9, &[]).unwrap();
    append(&mut log, 1).unwrap();
    let mut frame = [0; FRAME_BYTES as usize];
    other.open(FIRST_SEGMENT, Access::Read).unwrap().read(SEGMENT_HEADER_BYTES + 72, &mut frame).unwrap();
    disk.open(FIRST_SEGMENT, Access::Write).unwrap().write(SEGMENT_HEADER_BYTES + FRAME_BYTES, &frame).unwrap();
    assert!(recover(&disk).unwrap_err().to_string().contains("hash chain"));
}

#[test]
fn a_full_disk_is_named_and_leaves_the_old_records_readable() {
    let (disk, mut log) = journal(7);
    disk.set_capacity(Some(1500));
    assert!(matches!(append(&mut log, 1), Err(Error::Full { .. })));
    assert_eq!(recover(&disk).unwrap(), 7);
    disk.set_capacity(None);
    append(&mut Log::open(&disk.shared(), OPTIONS).unwrap(), 1).unwrap();
    assert_eq!(recover(&disk).unwrap(), 8);
}

#[test]
fn a_reader_follows_a_running_journal_across_segments() {
    let (disk, mut log) = journal(0);
    let mut reader = Reader::oldest(&disk.shared()).unwrap();
    for _ in 0..20 {
        assert!(reader.next_frame().unwrap().is_none());
        let position = append(&mut log, 2).unwrap();
        assert_eq!(reader.next_frame().unwrap().unwrap().position, position);
    }
}

#[test]
fn a_damaged_snapshot_gives_way_to_the_one_before() {
    let (disk, mut log) = journal(0);
    for state in 1..=5 {
        snapshot::write(&disk.shared(), append(&mut log, 1).unwrap(), &[state]).unwrap();
    }
    assert_eq!(snapshot::list(&disk.shared()).unwrap(), [3, 4, 5]);
    flip(&disk, "00000000000000000005.snapshot", 72);
    let snapshot = snapshot::latest(&disk.shared()).unwrap().unwrap();
    assert_eq!(snapshot.state(), [4]);
    assert_eq!(
        Reader::after(&disk.shared(), &snapshot.position).unwrap().next_frame().unwrap().unwrap().position,
        log.last()
    );
}

#[test]
fn salvage_keeps_what_comes_before_the_damage() {
    let (disk, _) = journal(20);
    flip(&disk, FIRST_SEGMENT, SEGMENT_HEADER_BYTES + 4 * FRAME_BYTES + 100);
    assert_eq!(Log::salvage(&disk.shared()).unwrap().sequence, 4);
    assert_eq!(disk.list().unwrap().iter().filter(|name| name.ends_with(".damaged")).count(), 3);
    append(&mut Log::open(&disk.shared(), OPTIONS).unwrap(), 1).unwrap();
    assert_eq!(recover(&disk).unwrap(), 5);
}

#[test]
fn a_lost_mark_or_record_of_the_end_is_salvaged_without_loss() {
    for name in ["mark", "synced"] {
        let (disk, _) = journal(20);
        disk.damage(name, 0..64, true);
        assert!(recover(&disk).unwrap_err().to_string().contains(name));
        assert_eq!(Log::salvage(&disk.shared()).unwrap().sequence, 20);
        assert_eq!((recover(&disk).unwrap(), Log::cut_after(&disk.shared()).unwrap()), (20, Some(20)));
    }
}

#[test]
fn a_journal_with_no_start_is_neither_salvaged_nor_backed_up() {
    let (disk, _) = journal(20);
    disk.remove(FIRST_SEGMENT).unwrap();
    let files = disk.list().unwrap();
    assert!(Log::salvage(&disk.shared()).unwrap_err().to_string().contains("nothing to salvage"));
    assert_eq!(disk.list().unwrap(), files);
    assert!(rueda_journal::archive::copy(&disk.shared(), &MemoryDisk::default().shared(), 1024).is_err());
}
