//! Dates and times as people write them: `2026-03-04`, `04-03-2026`, `4/3/26`, `4 de marzo de 2026`, `04.Mar.2026`.

use super::numbers::{self, Mark};
use super::sheet::fold;
use anyhow::{Result, anyhow, bail};
use jiff::civil::{self, Time};
use rueda_protocol::Date;

const SPANISH: [&str; 12] = ["ene", "feb", "mar", "abr", "may", "jun", "jul", "ago", "sep", "oct", "nov", "dic"];
const ENGLISH: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// A spreadsheet's number for 1970-01-01.
const SERIAL_OF_EPOCH: i64 = 25_569;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    DayFirst,
    MonthFirst,
}

fn from_parts(year: &str, month: i8, day: &str) -> Option<Date> {
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (2, short) => short + if short < 70 { 2000 } else { 1900 },
        (_, full) => full,
    };
    Date::from_civil(civil::Date::new(year, month, day.parse().ok()?).ok()?)
}

fn month_named(word: &str) -> Option<i8> {
    let word = fold(word);
    (1..)
        .zip(SPANISH.iter().zip(ENGLISH))
        .find(|(_, (spanish, english))| word.starts_with(*spanish) || word.starts_with(english))
        .map(|(month, _)| month)
}

fn parse(text: &str, order: Order) -> Option<Date> {
    if let [_, _, _, _, b'-', _, _, b'-', _, _] = text.as_bytes() {
        return text.parse().ok();
    }
    if let Some(number) = numbers::parse(text, Mark::Point).and_then(|number| i64::try_from(number.floor()).ok()) {
        let digits = number.to_string();
        return match digits.len() {
            8 => from_parts(&digits[..4], digits[4..6].parse().ok()?, &digits[6..]),
            5 => (number - SERIAL_OF_EPOCH).try_into().ok().map(Date),
            _ => None,
        };
    }
    // A time of day may follow.
    let date =
        text.split_once(':').map_or(text, |(before, _)| before.trim_end_matches(|digit: char| digit.is_ascii_digit()));
    let digits: Vec<&str> =
        date.split(|letter: char| !letter.is_ascii_digit()).filter(|part| !part.is_empty()).collect();
    // Take the last word that names a month, since a weekday may come first and `martes` starts like `marzo`.
    let named = date.rsplit(|letter: char| !letter.is_alphabetic()).find_map(month_named);
    match (&digits[..], named, order) {
        (&[year, day], Some(month), _) if year.len() == 4 => from_parts(year, month, day),
        (&[day, year], Some(month), _) => from_parts(year, month, day),
        (&[year, month, day], None, _) if year.len() == 4 => from_parts(year, month.parse().ok()?, day),
        (&[day, month, year], None, Order::DayFirst) | (&[month, day, year], None, Order::MonthFirst) => {
            from_parts(year, month.parse().ok()?, day)
        }
        _ => None,
    }
}

/// The order of day and month, if only one of the two makes `text` a valid date.
pub(super) fn evidence(text: &str) -> Option<Order> {
    match (parse(text, Order::DayFirst), parse(text, Order::MonthFirst)) {
        (Some(_), None) => Some(Order::DayFirst),
        (None, Some(_)) => Some(Order::MonthFirst),
        _ => None,
    }
}

/// Reads a date. `order` is what the file's other dates prove. Without it, a date with slashes may be ambiguous and is
/// refused, and any other is read day first.
pub(super) fn read(text: &str, order: Option<Order>) -> Result<Date> {
    match (parse(text, Order::DayFirst), parse(text, Order::MonthFirst)) {
        (Some(day_first), Some(month_first)) if day_first != month_first => match order {
            Some(Order::MonthFirst) => Ok(month_first),
            None if text.contains('/') => {
                bail!("{text:?} could be {day_first} or {month_first}; write it in one of those forms")
            }
            _ => Ok(day_first),
        },
        (one, other) => one.or(other).ok_or_else(|| anyhow!("{text:?} is not a date from 1970 to 2148")),
    }
}

pub(super) fn read_time(text: &str) -> Result<Time> {
    // Skip any date before the time, and any fraction of a second after it.
    let start =
        text.split(':').next().map_or(0, |before| before.trim_end_matches(|it: char| it.is_ascii_digit()).len());
    let parts =
        text[start..].split(':').map(|part| part.split(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok());
    let parts: Vec<i8> = parts.take(3).collect::<Option<_>>().unwrap_or_default();
    let time = match parts[..] {
        [hour, minute] | [hour, minute, _] if text.contains(':') => {
            let hour = match (fold(text), hour) {
                (text, ..12) if text.ends_with("pm") => hour + 12,
                (text, 12) if text.ends_with("am") => 0,
                _ => hour,
            };
            Time::new(hour, minute, parts.get(2).copied().unwrap_or(0), 0).ok()
        }
        _ => None,
    };
    time.ok_or_else(|| anyhow!("{text:?} is not a time like 13:30"))
}
