//! The calendar: a row for each holiday, and a row with a `close` time for each short day.

use super::{Column, Kind, Row, Table};
use anyhow::{Result, bail, ensure};
use rueda_protocol::venue::reference::Calendar;
use std::path::Path;

const COLUMNS: [Column; 3] = [
    Column::required("date fecha dia day", Kind::Date),
    Column::optional("name nombre feriado holiday descripcion description motivo", Kind::Text),
    Column::optional("close cierre early_close hora_de_cierre", Kind::Text),
];

/// Reads a calendar. Fails if the file has no dates, or gives one date two closing times.
pub fn read(path: &Path) -> Result<Calendar> {
    let mut calendar = Calendar::default();
    Table::read(path, &COLUMNS)?.each(|row| {
        let date = row.need("date", Row::date)?;
        let close = row.time("close")?;
        let earlier = calendar.early_closes.get(&date).copied();
        if (earlier.is_some() || calendar.holidays.contains(&date)) && earlier != close {
            bail!("{date} appears twice, with different hours");
        }
        match close {
            Some(close) => drop(calendar.early_closes.insert(date, close)),
            None => drop(calendar.holidays.insert(date)),
        }
        Ok(())
    })?;
    ensure!(calendar != Calendar::default(), "{}: it has no dates", path.display());
    Ok(calendar)
}
