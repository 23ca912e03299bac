//! Packs a frame's records to about a quarter of their size, which saves as much hashing, writing and sending.
//!
//! Most of a record is the same as in the last record of its length: headers, sender, instrument and the high bytes of
//! every number. So each eight bytes are XORed with those of that record, and stored without their high zero bytes.
//! Nothing here knows the schema, so a message can gain a field without a change to this format.
//!
//! A packed payload is [`MARKER`], the records, and a [`Trailer`]. A record is its length as a LEB128 number and then
//! its blocks of sixteen bytes, of which the last may overlap the one before. A block is a byte whose halves say how
//! much of each of its two words is stored, and then those bytes.

use rueda_protocol::venue::record::{self, HEADER_LENGTH};
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// Plain payloads start with a record's length, which cannot be 1.
const MARKER: [u8; 4] = 1_u32.to_le_bytes();
const BLOCK: usize = 16;
const LONGEST_PACKED_BLOCK: usize = 1 + BLOCK;
const LONGEST_LENGTH: usize = 5;

/// It comes last so that words can be read whole even near the end.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Trailer {
    last_sequence: u64,
    unpacked_length: u64,
}

/// Where the last record of each length starts. Lengths that are equal modulo the table's size share a place.
struct Models([usize; 61]);

impl Models {
    fn new() -> Self {
        Self([0; _])
    }

    /// The bytes that a record of this `length` is compared with. It follows those in `earlier`.
    #[inline(always)]
    fn next<'a>(&mut self, earlier: &'a [u8], length: usize) -> &'a [u8] {
        &earlier[std::mem::replace(&mut self.0[length % self.0.len()], earlier.len())..]
    }
}

/// Where each block of a record starts.
#[inline(always)]
fn block_starts(length: usize) -> impl Iterator<Item = usize> {
    (0..length.div_ceil(BLOCK)).map(move |block| (block * BLOCK).min(length - BLOCK))
}

/// The block at `start`, or zeros if the bytes end before it does.
#[inline(always)]
fn words(bytes: &[u8], start: usize) -> [u64; 2] {
    let block = bytes.get(start..start + BLOCK).and_then(|block| <[u64; 2]>::read_from_bytes(block).ok());
    block.unwrap_or_default()
}

#[inline(always)]
fn significant_bytes(word: u64) -> usize {
    (71 - word.leading_zeros() as usize) / 8
}

/// Packs records into a buffer that it keeps from one frame to the next.
#[derive(Default)]
pub struct Packer {
    /// It only grows, so that blocks can be stored into it whole and then partly overwritten.
    buffer: Vec<u8>,
}

impl Packer {
    /// Packs the whole records at the start of `records`. Returns the payload, and how many bytes it stands for.
    pub fn pack(&mut self, records: &[u8]) -> (&[u8], usize) {
        let mut models = Models::new();
        let mut trailer = Trailer { last_sequence: 0, unpacked_length: 0 };
        let mut taken = 0;
        let mut end = self.append(0, &MARKER);
        for record in record::records(records) {
            let length = record.bytes.len();
            let room = self.room(end, LONGEST_LENGTH + length.div_ceil(BLOCK) * LONGEST_PACKED_BLOCK);
            end += pack_record(record.bytes, models.next(&records[..taken], length), room);
            taken += length;
            trailer.last_sequence = record.header.sequence;
        }
        trailer.unpacked_length = taken as u64;
        end = self.append(end, trailer.as_bytes());
        (&self.buffer[..end], taken)
    }

    #[inline(always)]
    fn room(&mut self, start: usize, length: usize) -> &mut [u8] {
        if self.buffer.len() < start + length {
            self.buffer.resize(start + length, 0);
        }
        &mut self.buffer[start..][..length]
    }

    fn append(&mut self, end: usize, bytes: &[u8]) -> usize {
        self.room(end, bytes.len()).copy_from_slice(bytes);
        end + bytes.len()
    }
}

/// Returns how much of `out` it used.
#[inline(always)]
fn pack_record(record: &[u8], model: &[u8], out: &mut [u8]) -> usize {
    let mut end = 0;
    let mut length = record.len();
    while length >= 0x80 {
        out[end] = length as u8 | 0x80;
        length >>= 7;
        end += 1;
    }
    out[end] = length as u8;
    end += 1;
    for start in block_starts(record.len()) {
        let ([low, high], [model_low, model_high]) = (words(record, start), words(model, start));
        let (low, high) = (low ^ model_low, high ^ model_high);
        let (low_bytes, high_bytes) = (significant_bytes(low), significant_bytes(high));
        let block = &mut out[end..][..LONGEST_PACKED_BLOCK];
        block[0] = (low_bytes | high_bytes << 4) as u8;
        block[1..][..8].copy_from_slice(low.as_bytes());
        block[1 + low_bytes..][..8].copy_from_slice(high.as_bytes());
        end += 1 + low_bytes + high_bytes;
    }
    end
}

fn trailer(payload: &[u8]) -> Option<Trailer> {
    Trailer::read_from_suffix(payload.strip_prefix(&MARKER)?).ok().map(|(_, trailer)| trailer)
}

/// The sequence number of the last record in a payload, packed or not, if it has any.
pub(crate) fn last_sequence(payload: &[u8]) -> Option<u64> {
    let of_plain = || record::records(payload).last().map(|record| record.header.sequence);
    trailer(payload).map(|trailer| trailer.last_sequence).or_else(of_plain)
}

