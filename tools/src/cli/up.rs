use crate::node::Switches;
use anyhow::Result;
use std::path::PathBuf;

/// Run or recover a venue, until SIGINT or SIGTERM
#[derive(clap::Args)]
#[command(after_help = "Once it is ready, DIR/endpoints.json says where it listens.\n\nExample:\n  rueda up venue")]
pub(super) struct Arguments {
    dir: PathBuf,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        crate::node::supervise(
            &self.dir,
            &Switches { stop: super::interruption()?, ..Switches::default() },
            |endpoints| {
                let feed: Vec<String> = endpoints.feed.iter().map(ToString::to_string).collect();
                // The venue runs on whether or not anybody reads this.
                let _ = say!("ready binary={} admin={} feed={}", endpoints.binary, endpoints.admin, feed.join(","));
            },
        )
    }
}
