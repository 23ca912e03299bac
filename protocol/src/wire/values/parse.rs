//! Reading values from text.

use std::{fmt, marker::PhantomData, str::FromStr};

/// Text that cannot be parsed as the value that was expected.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{found:?} is not {expected}")]
pub struct ParseError {
    found: String,
    expected: String,
}

impl ParseError {
    /// `expected` completes the sentence "`found` is not …". Only the first 40 characters of `found` are kept.
    pub fn new(found: &str, expected: impl Into<String>) -> Self {
        Self { found: found.chars().take(40).collect(), expected: expected.into() }
    }
}

/// Lets configuration say `7`, `7.5` or `"7.5"` for a value that is parsed exactly from its digits.
pub(crate) struct FromText<T>(pub PhantomData<T>);

impl<T: FromStr<Err = ParseError>> serde::de::Visitor<'_> for FromText<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number or a quoted text")
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_i64<E: serde::de::Error>(self, number: i64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: serde::de::Error>(self, number: u64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: serde::de::Error>(self, number: f64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }
}