/// The payload as it was before packing. One that was never packed is not copied. `None` if it is malformed.
pub(crate) fn unpack<'a>(payload: &'a [u8], out: &'a mut Vec<u8>) -> Option<&'a [u8]> {
    let Some(mut packed) = payload.strip_prefix(&MARKER) else { return Some(payload) };
    // Each block takes at least a byte, so a false length cannot ask for much memory.
    let total =
        usize::try_from(trailer(payload)?.unpacked_length).ok().filter(|&total| total / BLOCK < packed.len())?;
    if out.len() < total {
        out.resize(total, 0);
    }
    let mut models = Models::new();
    let mut done = 0;
    while done < total {
        let length = read_length(&mut packed).filter(|&length| length >= HEADER_LENGTH)?;
        let (earlier, rest) = out[..total].split_at_mut(done);
        unpack_record(&mut packed, models.next(earlier, length), rest.get_mut(..length)?)?;
        done += length;
    }
    (packed.len() == size_of::<Trailer>()).then_some(&out[..total])
}

#[inline(always)]
fn read_length(packed: &mut &[u8]) -> Option<usize> {
    let mut length = 0;
    for group in 0..LONGEST_LENGTH {
        let byte = *packed.split_off_first()?;
        length |= usize::from(byte & 0x7f) << (7 * group);
        if byte < 0x80 {
            return Some(length);
        }
    }
    None
}

#[inline(always)]
fn unpack_record(packed: &mut &[u8], model: &[u8], record: &mut [u8]) -> Option<()> {
    const MASKS: [u64; 9] = [0, !0 >> 56, !0 >> 48, !0 >> 40, !0 >> 32, !0 >> 24, !0 >> 16, !0 >> 8, !0];
    for start in block_starts(record.len()) {
        let block: &[u8; LONGEST_PACKED_BLOCK] = packed.first_chunk()?;
        let (low_bytes, high_bytes) = (usize::from(block[0] & 0xf), usize::from(block[0] >> 4));
        let word =
            |at: usize, bytes: usize| Some(MASKS.get(bytes)? & u64::from_le_bytes(*block.get(at..)?.first_chunk()?));
        let [model_low, model_high] = words(model, start);
        let unpacked = [word(1, low_bytes)? ^ model_low, word(1 + low_bytes, high_bytes)? ^ model_high];
        record[start..][..BLOCK].copy_from_slice(unpacked.as_bytes());
        *packed = &packed[1 + low_bytes + high_bytes..];
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use rueda_protocol::venue::record::Sender;

    /// Records of a few lengths that mostly repeat the same bytes, among some of any length and any bytes.
    fn sample(random: &mut fastrand::Rng, count: u64) -> Vec<u8> {
        let mut records = Vec::new();
        for sequence in 1..=count {
            let length = if random.u8(..4) == 0 { random.usize(..700) } else { 61 * random.usize(..3) };
            let noise = if random.u8(..8) == 0 { 255 } else { 10 };
            let block: Vec<u8> =
                (0..length).map(|at| if random.u8(..) < noise { random.u8(..) } else { at as u8 }).collect();
            let start = records.len();
            record::write_block(&mut records, Sender::default(), 1, &block);
            records[start + 8..][..8].copy_from_slice(&sequence.to_le_bytes());
        }
        records
    }

    #[test]
    fn whole_records_come_back_as_they_were() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut packer, mut out) = (Packer::default(), Vec::new());
        for count in (1..300).rev() {
            let records = sample(&mut random, count);
            let with_part_of_another = [&records, &records[..45]].concat();
            let (payload, taken) = packer.pack(&with_part_of_another);
            assert_eq!((taken, last_sequence(payload)), (records.len(), Some(count)));
            assert_eq!(unpack(payload, &mut out), Some(&records[..]));
            assert_eq!((unpack(&records, &mut out), last_sequence(&records)), (Some(&records[..]), Some(count)));
        }
    }

    #[test]
    fn a_malformed_payload_never_panics_and_a_cut_one_is_refused() {
        let mut random = fastrand::Rng::with_seed(2);
        let payload = Packer::default().pack(&sample(&mut random, 20)).0.to_vec();
        for at in MARKER.len()..payload.len() {
            assert_eq!(unpack(&payload[..at], &mut Vec::new()), None);
            for byte in [0, 0x0f, 0x99, 0xff] {
                let mut damaged = payload.clone();
                damaged[at] = byte;
                assert!(unpack(&damaged, &mut Vec::new()).is_none_or(|records| records.len() <= BLOCK * payload.len()));
            }
        }
    }

    /// Journals hold these bytes, so they may never change.
    #[test]
    fn the_stored_form_is_pinned() {
        let mut records = Vec::new();
        record::write_block(&mut records, Sender::default(), 3, &[7]);
        record::write_block(&mut records, Sender::default(), 3, &[9]);
        records[49 + 8] = 2;
        // The schema's version is no part of the format.
        (records[46], records[49 + 46]) = (0, 0);
        let hex: String = Packer::default().pack(&records).0.iter().map(|byte| format!("{byte:02x}")).collect();
        let first = "31053100000009005800000000000050eb010003003888000000000050eb010003003800000007";
        let second = "311002000080000000000000000e";
        assert_eq!(hex, ["01000000", first, second, "0200000000000000", "6200000000000000"].concat());
    }
}
