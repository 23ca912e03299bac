//! The price levels of one side of a book: a 64-way radix tree with a bitmap in each node.
//!
//! The tree is only as tall as the spread between its best and worst price needs, two or three nodes for a usual book
//! and nine at most. Nodes exist only above live orders, and finding the next level is a count of trailing zeros.

use super::Slot;
use rueda_protocol::venue::shared_memory::cache::{prefetch, reserve_one};
use std::hint::select_unpredictable;

const DIGIT_BITS: u32 = 6;
const NO_NODE: u32 = u32::MAX;

/// A price as a position on one side of a book: lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank(u64);

impl Rank {
    const ZERO: u64 = 0x0015_5555_5555_5555;
    /// A rank worse than that of any price.
    pub(super) const NONE: Self = Self(u64::MAX);

    /// `ticks` is below 2^50 either way. The offset keeps zero, where yields gather, away from every node boundary.
    #[inline]
    pub fn new(ticks: i64) -> Self {
        Self(Self::ZERO.wrapping_add_signed(ticks))
    }

    /// The same price as the other side of the book ranks it.
    #[inline]
    pub fn mirrored(self) -> Self {
        Self(2 * Self::ZERO - self.0)
    }
}

/// Where a price level is: a leaf, and one of its 64 places.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Level {
    node: u32,
    digit: u8,
}

/// A [`Level`] in four bytes, as each order keeps it.
#[derive(Clone, Copy, Default)]
pub(super) struct PackedLevel(u32);

impl From<Level> for PackedLevel {
    #[inline(always)]
    fn from(level: Level) -> Self {
        Self(level.node << DIGIT_BITS | u32::from(level.digit))
    }
}

impl PackedLevel {
    #[inline(always)]
    pub fn get(self) -> Level {
        Level { node: self.0 >> DIGIT_BITS, digit: self.0 as u8 & 63 }
    }
}

#[repr(C)]
struct Node {
    occupied: u64,
    /// In a leaf, the rank of its first place.
    base: u64,
    parent: Level,
    is_leaf: bool,
    /// Child nodes or, in a leaf, the slot of each level's first order. Only the `occupied` places are valid.
    children: [u32; 64],
}

/// One side of one book: the root of its tree, and its best order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ladder {
    root: u32,
    /// The root tells ranks apart by the digit at this shift.
    shift: u32,
    /// The digits above that one, which every rank in the tree shares. No rank has 0, so that stands for no tree.
    prefix: u64,
    /// The first order of the best level. The store keeps it and its rank up to date.
    pub best: Option<Slot>,
    pub best_rank: Rank,
    /// Whether this side has a counterpart index, which must learn of every change.
    pub is_indexed: bool,
}

impl Default for Ladder {
    fn default() -> Self {
        Self { root: NO_NODE, shift: 0, prefix: 0, best: None, best_rank: Rank::NONE, is_indexed: false }
    }
}

/// The nodes of all ladders.
#[derive(Default)]
pub(super) struct Nodes {
    all: Vec<Node>,
    free: Vec<u32>,
}

impl Nodes {
    #[inline]
    fn at(&mut self, index: u32) -> &mut Node {
        &mut self.all[index as usize]
    }

    #[cold]
    fn allocate(&mut self, parent: Level, is_leaf: bool, rank: u64) -> u32 {
        let index = self.free.pop().unwrap_or_else(|| {
            assert!(self.all.len() < 1 << (32 - DIGIT_BITS), "fewer than 2^26 nodes, which would take 18 GB");
            reserve_one(&mut self.all);
            self.all.push(Node { occupied: 0, base: 0, parent, is_leaf, children: [0; 64] });
            self.all.len() as u32 - 1
        });
        let node = self.at(index);
        node.occupied = 0;
        node.base = rank & !63;
        node.parent = parent;
        node.is_leaf = is_leaf;
        index
    }

    #[inline]
    fn child(&self, level: Level) -> Option<u32> {
        let node = &self.all[level.node as usize];
        (node.occupied >> (level.digit & 63) & 1 == 1).then_some(node.children[usize::from(level.digit & 63)])
    }

    #[inline]
    fn set_child(&mut self, level: Level, child: u32) {
        let node = self.at(level.node);
        node.occupied |= 1 << (level.digit & 63);
        node.children[usize::from(level.digit & 63)] = child;
    }

    /// The first order of a level, unless it is empty.
    #[inline]
    pub fn head(&self, level: Level) -> Option<Slot> {
        self.child(level).and_then(Slot::new)
    }

    /// The first order at a rank, if there is any.
    #[inline(always)]
    pub fn find_head(&self, ladder: &Ladder, Rank(rank): Rank) -> Option<Slot> {
        let root = Some(ladder.root).filter(|_| rank >> ladder.shift >> DIGIT_BITS == ladder.prefix)?;
        let mut shifts = (0..=ladder.shift / DIGIT_BITS).rev().map(|digit| digit * DIGIT_BITS);
        shifts
            .try_fold(root, |node, shift| self.child(Level { node, digit: (rank >> shift) as u8 }))
            .and_then(Slot::new)
    }

    #[inline(always)]
    pub fn prefetch(&self, level: Level) {
        let node = self.all.as_ptr().wrapping_add(level.node as usize);
        prefetch(node);
        prefetch(
            node.wrapping_byte_add(std::mem::offset_of!(Node, children) + size_of::<u32>() * usize::from(level.digit)),
        );
    }

    #[inline]
    pub fn rank(&self, level: Level) -> Rank {
        Rank(self.all[level.node as usize].base | u64::from(level.digit))
    }

