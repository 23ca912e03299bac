//! Accepts connections, within limits, and speaks HTTP/1.1 on them.

use crate::{Console, lock, routes};
use axum::{Extension, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rueda_protocol::tls::Identity;
use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

/// Besides one for each stream.
const OTHER_CONNECTIONS: usize = 400;
const MAX_HEAD_BYTES: usize = 32 << 10;
/// For a TLS handshake, a request's head, or its body.
pub(crate) const READ_TIMEOUT: Duration = Duration::from_secs(10);
/// So that one who never reads does not keep its place for ever. Browsers connect again by themselves.
const CONNECTION_LIFE: Duration = Duration::from_secs(600);
const LAST_REQUEST: Duration = Duration::from_secs(60);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// The address that a request came from.
#[derive(Clone, Copy)]
pub(crate) struct Visitor(pub IpAddr);

type Crowd = Arc<Mutex<HashMap<IpAddr, usize>>>;

/// One connection's place among those allowed.
struct Seat(Crowd, IpAddr);

impl Seat {
    fn take(crowd: &Crowd, address: IpAddr, console: &Console) -> Option<Self> {
        let (mut counts, settings) = (lock(crowd), &console.settings);
        let own = counts.get(&address).copied().unwrap_or(0);
        let has_room = counts.values().sum::<usize>() < usize::from(settings.max_streams) + OTHER_CONNECTIONS
            && (address.is_loopback() || own < settings.connections_per_address.get().into());
        has_room.then(|| {
            counts.insert(address, own + 1);
            Self(crowd.clone(), address)
        })
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut counts = lock(&self.0);
        if let Some(others) = counts.remove(&self.1).map(|own| own - 1).filter(|&others| others > 0) {
            counts.insert(self.1, others);
        }
    }
}

pub(crate) async fn serve(
    listener: std::net::TcpListener,
    identity: Option<Identity>,
    console: Arc<Console>,
) -> std::io::Result<()> {
    listener.set_nonblocking(true)?;
    let (listener, router, crowd) = (TcpListener::from_std(listener)?, routes::router(&console), Crowd::default());
    let tls = identity.map(|identity| TlsAcceptor::from(identity.server_config()));
    loop {
        let Ok((socket, peer)) = listener.accept().await else {
            // Most likely descriptors have run out, which passes.
            tokio::time::sleep(ACCEPT_PAUSE).await;
            continue;
        };
        let Some(seat) = Seat::take(&crowd, peer.ip().to_canonical(), &console) else { continue };
        let (tls, router) = (tls.clone(), router.clone());
        let _ = socket.set_nodelay(true);
        tokio::spawn(async move {
            let Some(tls) = tls else { return converse(socket, router, seat).await };
            if let Ok(Ok(socket)) = timeout(READ_TIMEOUT, tls.accept(socket)).await {
                converse(socket, router, seat).await;
            }
        });
    }
}

async fn converse(socket: impl AsyncRead + AsyncWrite + Unpin, router: Router, seat: Seat) {
    let service = TowerToHyperService::new(tower_layer::Layer::layer(&Extension(Visitor(seat.1)), router));
    let connection = hyper::server::conn::http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(READ_TIMEOUT)
        .max_buf_size(MAX_HEAD_BYTES)
        .serve_connection(TokioIo::new(socket), service);
    tokio::pin!(connection);
    if timeout(CONNECTION_LIFE, &mut connection).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(LAST_REQUEST, connection).await;
    }
}
