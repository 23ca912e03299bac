use crate::node::Switches;
use anyhow::Result;
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;

/// Run or recover a venue, until SIGINT or SIGTERM
#[derive(clap::Args)]
#[command(after_help = "Once it is ready, DIR/endpoints.json says where it listens.\n\nExample:\n  rueda up venue")]
pub(super) struct Arguments {
    dir: PathBuf,
}

/// systemd's readiness protocol. Without systemd there is nobody to tell.
fn tell_service_manager() {
    if let (Some(path), Ok(socket)) = (std::env::var_os("NOTIFY_SOCKET"), UnixDatagram::unbound()) {
        let _ = socket.send_to(b"READY=1", path);
    }
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        crate::node::supervise(
            &self.dir,
            &Switches { stop: super::interruption()?, ..Switches::default() },
            |endpoints| {
                tell_service_manager();
                let feed: Vec<String> = endpoints.feed.iter().map(ToString::to_string).collect();
                // The venue runs on whether or not anybody reads this.
                let _ = say!("ready binary={} admin={} feed={}", endpoints.binary, endpoints.admin, feed.join(","));
            },
        )
    }
}
