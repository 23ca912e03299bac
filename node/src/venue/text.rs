//! Decodes text files, which editors and spreadsheets save in several encodings.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8, UTF-16 or Windows-1252. Every line end becomes `\n`, so that line numbers are those an editor shows.
pub fn decode_text(bytes: Vec<u8>) -> String {
    let encoding = match (Encoding::for_bom(&bytes), &bytes[..]) {
        (Some((marked, _)), _) => marked,
        (_, [1..=255, 0, _, 0, ..]) => UTF_16LE,
        (_, [0, 1..=255, 0, _, ..]) => UTF_16BE,
        _ if str::from_utf8(&bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    encoding.decode(&bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}
