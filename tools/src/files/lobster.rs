//! LOBSTER message files: `seconds, type, order id, size, price × 10,000, side`, with no header.

use super::numbers::{self, Mark};
use super::sheet::{self, DELIMITERS, Line};
use anyhow::{Context, Result, anyhow, bail};
use rueda_protocol::wire::messages::Side;
use rueda_protocol::{Price, Quantity};
use std::path::Path;

const MAX_MIB: u64 = 2048;
const NAMES: [&str; 6] = ["time", "type", "order id", "size", "price", "side"];

/// What happened to an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// The order was entered.
    Add,
    /// Part of the order was cancelled.
    Reduce,
    /// The order was cancelled.
    Delete,
    /// The order traded.
    Execute,
}

/// Something that happened to a visible order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    /// What happened.
    pub action: Action,
    /// Nasdaq's id for the order.
    pub order: u64,
    /// The shares added, cancelled or traded.
    pub size: Quantity,
    /// The order's price.
    pub price: Price,
    /// The order's side.
    pub side: Side,
}

fn whole(line: &Line, index: usize) -> Result<i64> {
    let text = &line.cells.get(index).ok_or_else(|| anyhow!("it has {} fields, not 6", line.cells.len()))?.text;
    let spelled = || {
        [Mark::Point, Mark::Comma]
            .into_iter()
            .find_map(|mark| numbers::parse(text, mark).filter(|number| number.is_integer())?.try_into().ok())
    };
    text.parse().ok().or_else(spelled).ok_or_else(|| anyhow!("{}: {text:?} is not a whole number", NAMES[index]))
}

/// Parses one line. Returns `None` for hidden executions, crosses and halts.
fn event(line: &Line) -> Result<Option<Event>> {
    let action = match whole(line, 1)? {
        1 => Action::Add,
        2 => Action::Reduce,
        3 => Action::Delete,
        4 => Action::Execute,
        5..=7 => return Ok(None),
        other => bail!("type: {other} is not 1 to 7"),
    };
    let positive = |index: usize| {
        whole(line, index)
            .and_then(|number| if number > 0 { Ok(number) } else { bail!("{}: {number} is not above 0", NAMES[index]) })
    };
    let side = match whole(line, 5)? {
        1 => Side::BUY,
        -1 => Side::SELL,
        other => bail!("side: {other} is not 1 or -1"),
    };
    Ok(Some(Event {
        action,
        order: positive(2)? as u64,
        size: Quantity(positive(3)? as u64),
        price: Price(positive(4)?),
        side,
    }))
}

/// Reads the events of visible orders, in the file's order.
pub fn read(path: &Path) -> Result<Vec<Event>> {
    let sheets = sheet::read(path, MAX_MIB).with_context(|| path.display().to_string())?;
    let sheet = sheets.first().with_context(|| format!("{}: it has no sheet", path.display()))?;
    let width =
        |&delimiter: &u8| sheet.lines(delimiter).take(20).map(|line| line.cells.len().min(NAMES.len())).sum::<usize>();
    let delimiter = DELIMITERS.into_iter().max_by_key(width).unwrap_or(b',');
    // Skip any title or header: data lines start with a time.
    let is_data = |line: &Line| line.cells[0].text.starts_with(|first: char| first.is_ascii_digit());
    let mut lines = sheet.lines(delimiter).skip_while(|line| !is_data(line)).peekable();
    if lines.peek().is_none() {
        bail!("{}: it has no rows of {}", path.display(), NAMES.join(", "));
    }
    lines
        .filter_map(|line| {
            event(&line).with_context(|| format!("{}, line {}", path.display(), line.number)).transpose()
        })
        .collect()
}
