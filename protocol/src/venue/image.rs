//! How a component's state is laid out in a snapshot: a label with the format's version, then sections.
//!
//! A section is a length and that many bytes: JSON for structured state, or raw bytes for bulk data.

use crate::venue::migration::Format;
use crate::wire::release::VERSION;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::fmt::Display;

/// Marks a label. Version 1 has no label and starts with a section's length, which these bytes are too large to be.
const LABEL_TAG: &[u8; 8] = b"RUEDASEC";

/// Names a format and its version. The label's layout never changes, so that any release can say which release is
/// needed to read the rest.
#[derive(Serialize, Deserialize)]
struct Label {
    section: String,
    version: u32,
    needs: String,
    written_by: String,
}

/// Why a snapshot's state cannot be read.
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

/// Appends a section that holds `value` as JSON.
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

/// Reads JSON whose layout has never changed. [`Stored::read_json`] reads that of any version.
pub fn read_json<T: DeserializeOwned>(image: &mut &[u8]) -> Result<T, ImageError> {
    serde_json::from_slice(read_section(image)?).map_err(|error| ImageError(error.to_string()))
}

/// Appends the label that starts a component's state.
pub fn write_label(out: &mut Vec<u8>, format: &Format) {
    let section = format.name.into();
    let needs = format.release().into();
    out.extend_from_slice(LABEL_TAG);
    write_json(out, &Label { section, version: format.version(), needs, written_by: VERSION.into() });
}

/// Takes the label off the front of a component's state, if it has one.
pub fn take_label<'a>(image: &mut &'a [u8]) -> Result<Option<&'a [u8]>, ImageError> {
    let Some(rest) = image.strip_prefix(LABEL_TAG) else { return Ok(None) };
    *image = rest;
    read_section(image).map(Some)
}

/// The version of a format that some state was stored in.
pub struct Stored {
    format: &'static Format,
    version: u32,
}

impl Stored {
    /// Takes the label off the front of a component's state, and refuses a version that is newer than this program.
    pub fn open(image: &mut &[u8], format: &'static Format) -> Result<Self, ImageError> {
        let Some(label) = take_label(image)? else { return Ok(Self { format, version: 1 }) };
        let Label { section, version, needs, .. } =
            serde_json::from_slice(label).map_err(|error| ImageError(format!("a label: {error}")))?;
        if section != format.name {
            return Err(ImageError(format!("it has a {section} section where the {} one belongs", format.name)));
        }
        if version > format.version() {
            return Err(ImageError(format!(
                "its {section} section has version {version}, which needs rueda {needs} or later; this is {VERSION}"
            )));
        }
        Ok(Self { format, version })
    }

    /// Takes the JSON document `name` off the front of `image`, and migrates it to the present version.
    pub fn read_json<T: DeserializeOwned>(&self, image: &mut &[u8], name: &str) -> Result<T, ImageError> {
        let unreadable = |error: &dyn Display| ImageError(format!("its {} section: {error}", self.format.name));
        let json = str::from_utf8(read_section(image)?).map_err(|error| unreadable(&error))?;
        self.format.read(self.version, name, json).map_err(|error| unreadable(&error))
    }
}
