//! One line of a scenario: some words, then `key=value` pairs, every one of which must be used.

use anyhow::{Context, Result, anyhow, bail, ensure};
use std::fmt::Display;
use std::str::FromStr;

pub(super) struct Line<'a> {
    pub words: Vec<&'a str>,
    pairs: Vec<(&'a str, &'a str)>,
}

impl<'a> Line<'a> {
    /// `None` for a blank line or a comment.
    pub fn parse(text: &'a str) -> Result<Option<Self>> {
        let mut line = Self { words: Vec::new(), pairs: Vec::new() };
        for token in text.split('#').next().unwrap_or_default().split_whitespace() {
            match token.split_once('=') {
                Some((key, _)) if line.pairs.iter().any(|(other, _)| other.eq_ignore_ascii_case(key)) => {
                    bail!("{key} is given twice")
                }
                Some((key, "")) => bail!("{key} has no value"),
                Some(pair) if !line.words.is_empty() => line.pairs.push(pair),
                None if line.pairs.is_empty() => line.words.push(token),
                _ => bail!("{token:?} is out of place: words come first, then key=value pairs"),
            }
        }
        Ok(Some(line).filter(|line| !line.words.is_empty()))
    }

    pub fn text(&mut self, key: &str) -> Option<&'a str> {
        let index = self.pairs.iter().position(|(other, _)| other.eq_ignore_ascii_case(key))?;
        Some(self.pairs.remove(index).1)
    }

    pub fn has(&self, key: &str) -> bool {
        self.pairs.iter().any(|(other, _)| other.eq_ignore_ascii_case(key))
    }

    /// Uses up the key if it has this value.
    pub fn take_if(&mut self, key: &str, value: &str) -> bool {
        let has = self.pairs.iter().any(|pair| pair.0.eq_ignore_ascii_case(key) && pair.1.eq_ignore_ascii_case(value));
        has && self.text(key).is_some()
    }

    pub fn need_text(&mut self, key: &str) -> Result<&'a str> {
        self.text(key).with_context(|| format!("{key} is missing"))
    }

    pub fn get<T: FromStr<Err: Display>>(&mut self, key: &str) -> Result<Option<T>> {
        self.text(key).map(|value| value.parse().map_err(|error| anyhow!("{key}: {error}"))).transpose()
    }

    pub fn need<T: FromStr<Err: Display>>(&mut self, key: &str) -> Result<T> {
        self.get(key)?.with_context(|| format!("{key} is missing"))
    }

    pub fn yes(&mut self, key: &str) -> Result<Option<bool>> {
        Ok(self.get::<rueda_protocol::wire::messages::Flag>(key)?.map(|flag| flag == true.into()))
    }

    /// The pairs not yet used.
    pub fn rest(&mut self) -> Vec<(&'a str, &'a str)> {
        std::mem::take(&mut self.pairs)
    }

    pub fn finish(&self) -> Result<()> {
        ensure!(self.pairs.is_empty(), "{:?} is not a key of this line", self.pairs[0].0);
        Ok(())
    }
}
