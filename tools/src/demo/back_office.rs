//! What the demo's brokers and director do after the trade.

use super::exchange::Exchange;
use anyhow::Result;

/// Called once, in the afternoon. Says what happened.
pub(super) fn play(_exchange: &mut Exchange) -> Result<Vec<String>> {
    Ok(Vec::new())
}
