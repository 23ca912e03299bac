//! How a part of the venue lays out its state for a snapshot: JSON for its structure, which later versions can extend,
//! and raw sections for its bulk.

use serde::{Serialize, de::DeserializeOwned};

#[derive(Debug, thiserror::Error)]
#[error("the snapshot cannot be read: {0}")]
pub struct ImageError(pub String);

/// Appends a length-prefixed section holding whatever `write` appends.
pub fn write_section(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend_from_slice(&[0; 8]);
    write(out);
    let length = (out.len() - start - 8) as u64;
    out[start..start + 8].copy_from_slice(&length.to_le_bytes());
}

pub fn write_json(out: &mut Vec<u8>, value: &impl Serialize) {
    write_section(out, |out| serde_json::to_writer(out, value).expect("our state is valid JSON"));
}

/// Takes the next section off the front of `image`.
pub fn read_section<'a>(image: &mut &'a [u8]) -> Result<&'a [u8], ImageError> {
    let split = image
        .split_first_chunk()
        .and_then(|(length, rest)| rest.split_at_checked(u64::from_le_bytes(*length) as usize));
    let (section, rest) = split.ok_or_else(|| ImageError("a section is cut short".into()))?;
    *image = rest;
    Ok(section)
}

pub fn read_json<T: DeserializeOwned>(image: &mut &[u8]) -> Result<T, ImageError> {
    serde_json::from_slice(read_section(image)?).map_err(|error| ImageError(error.to_string()))
}
