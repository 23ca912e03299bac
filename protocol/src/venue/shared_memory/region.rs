//! The layout of the shared memory, and the system calls that make and inherit it.

use super::ring::{Memory, Position, Reader, Writer};
use super::{Clocks, Control, Doorbell, RingReader, RingWriter};
use memmap2::{Advice, MmapOptions, MmapRaw};
use rustix::event::{EventfdFlags, eventfd};
use rustix::fs::{MemfdFlags, memfd_create};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

const HEADER_BYTES: usize = 8192;
const INBOUND_BYTES: usize = 1 << 20;
const OUTBOUND_BYTES: usize = 8 << 20;
const REPLAY_BYTES: usize = 1 << 20;

/// The three processes of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Process {
    /// Owns the sockets: turns requests into commands, and records into reports and market data.
    Gateway,
    /// Applies the rules: turns each command into a record.
    Matcher,
    /// Writes records to disk, and replicates them.
    Journal,
}

/// A value alone on two cache lines, because processors fetch lines in pairs.
#[repr(C, align(128))]
pub struct CachePadded<T>(T);

impl<T> std::ops::Deref for CachePadded<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl Position for CachePadded<AtomicU64> {
    #[inline]
    fn load(&self, order: Ordering) -> u64 {
        self.0.load(order)
    }

    #[inline]
    fn store(&self, value: u64, order: Ordering) {
        self.0.store(value, order);
    }
}

#[repr(C)]
struct Header {
    control: Control,
    asleep: [CachePadded<AtomicBool>; 3],
    /// Each ring's writer, then its readers.
    inbound: [CachePadded<AtomicU64>; 2],
    outbound: [CachePadded<AtomicU64>; 3],
    replay: [CachePadded<AtomicU64>; 2],
    /// The ring ends that have been handed out, in the order of the positions above.
    taken: [AtomicBool; 7],
    // New fields go last, so that the rings of a killed venue of an earlier release can still be read.
    clocks: CachePadded<Clocks>,
    damaged_frame: AtomicU64,
}

const _: () = assert!(size_of::<Header>() <= HEADER_BYTES);

/// One node's shared memory, mapped into this process, with the doorbells of all its processes.
pub struct Region {
    map: MmapRaw,
    /// The memory, then a doorbell for each process.
    descriptors: [OwnedFd; 4],
}

/// Takes a copy of a descriptor that the parent process left open.
pub fn inherit(descriptor: RawFd) -> io::Result<OwnedFd> {
    if descriptor < 0 {
        return Err(rustix::io::Errno::BADF.into());
    }
    // SAFETY: the borrow lasts for one `dup`, which fails cleanly if the descriptor is not open.
    unsafe { BorrowedFd::borrow_raw(descriptor) }.try_clone_to_owned()
}

impl Region {
    /// The size of the shared memory.
    pub const BYTES: usize = HEADER_BYTES + INBOUND_BYTES + OUTBOUND_BYTES + REPLAY_BYTES;

    /// Creates a region in anonymous memory, which never reaches a disk and leaves nothing behind.
    pub fn create() -> io::Result<Arc<Self>> {
        let memory = File::from(memfd_create("rueda", MemfdFlags::CLOEXEC)?);
        memory.set_len(Self::BYTES as u64)?;
        Self::with_doorbells(memory)
    }

    /// Maps a region in a file of [`BYTES`](Self::BYTES). A record then counts as committed as soon as it is in the
    /// ring.
    pub fn in_file(file: File) -> io::Result<Arc<Self>> {
        Self::with_doorbells(file).inspect(|region| region.control().commits_in_ring.store(true, Ordering::Release))
    }

    /// Empties the region for another start, as a simulation does to save mapping a new one. `None` if anything else
    /// in this process still has it. No other process may have mapped it.
    #[doc(hidden)]
    pub fn reused(mut self: Arc<Self>) -> Option<Arc<Self>> {
        // SAFETY: this is the only reference, so no ring end exists, and the header is all atomics, valid as zeros.
        unsafe { Arc::get_mut(&mut self)?.map.as_mut_ptr().write_bytes(0, HEADER_BYTES) };
        Some(self)
    }

    /// How many bytes of records the matcher has published in all.
    pub fn published_bytes(&self) -> u64 {
        self.header().outbound[0].load(Ordering::Acquire)
    }

    /// The bytes that a dead node had published and not yet journaled. They start with a whole record.
    pub fn unjournaled(self: &Arc<Self>) -> Vec<u8> {
        let [written, _, released] = self.header().outbound.each_ref().map(|position| position.load(Ordering::Acquire));
        let journaled = self.control().journaled_bytes.load(Ordering::Acquire);
        let mut bytes = Vec::new();
        // If the ring was released beyond what is journaled, the node died in a record longer than `LONGEST_HELD`.
        // Nothing from that record on was acknowledged, so nothing needs recovering.
        if released <= journaled && journaled <= written {
            // SAFETY: the journal that owned this end is dead, and a reader that releases nothing changes nothing.
            unsafe { Reader::new(RingMemory { region: self.clone(), ring: Ring::Outbound }, 1) }
                .copy(&mut bytes, usize::MAX);
            bytes.drain(..bytes.len().min((journaled - released) as usize));
        }
        bytes
    }

    fn with_doorbells(memory: File) -> io::Result<Arc<Self>> {
        let bell = || eventfd(0, EventfdFlags::NONBLOCK | EventfdFlags::CLOEXEC);
        Self::open([memory.into(), bell()?, bell()?, bell()?])
    }

