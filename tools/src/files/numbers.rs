//! Numbers as people write them: `6039.8`, `6.039,80`, `$ 6,039.80`, `6 039,8`, `6.0398E3`.

use anyhow::{Result, anyhow, bail};
use rust_decimal::Decimal;

/// The decimal mark. The other of the two may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

fn bare(text: &str) -> String {
    if text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b',' | b'-')) {
        return text.into();
    }
    let text =
        ["US$", "CLP", "USD", "UF", "$", "%"].iter().fold(text.to_uppercase(), |text, unit| text.replace(unit, ""));
    text.chars()
        .filter(|&letter| !letter.is_whitespace() && !matches!(letter, '\'' | '’'))
        .map(|letter| if letter == '−' { '-' } else { letter })
        .collect()
}

pub(super) fn parse(text: &str, mark: Mark) -> Option<Decimal> {
    let (decimal, grouping) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    if let Ok(whole) = text.parse::<u64>() {
        return Some(whole.into());
    }
    let text = bare(text);
    let (digits, exponent) = text.split_once('E').unwrap_or((&text, "0"));
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let (sign, whole) =
        whole.strip_prefix('-').map_or(("", whole.strip_prefix('+').unwrap_or(whole)), |rest| ("-", rest));
    let groups: Vec<&str> = whole.split(grouping).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let all = groups.concat() + fraction;
    if (groups.len() > 1 && !is_grouped) || all.is_empty() || !all.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let plain = format!("{sign}0{}.{fraction}0e{}", groups.concat(), exponent.parse::<i8>().ok()?);
    Decimal::from_scientific(&plain).ok().map(|number| number.normalize())
}

/// The decimal mark, if only one of the two makes `text` a valid number.
pub(super) fn evidence(text: &str, is_whole: bool) -> Option<Mark> {
    let fits = |mark: Mark| parse(text, mark).is_some_and(|number| !is_whole || number.is_integer());
    match (fits(Mark::Point), fits(Mark::Comma)) {
        (true, false) => Some(Mark::Point),
        (false, true) => Some(Mark::Comma),
        _ => None,
    }
}

/// What is known of how a file writes its numbers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Style {
    /// The decimal mark that the file's other numbers prove.
    pub proven: Option<Mark>,
    /// The decimal mark that the file's delimiter suggests. It is weaker evidence than `proven`.
    pub likely: Option<Mark>,
}

impl Style {
    pub fn read(self, text: &str, is_whole: bool) -> Result<Decimal> {
        let (by_point, by_comma) = match (parse(text, Mark::Point), parse(text, Mark::Comma)) {
            (Some(by_point), Some(by_comma)) if by_point != by_comma => (by_point, by_comma),
            (one, other) => return one.or(other).ok_or_else(|| anyhow!("{text:?} is not a number")),
        };
        let own = if text.contains('.') { Mark::Point } else { Mark::Comma };
        // The delimiter settles two cases: a decimal number written with the likely mark, and a whole number grouped
        // with the other mark.
        let by_delimiter = self.likely.filter(|&likely| (likely == own) != is_whole);
        match self.proven.or(by_delimiter) {
            Some(Mark::Point) => Ok(by_point),
            Some(Mark::Comma) => Ok(by_comma),
            None => bail!(
                "{text:?} could be {by_point} or {by_comma}; write it without a thousands separator, or with two or four decimals"
            ),
        }
    }
}
