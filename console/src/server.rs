//! Accepts connections, within limits, and speaks HTTP/1.1 on them.

use crate::{Console, lock, routes};
use axum::{Extension, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rueda_protocol::wire::tls::Identity;
use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

/// How many connections are allowed besides one for each stream.
const OTHER_CONNECTIONS: usize = 400;
const MAX_HEAD_BYTES: usize = 32 << 10;
/// How long a TLS handshake, a request's head or its body may take.
pub(crate) const READ_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection is closed at this age, so that a client that never reads cannot hold it for ever. Browsers reconnect by
/// themselves.
const MAX_CONNECTION_AGE: Duration = Duration::from_secs(600);
const SHUTDOWN_GRACE: Duration = Duration::from_secs(60);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// The address that a request came from.
#[derive(Clone, Copy)]
pub(crate) struct RemoteAddress(pub IpAddr);

type ConnectionCounts = Arc<Mutex<HashMap<IpAddr, usize>>>;

/// One of the allowed connections, given back when it is dropped.
struct ConnectionPermit(ConnectionCounts, IpAddr);

impl ConnectionPermit {
    fn take(connections: &ConnectionCounts, address: IpAddr, console: &Console) -> Option<Self> {
        let mut counts = lock(connections);
        let settings = &console.settings;
        let own = counts.get(&address).copied().unwrap_or(0);
        let has_room = counts.values().sum::<usize>() < usize::from(settings.max_streams) + OTHER_CONNECTIONS
            && (address.is_loopback() || own < settings.connections_per_address.get().into());
        has_room.then(|| {
            counts.insert(address, own + 1);
            Self(connections.clone(), address)
        })
    }
}

impl Drop for ConnectionPermit {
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
    let listener = TcpListener::from_std(listener)?;
    let router = routes::router(&console);
    let connections = ConnectionCounts::default();
    let tls = identity.map(|identity| TlsAcceptor::from(identity.server_config()));
    loop {
        let Ok((socket, peer)) = listener.accept().await else {
            // The process has probably run out of file descriptors, which is temporary.
            tokio::time::sleep(ACCEPT_PAUSE).await;
            continue;
        };
        let Some(permit) = ConnectionPermit::take(&connections, peer.ip().to_canonical(), &console) else { continue };
        let tls = tls.clone();
        let router = router.clone();
        let _ = socket.set_nodelay(true);
        tokio::spawn(async move {
            let Some(tls) = tls else { return serve_connection(socket, router, permit).await };
            if let Ok(Ok(socket)) = timeout(READ_TIMEOUT, tls.accept(socket)).await {
                serve_connection(socket, router, permit).await;
            }
        });
    }
}

async fn serve_connection(socket: impl AsyncRead + AsyncWrite + Unpin, router: Router, permit: ConnectionPermit) {
    let service = TowerToHyperService::new(tower_layer::Layer::layer(&Extension(RemoteAddress(permit.1)), router));
    let connection = hyper::server::conn::http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(READ_TIMEOUT)
        .max_buf_size(MAX_HEAD_BYTES)
        .serve_connection(TokioIo::new(socket), service);
    tokio::pin!(connection);
    if timeout(MAX_CONNECTION_AGE, &mut connection).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(SHUTDOWN_GRACE, connection).await;
    }
}
