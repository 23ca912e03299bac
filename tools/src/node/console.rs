//! The console process.

use super::child::{Brief, Plan};
use anyhow::Result;
use rueda_protocol::shared::Region;
use std::sync::Arc;

pub(super) fn run(_brief: &Brief<Plan>, _region: &Arc<Region>) -> Result<()> {
    loop {
        std::thread::park();
    }
}
