//! The ring's edge cases, and a model check of every interleaving of its writer and readers.

#![allow(unsafe_code)]

use loom::cell::UnsafeCell;
use loom::sync::Arc;
use loom::sync::atomic::{AtomicU64, Ordering};
use rueda_protocol::ClientOrderId;
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::venue::shared_memory::ring::{Memory, Position, Reader, Writer};
use rueda_protocol::venue::shared_memory::{Inbox, Region};
use rueda_protocol::wire::messages::CancelOrder;

struct Counter(AtomicU64);

impl Position for Counter {
    fn load(&self, order: Ordering) -> u64 {
        self.0.load(order)
    }

    fn store(&self, value: u64, order: Ordering) {
        self.0.store(value, order)
    }
}

/// Memory in which loom reports any access that the positions do not order.
#[derive(Clone)]
struct Checked(Arc<(Vec<Counter>, Vec<UnsafeCell<u8>>)>);

impl Memory for Checked {
    type Position = Counter;

    fn capacity(&self) -> usize {
        self.0.1.len()
    }

    fn written(&self) -> &Counter {
        &self.0.0[0]
    }

    fn read(&self) -> &[Counter] {
        &self.0.0[1..]
    }

    unsafe fn copy_in(&self, offset: usize, bytes: &[u8]) {
        for (cell, &byte) in self.0.1[offset..offset + bytes.len()].iter().zip(bytes) {
            // SAFETY: loom panics before a racing access.
            cell.with_mut(|place| unsafe { *place = byte });
        }
    }

    unsafe fn copy_out(&self, offset: usize, length: usize, out: &mut Vec<u8>) {
        // SAFETY: loom panics before a racing access.
        out.extend(self.0.1[offset..offset + length].iter().map(|cell| cell.with(|place| unsafe { *place })));
    }
}

fn ring(capacity: usize, readers: usize) -> (Writer<Checked>, Vec<Reader<Checked>>) {
    let positions = (0..=readers).map(|_| Counter(AtomicU64::new(0))).collect();
    let memory = Checked(Arc::new((positions, (0..capacity).map(|_| UnsafeCell::new(0)).collect())));
    // SAFETY: each end is made once.
    unsafe { (Writer::new(memory.clone()), (0..readers).map(|index| Reader::new(memory.clone(), index)).collect()) }
}

fn drain(reader: &mut Reader<Checked>) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read(&mut bytes, usize::MAX);
    bytes
}

fn cancel(id: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    record::write_message(&mut bytes, Sender::default(), &CancelOrder::new(ClientOrderId(id)));
    bytes
}

#[test]
fn in_every_interleaving_each_reader_sees_the_written_bytes_in_order() {
    loom::model(|| {
        let (mut writer, readers) = ring(4, 2);
        let spawn = |mut reader| loom::thread::spawn(move || (drain(&mut reader), reader));
        let threads: Vec<_> = readers.into_iter().map(spawn).collect();
        let data = [1, 2, 3, 4, 5, 6];
        let mut written = writer.write(&data[..3]);
        written += writer.write(&data[written..]);
        for thread in threads {
            let (seen, mut reader) = thread.join().unwrap();
            assert_eq!([seen, drain(&mut reader)].concat(), data[..written]);
        }
    });
}

#[test]
fn a_record_wraps_whatever_room_is_left_at_the_end() {
    for room in 0..=cancel(0).len() {
        loom::model(move || {
            let (mut writer, mut readers) = ring(128, 1);
            writer.write(&vec![0; 128 - room]);
            drain(&mut readers[0]);
            assert_eq!(writer.write(&cancel(7)), cancel(7).len());
            assert_eq!(drain(&mut readers[0]), cancel(7));
            assert!(drain(&mut readers[0]).is_empty());
        });
    }
}

#[test]
fn a_full_ring_never_overwrites_what_the_slowest_reader_has_not_read() {
    loom::model(|| {
        let (mut writer, mut readers) = ring(64, 2);
        writer.write(&[1; 48]);
        drain(&mut readers[0]);
        readers[1].read(&mut Vec::new(), 16);
        assert_eq!(writer.write(&[2; 40]), 32);
        assert_eq!(writer.write(&[3; 8]), 0);
        assert_eq!(drain(&mut readers[1]), [[1; 32], [2; 32]].concat());
    });
}

#[test]
fn half_a_record_from_a_dead_writer_is_never_delivered() {
    let region = Region::create().unwrap();
    let mut writer = region.gateway_ends().0;
    let mut inbox = Inbox::new(region.matcher_ends().0, 1024);
    writer.write(&[&cancel(1), &cancel(2)[..50]].concat());
    drop(writer);
    inbox.fill();
    assert_eq!(record::records(inbox.pending()).map(|record| record.bytes).collect::<Vec<_>>(), [cancel(1)]);
}

#[test]
fn a_record_longer_than_the_ring_and_the_inbox_gets_through() {
    loom::model(|| {
        let (mut writer, mut readers) = ring(16, 1);
        let mut inbox = Inbox::new(readers.remove(0), 8);
        let record = cancel(9);
        let mut sent = 0;
        while record::records(inbox.pending()).next().is_none() {
            sent += writer.write(&record[sent..]);
            assert!(inbox.fill());
        }
        assert_eq!(inbox.pending(), record);
    });
}
