//! A bank's or a depository's file of confirmed transfers. An instruction file has the same columns.

use super::{Column, Kind, Row, Table};
use anyhow::Result;
use rueda_clearing::house::check_confirmation;
use rueda_protocol::venue::clearing::house::Confirmation;
use std::path::Path;

const COLUMNS: [Column; 6] = [
    Column::required("reference referencia", Kind::Text),
    Column::required("account cuenta", Kind::Text),
    Column::required("agent agente", Kind::Text),
    Column::optional("client cliente rut", Kind::Text),
    Column::required("asset activo nemotecnico", Kind::Text),
    Column::required("amount monto cantidad", Kind::Whole),
];

/// Reads and checks every confirmation in the file.
pub fn read(path: &Path) -> Result<Vec<Confirmation>> {
    Table::read(path, &COLUMNS)?.each(|row| {
        let confirmation = Confirmation {
            reference: row.need("reference", |row, name| Ok(row.text(name)))?.into(),
            account: row.need("account", Row::parsed)?,
            party: row.need("agent", Row::parsed)?,
            client: row.parsed("client")?,
            asset: row.need("asset", Row::parsed)?,
            amount: row.need("amount", Row::quantity)?.get().into(),
        };
        check_confirmation(&confirmation)?;
        Ok(confirmation)
    })
}
