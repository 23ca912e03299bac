//! Fixed-length text fields, padded with zero bytes.

use crate::ParseError;
use std::{fmt, str::FromStr};

/// What a code may hold besides letters and digits.
const CODE_MARKS: &[u8; 5] = b"-_.$&";

/// Defines a fixed-length field of bytes.
macro_rules! byte_array {
    ($(#[$meta:meta])* $name:ident, $length:literal) => {
        wire_type! {
            $(#[$meta])*
            #[derive(Hash, PartialOrd, Ord)]
            #[repr(transparent)]
            pub struct $name(pub [u8; $length]);
        }

        impl Default for $name {
            fn default() -> Self {
                Self([0; $length])
            }
        }
    };
}

fn unpadded(bytes: &[u8]) -> &str {
    let end = bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len());
    bytes[..end].utf8_chunks().next().map_or("", |chunk| chunk.valid())
}

fn padded<const N: usize>(text: &str) -> [u8; N] {
    let mut bytes = [0; N];
    let length = text.floor_char_boundary(N);
    bytes[..length].copy_from_slice(&text.as_bytes()[..length]);
    bytes
}

/// Whether the bytes are a code in upper case, or nothing, followed only by zeros.
///
/// Every order's account is checked. So this looks at sixteen bytes, and the byte before each, without a branch, which
/// the compiler turns into vector instructions.
#[inline(always)]
fn is_code<const N: usize>(bytes: &[u8; N]) -> bool {
    let is_alphanumeric = |byte: u8| byte.is_ascii_uppercase() | byte.is_ascii_digit();
    let is_mark = |byte: u8| CODE_MARKS.iter().fold(false, |found, &mark| found | (byte == mark));
    let mut is_wrong = (bytes[0] != 0) & !is_alphanumeric(bytes[0]);
    for start in (0..N - 1).step_by(16) {
        // Near the end the two halves overlap.
        let sixteen = |shift: usize| {
            let mut lanes = [0; 16];
            lanes[..8].copy_from_slice(&bytes[start.min(N - 9) + shift..][..8]);
            lanes[8..].copy_from_slice(&bytes[(start + 8).min(N - 9) + shift..][..8]);
            lanes
        };
        for (before, byte) in sixteen(0).into_iter().zip(sixteen(1)) {
            is_wrong |= (byte != 0) & ((before == 0) | !(is_alphanumeric(byte) | is_mark(byte)));
        }
    }
    !is_wrong
}

/// Defines a code. A code is upper case and starts with a letter or a digit, so that it is safe in a log, a page or a
/// spreadsheet.
macro_rules! code {
    ($(#[$meta:meta])* $name:ident, $length:literal) => {
        byte_array! { $(#[$meta])* $name, $length }

        impl $name {
            /// The text without its padding, up to the first byte that is not UTF-8.
            pub fn as_str(&self) -> &str {
                unpadded(&self.0)
            }

            /// Whether the field holds no code.
            pub fn is_empty(&self) -> bool {
                self.0[0] == 0
            }

            /// Whether the field is a well-formed code or empty. One that came from the wire may hold any bytes.
            #[inline]
            pub fn is_valid(&self) -> bool {
                is_code(&self.0)
            }
        }

        impl fmt::Display for $name {
            /// A client may have sent any bytes, so what is not printable is masked.
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.as_str().replace(|letter: char| !letter.is_ascii_graphic(), "?"))
            }
        }

        impl FromStr for $name {
            type Err = ParseError;

            fn from_str(text: &str) -> Result<Self, ParseError> {
                let valid = text.len() <= $length
                    && text.starts_with(|first: char| first.is_ascii_alphanumeric())
                    && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || CODE_MARKS.contains(&byte));
                let expected = concat!("a code of 1 to ", $length, " letters, digits and - _ . $ &");
                valid.then(|| Self(padded(&text.to_ascii_uppercase()))).ok_or_else(|| ParseError::new(text, expected))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if self.is_empty() || !self.is_valid() { serializer.serialize_none() } else { serializer.collect_str(self) }
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            /// Null is the empty code.
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Option::<String>::deserialize(deserializer)?.map_or(Ok(Self::default()), |text| text.parse().map_err(serde::de::Error::custom))
            }
        }
    };
}

code! {
    /// An instrument's mnemonic, such as `SQM-B`.
    Symbol, 20
}
impl Symbol {
    /// The code under which the instrument is lent (C128): seven characters of the mnemonic, the last of them its
    /// series letter if it has one, then `-CT` or `-VC`.
    pub fn lending_code(&self, is_for_short_sale: bool) -> Self {
        let text = self.as_str();
        let (name, series) = text.rsplit_once('-').filter(|(_, series)| series.len() == 1).unwrap_or((text, ""));
        let name: String = name.chars().filter(|&letter| letter != '-').take(7 - series.len()).collect();
        Self(padded(&format!("{name}{series}-{}", if is_for_short_sale { "VC" } else { "CT" })))
    }
}

code! {
    /// A broker's or an operator's code.
    MemberName, 12
}

code! {
    /// A broker's client, usually a RUT.
    Account, 12
}

/// Defines a field of UTF-8 text for a person to read.
macro_rules! free_text {
    ($(#[$meta:meta])* $name:ident, $length:literal) => {
        byte_array! { $(#[$meta])* $name, $length }

        impl $name {
            /// Cuts the text to fit.
            pub fn new(text: &str) -> Self {
                Self(padded(text))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&unpadded(&self.0).replace(char::is_control, " "))
            }
        }

        impl FromStr for $name {
            type Err = ParseError;

            fn from_str(text: &str) -> Result<Self, ParseError> {
                Ok(Self::new(text))
            }
        }

        written_as_text!($name);
    };
}

free_text! {
    /// Why something was refused, for a person to read.
    Explanation, 200
}

free_text! {
    /// What one exchange tells another, for a person to read.
    Remark, 120
}

free_text! {
    /// A release's number, such as `0.2.0`.
    ProgramVersion, 20
}

byte_array! {
    /// The SHA-256 of a member's credentials, in hexadecimal. `Debug` hides it.
    SecretHash, 64
}

impl SecretHash {
    pub(crate) fn from_hex(hex: &str) -> Self {
        Self(padded(hex))
    }
}

impl fmt::Debug for SecretHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("hidden")
    }
}

impl serde::Serialize for SecretHash {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(unpadded(&self.0))
    }
}