    /// Maps the region whose [`descriptors`](Self::descriptors) these are.
    pub fn open(descriptors: [OwnedFd; 4]) -> io::Result<Arc<Self>> {
        let map = MmapOptions::new().populate().map_raw(&descriptors[0])?;
        if map.len() != Self::BYTES {
            return Err(io::Error::other("the shared memory has another layout"));
        }
        // The pages of a file would otherwise each fault when first written. Kernels before 5.14 refuse this.
        let _ = map.advise(Advice::PopulateWrite);
        Ok(Arc::new(Self { map, descriptors }))
    }

    /// What a child process must inherit in order to [`open`](Self::open) the region.
    pub fn descriptors(&self) -> [BorrowedFd<'_>; 4] {
        self.descriptors.each_ref().map(AsFd::as_fd)
    }

    #[inline]
    fn header(&self) -> &Header {
        // SAFETY: the mapping is page-aligned, long enough and lives as long as `self`. The header is all atomics,
        // which are valid as zeros and are only ever written as atomics.
        unsafe { &*self.map.as_ptr().cast() }
    }

    /// The positions and flags outside the rings.
    #[inline]
    pub fn control(&self) -> &Control {
        &self.header().control
    }

    /// The time of day, as the node's processes share it.
    pub fn clocks(&self) -> &Clocks {
        &self.header().clocks
    }

    /// Tells the journal that a reader could not read the frame with this index, so that it can be repaired.
    pub fn report_damage(&self, index: u64) {
        self.header().damaged_frame.store(index, Ordering::Release);
    }

    /// The frame of which damage was last reported, if any has been since the last call.
    pub fn take_damage_report(&self) -> Option<u64> {
        Some(self.header().damaged_frame.swap(0, Ordering::AcqRel)).filter(|&index| index > 0)
    }

    pub(super) fn asleep(&self, process: Process) -> &AtomicBool {
        &self.header().asleep[process as usize]
    }

    pub(super) fn bell(&self, process: Process) -> BorrowedFd<'_> {
        self.descriptors[1 + process as usize].as_fd()
    }

    /// The doorbell that wakes `process`.
    pub fn doorbell(self: &Arc<Self>, process: Process) -> Doorbell {
        Doorbell { region: self.clone(), process }
    }

    fn take(self: &Arc<Self>, ring: Ring, end: usize) -> RingMemory {
        assert!(!self.header().taken[end].swap(true, Ordering::AcqRel), "each end of a ring has one owner");
        RingMemory { region: self.clone(), ring }
    }

    /// Where the gateway writes commands, and where it reads their records. Panics if taken twice.
    pub fn gateway_ends(self: &Arc<Self>) -> (RingWriter, RingReader) {
        // SAFETY: `take` hands out each end once, across processes.
        unsafe { (Writer::new(self.take(Ring::Inbound, 0)), Reader::new(self.take(Ring::Outbound, 3), 0)) }
    }

    /// Where the matcher reads commands, and where it writes records. Panics if taken twice.
    pub fn matcher_ends(self: &Arc<Self>) -> (RingReader, RingWriter) {
        // SAFETY: `take` hands out each end once, across processes.
        unsafe { (Reader::new(self.take(Ring::Inbound, 1), 0), Writer::new(self.take(Ring::Outbound, 2))) }
    }

    /// Where a follower's matcher reads committed records. Panics if taken twice.
    pub fn replay_end(self: &Arc<Self>) -> RingReader {
        // SAFETY: `take` hands out each end once, across processes.
        unsafe { Reader::new(self.take(Ring::Replay, 6), 0) }
    }

    /// Where the journal reads records, and where it writes those to be replayed. Panics if taken twice.
    pub fn journal_ends(self: &Arc<Self>) -> (RingReader, RingWriter) {
        // SAFETY: `take` hands out each end once, across processes.
        unsafe { (Reader::new(self.take(Ring::Outbound, 4), 1), Writer::new(self.take(Ring::Replay, 5))) }
    }
}

#[derive(Clone, Copy)]
enum Ring {
    Inbound,
    Outbound,
    Replay,
}

/// One of the region's rings.
pub struct RingMemory {
    region: Arc<Region>,
    ring: Ring,
}

impl RingMemory {
    #[inline]
    fn positions(&self) -> &[CachePadded<AtomicU64>] {
        match self.ring {
            Ring::Inbound => &self.region.header().inbound,
            Ring::Outbound => &self.region.header().outbound,
            Ring::Replay => &self.region.header().replay,
        }
    }

    fn at(&self, offset: usize) -> *mut u8 {
        let start = HEADER_BYTES + [0, INBOUND_BYTES, INBOUND_BYTES + OUTBOUND_BYTES][self.ring as usize];
        self.region.map.as_mut_ptr().wrapping_add(start + offset)
    }
}

impl Memory for RingMemory {
    type Position = CachePadded<AtomicU64>;

    #[inline]
    fn capacity(&self) -> usize {
        [INBOUND_BYTES, OUTBOUND_BYTES, REPLAY_BYTES][self.ring as usize]
    }

    #[inline]
    fn written(&self) -> &Self::Position {
        &self.positions()[0]
    }

    #[inline]
    fn read(&self) -> &[Self::Position] {
        &self.positions()[1..]
    }

    #[inline]
    unsafe fn copy_in(&self, offset: usize, bytes: &[u8]) {
        // SAFETY: the caller has the range to itself, and it lies within this ring's part of the mapping.
        unsafe { self.at(offset).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }

    #[inline]
    unsafe fn copy_out(&self, offset: usize, length: usize, out: &mut Vec<u8>) {
        // SAFETY: nobody writes the range meanwhile, and it lies within this ring's part of the mapping.
        out.extend_from_slice(unsafe { std::slice::from_raw_parts(self.at(offset), length) });
    }
}