    /// Adds an order to a level. Returns the level's first order, which is `slot` if the level was empty.
    ///
    /// Here and in `leave`, whether a level has other orders is unpredictable, so neither branches on it.
    #[inline(always)]
    pub fn join(&mut self, level: Level, slot: Slot) -> Slot {
        let node = self.at(level.node);
        let digit = level.digit & 63;
        let head = &mut node.children[usize::from(digit)];
        *head = select_unpredictable(node.occupied >> digit & 1 == 1, *head, slot.get());
        node.occupied |= 1 << digit;
        Slot::new(*head).unwrap_or(slot)
    }

    /// Takes an order from a level. `next` follows `slot` in the level's circular list, and is `slot` itself if it was
    /// alone.
    #[inline(always)]
    pub fn leave(&mut self, ladder: &mut Ladder, level: Level, slot: Slot, next: Slot) {
        let node = self.at(level.node);
        let digit = level.digit & 63;
        let head = &mut node.children[usize::from(digit)];
        *head = select_unpredictable(*head == slot.get(), next.get(), *head);
        node.occupied ^= u64::from(next == slot) << digit;
        if node.occupied == 0 {
            self.prune(ladder, level.node);
        }
    }

    /// Finds a rank's level, making the path to it. The caller must then `join` it.
    #[inline(always)]
    pub fn level(&mut self, ladder: &mut Ladder, Rank(rank): Rank) -> Level {
        if rank >> ladder.shift >> DIGIT_BITS != ladder.prefix {
            self.cover(ladder, rank);
        }
        let mut node = ladder.root;
        let mut shift = ladder.shift;
        loop {
            let level = Level { node, digit: (rank >> shift) as u8 & 63 };
            if shift == 0 {
                return level;
            }
            shift -= DIGIT_BITS;
            node = self.child(level).unwrap_or_else(|| self.add_child(node, level.digit, shift == 0, rank));
        }
    }

    #[cold]
    #[inline(never)]
    fn add_child(&mut self, node: u32, digit: u8, is_leaf: bool, rank: u64) -> u32 {
        let child = self.allocate(Level { node, digit }, is_leaf, rank);
        self.set_child(Level { node, digit }, child);
        child
    }

    /// Grows the tree upwards until its root covers `rank`.
    #[cold]
    fn cover(&mut self, ladder: &mut Ladder, rank: u64) {
        let top = Level { node: NO_NODE, digit: 0 };
        if ladder.root == NO_NODE {
            ladder.root = self.allocate(top, true, rank);
            ladder.shift = 0;
            ladder.prefix = rank >> DIGIT_BITS;
        }
        while rank >> ladder.shift >> DIGIT_BITS != ladder.prefix {
            let above = Level { node: self.allocate(top, false, rank), digit: ladder.prefix as u8 & 63 };
            self.set_child(above, ladder.root);
            self.at(ladder.root).parent = above;
            ladder.root = above.node;
            ladder.shift += DIGIT_BITS;
            ladder.prefix >>= DIGIT_BITS;
        }
    }

    /// Frees an empty node, and those above it that become needless.
    #[cold]
    fn prune(&mut self, ladder: &mut Ladder, empty: u32) {
        self.free.push(empty);
        let parent = self.at(empty).parent;
        if parent.node == NO_NODE {
            ladder.root = NO_NODE;
            ladder.shift = 0;
            ladder.prefix = 0;
            return;
        }
        self.at(parent.node).occupied &= !(1 << parent.digit);
        if self.at(parent.node).occupied == 0 {
            return self.prune(ladder, parent.node);
        }
        // One far-off order must not leave the tree tall after it has gone.
        while ladder.shift > 0 && self.at(ladder.root).occupied.is_power_of_two() {
            self.free.push(ladder.root);
            let digit = self.at(ladder.root).occupied.trailing_zeros();
            ladder.root = self.at(ladder.root).children[digit as usize];
            ladder.shift -= DIGIT_BITS;
            ladder.prefix = ladder.prefix << DIGIT_BITS | u64::from(digit);
            self.at(ladder.root).parent.node = NO_NODE;
        }
    }

    /// The first order of the next worse level.
    #[inline]
    pub fn head_after(&self, mut level: Level) -> Option<Slot> {
        let (mut node, mut candidates) = loop {
            let node = self.all.get(level.node as usize)?;
            let later = node.occupied & (!1 << (level.digit & 63));
            if later != 0 {
                break (node, later);
            }
            level = node.parent;
        };
        loop {
            let child = node.children[candidates.trailing_zeros() as usize & 63];
            if node.is_leaf {
                return Slot::new(child);
            }
            node = &self.all[child as usize];
            candidates = node.occupied;
        }
    }

    /// The first order of the best level, found from the root instead of from the ladder's own note of it.
    pub fn first_head(&self, ladder: &Ladder) -> Option<Slot> {
        let mut node = self.all.get(ladder.root as usize)?;
        loop {
            let child = *node.children.get(node.occupied.trailing_zeros() as usize)?;
            if node.is_leaf {
                return Slot::new(child);
            }
            node = self.all.get(child as usize)?;
        }
    }

    /// How many nodes a ladder's tree has.
    pub fn count(&self, ladder: &Ladder) -> usize {
        self.count_from(ladder.root)
    }

    fn count_from(&self, index: u32) -> usize {
        let Some(node) = self.all.get(index as usize) else { return 0 };
        let children = (0..64).filter(|&digit| !node.is_leaf && node.occupied >> digit & 1 == 1);
        1 + children.map(|digit| self.count_from(node.children[digit])).sum::<usize>()
    }

    pub fn in_use(&self) -> usize {
        self.all.len() - self.free.len()
    }
}