impl<'de> serde::Deserialize<'de> for SecretHash {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let hex = String::deserialize(deserializer)?;
        let valid = hex.len() == 64 && hex.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'));
        valid.then(|| Self::from_hex(&hex)).ok_or_else(|| serde::de::Error::custom("a hash is 64 hexadecimal digits"))
    }
}

byte_array! {
    /// A FIXP session id, chosen by the client and never used again.
    Uuid, 16
}

impl Uuid {
    /// A new random id (UUID version 4).
    pub fn random() -> Self {
        let mut bytes: [u8; 16] = crate::wire::credentials::random_bytes();
        bytes[6] = bytes[6] & 0x0f | 0x40;
        bytes[8] = bytes[8] & 0x3f | 0x80;
        Self(bytes)
    }
}

impl fmt::Display for Uuid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl FromStr for Uuid {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let number = u128::from_str_radix(text, 16).map_err(|_| ParseError::new(text, "32 hexadecimal digits"))?;
        Ok(Self(number.to_be_bytes()))
    }
}

written_as_text!(Uuid);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_is_valid_only_if_it_is_empty_or_parsing_would_give_it() {
        macro_rules! check {
            ($code:ident) => {
                let longest = size_of::<$code>();
                for (length, at) in (0..=longest).flat_map(|length| (0..longest).map(move |at| (length, at))) {
                    for byte in 0..=u8::MAX {
                        let mut code = $code(padded(&"A".repeat(length)));
                        code.0[at] = byte;
                        let is_parsed = code == $code::default() || code.as_str().parse() == Ok(code);
                        assert_eq!(code.is_valid(), is_parsed, "{:?}", code.0);
                    }
                }
            };
        }
        check!(Account);
        check!(Symbol);
    }
}
