//! The lower bound on latency for a venue of this design: a TCP echo that makes one shared-memory round trip.

use crate::latency::pin;
use anyhow::Result;
use mio::{Events, Interest, Poll, Token};
use rueda_protocol::venue::shared_memory::Region;
use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;

/// The size of a framed `NewOrder`.
const MESSAGE_BYTES: usize = 62;
/// About the frame that one order makes in the journal.
const FRAME_BYTES: usize = 240;
const FILE_BYTES: u64 = 4 << 20;

/// One thread stands for the gateway, on the client's core; another spins on the matcher's.
pub struct Floor {
    stream: TcpStream,
    stop: Arc<AtomicBool>,
    spinner: Option<JoinHandle<()>>,
}

impl Floor {
    /// With a `folder`, the echo also writes to a preallocated file there and calls fdatasync.
    pub fn start(cores: [usize; 2], folder: Option<&Path>) -> Result<Self> {
        let region = Region::create()?;
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let stop = Arc::new(AtomicBool::new(false));
        let stream = TcpStream::connect(listener.local_addr()?)?;
        stream.set_nodelay(true)?;
        let file = folder.map(preallocated).transpose()?;
        let accepted = listener.accept()?.0;
        let shared = region.clone();
        let stopped = stop.clone();
        std::thread::spawn(move || echo(cores[0], accepted, &shared, file));
        let spinner = std::thread::spawn(move || {
            pin(cores[1]);
            let (mut inbound, mut outbound) = region.matcher_ends();
            let mut bytes = Vec::new();
            while !stopped.load(Relaxed) {
                bytes.clear();
                if inbound.read(&mut bytes, usize::MAX) > 0 {
                    outbound.write(&bytes);
                } else {
                    std::hint::spin_loop();
                }
            }
        });
        Ok(Self { stream, stop, spinner: Some(spinner) })
    }

    pub fn round_trip(&mut self) -> Result<()> {
        self.stream.write_all(&[1; MESSAGE_BYTES])?;
        Ok(self.stream.read_exact(&mut [0; MESSAGE_BYTES])?)
    }
}

impl Drop for Floor {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        self.spinner.take().map(JoinHandle::join);
    }
}

fn preallocated(folder: &Path) -> Result<File> {
    let mut file = tempfile::tempfile_in(folder)?;
    (0..FILE_BYTES / 4096).try_for_each(|_| file.write_all(&[0; 4096]))?;
    file.sync_all()?;
    Ok(file)
}

/// Echoes until the client disconnects. A run sends far less than a ring holds, so the journal's end of the ring needs
/// no reader.
fn echo(core: usize, stream: TcpStream, region: &Arc<Region>, file: Option<File>) -> Result<()> {
    pin(core);
    stream.set_nodelay(true)?;
    stream.set_nonblocking(true)?;
    let mut stream = mio::net::TcpStream::from_std(stream);
    let mut poll = Poll::new()?;
    let mut events = Events::with_capacity(4);
    poll.registry().register(&mut stream, Token(0), Interest::READABLE)?;
    let (mut inbound, mut outbound) = region.gateway_ends();
    let mut request = [0; 1024];
    let mut reply = Vec::new();
    let mut offset = 0;
    loop {
        poll.poll(&mut events, None)?;
        let length = match stream.read(&mut request) {
            Ok(0) => return Ok(()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => continue,
            length => length?,
        };
        inbound.write(&request[..length]);
        reply.clear();
        while outbound.read(&mut reply, usize::MAX) == 0 {
            std::hint::spin_loop();
        }
        if let Some(file) = &file {
            file.write_all_at(&[1; FRAME_BYTES], offset % (FILE_BYTES - FRAME_BYTES as u64))?;
            file.sync_data()?;
            offset += FRAME_BYTES as u64;
        }
        stream.write_all(&reply)?;
    }
}
