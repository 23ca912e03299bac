//! `rueda up`: runs a venue's supervisor in this process.

use anyhow::Result;
use rueda_node::supervisor::StopFlags;
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;

/// Run or recover a venue, until SIGINT or SIGTERM
#[derive(clap::Args)]
#[command(after_help = "Once it is ready, DIR/endpoints.json says where it listens.\n\nExample:\n  rueda up venue")]
pub(super) struct Arguments {
    dir: PathBuf,
}

/// Tells systemd that the venue is ready. Does nothing outside systemd.
fn tell_service_manager() {
    if let (Some(path), Ok(socket)) = (std::env::var_os("NOTIFY_SOCKET"), UnixDatagram::unbound()) {
        let _ = socket.send_to(b"READY=1", path);
    }
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        rueda_node::supervisor::supervise(
            &self.dir,
            crate::files::read_reference_data,
            &StopFlags { stop: super::interrupt_flag()?, ..StopFlags::default() },
            |endpoints| {
                tell_service_manager();
                let feed: Vec<String> = endpoints.feed.iter().map(ToString::to_string).collect();
                // A closed standard output must not stop the venue.
                let _ =
                    print_line!("ready binary={} admin={} feed={}", endpoints.binary, endpoints.admin, feed.join(","));
            },
        )
    }
}
