//! TLS over a socket that never blocks, for every kind of link. A server is known by its IP address.

use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, ClientConnection, Connection, RootCertStore, ServerConfig, ServerConnection};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr};
use std::path::Path;
use std::sync::Arc;

fn invalid_file(path: &Path, why: impl std::fmt::Display) -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, format!("{}: {why}", path.display()))
}

fn certificates(path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    let all = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect::<Result<Vec<_>, _>>)
        .map_err(|why| invalid_file(path, why))?;
    if all.is_empty() { Err(invalid_file(path, "it holds no PEM certificate")) } else { Ok(all) }
}

/// The authorities whose certificates a client accepts.
#[derive(Clone, Debug)]
pub struct Trust(Arc<ClientConfig>);

impl Trust {
    /// Loads the authorities' certificates from PEM files.
    pub fn read(files: &[impl AsRef<Path>]) -> io::Result<Self> {
        let mut roots = RootCertStore::empty();
        for path in files.iter().map(AsRef::as_ref) {
            certificates(path)?
                .into_iter()
                .try_for_each(|root| roots.add(root))
                .map_err(|why| invalid_file(path, why))?;
        }
        let builder =
            ClientConfig::builder_with_provider(Arc::new(default_provider())).with_safe_default_protocol_versions();
        Ok(Self(Arc::new(builder.map_err(io::Error::other)?.with_root_certificates(roots).with_no_client_auth())))
    }
}

/// A server's certificate and its key.
#[derive(Clone, Debug)]
pub struct Identity(Arc<ServerConfig>);

impl Identity {
    /// The rustls configuration, for a server that is not built on [`Stream`].
    pub fn server_config(&self) -> Arc<ServerConfig> {
        self.0.clone()
    }

    /// Loads a certificate chain and its private key from PEM files.
    pub fn read(certificate: &Path, key: &Path) -> io::Result<Self> {
        let chain = certificates(certificate)?;
        let secret = PrivateKeyDer::from_pem_file(key).map_err(|why| invalid_file(key, why))?;
        let builder =
            ServerConfig::builder_with_provider(Arc::new(default_provider())).with_safe_default_protocol_versions();
        let config = builder.map_err(io::Error::other)?.with_no_client_auth().with_single_cert(chain, secret);
        Ok(Self(Arc::new(config.map_err(|why| invalid_file(key, why))?)))
    }
}

/// A socket, with or without TLS. Either way, a read that does not fill its buffer has emptied the socket.
pub struct Stream<S> {
    /// The underlying socket, for polling and options. Reading or writing it directly bypasses TLS.
    pub socket: S,
    tls: Option<Box<Connection>>,
}

fn unless_blocked(outcome: io::Result<usize>) -> io::Result<Option<usize>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl<S: Read + Write> Stream<S> {
    /// The server's end of a connection. It uses TLS if there is an identity.
    pub fn accepted(socket: S, identity: Option<&Identity>) -> io::Result<Self> {
        let tls =
            identity.map(|identity| ServerConnection::new(identity.0.clone())).transpose().map_err(io::Error::other)?;
        Ok(Self { socket, tls: tls.map(|tls| Box::new(tls.into())) })
    }

    /// The client's end of a connection. With `trust` it uses TLS, and the certificate must be for `server`.
    pub fn dialled(socket: S, server: IpAddr, trust: Option<&Trust>) -> io::Result<Self> {
        let server = if server.is_unspecified() { Ipv4Addr::LOCALHOST.into() } else { server };
        let tls = trust
            .map(|trust| ClientConnection::new(trust.0.clone(), server.into()))
            .transpose()
            .map_err(io::Error::other)?;
        Ok(Self { socket, tls: tls.map(|tls| Box::new(tls.into())) })
    }

    /// Whether a TLS handshake is still under way.
    pub fn is_handshaking(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.is_handshaking())
    }

    /// Whether bytes that `write` took still wait for the socket. `flush` sends what it can of them.
    #[inline]
    pub fn has_unsent(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.wants_write())
    }

    fn read_tls(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut length = 0;
        while let Some(tls) = self.tls.as_mut().filter(|_| length < buffer.len()) {
            match unless_blocked(tls.reader().read(&mut buffer[length..])) {
                // End of stream. A missing TLS close_notify is no error, as each protocol has its own last message.
                Ok(Some(0)) | Err(_) => return Ok(length),
                Ok(Some(more)) => length += more,
                Ok(None) if unless_blocked(tls.read_tls(&mut self.socket))?.is_none() => break,
                Ok(None) => {
                    let outcome = tls.process_new_packets();
                    self.flush().or_else(|error| if outcome.is_ok() { Err(error) } else { Ok(()) })?;
                    outcome.map_err(|why| io::Error::new(ErrorKind::PermissionDenied, format!("TLS: {why}")))?;
                }
            }
        }
        if length == 0 { Err(ErrorKind::WouldBlock.into()) } else { Ok(length) }
    }
}

impl<S: Read + Write> Read for Stream<S> {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.tls.is_none() { self.socket.read(buffer) } else { self.read_tls(buffer) }
    }
}

impl<S: Read + Write> Write for Stream<S> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.flush()?;
        let Some(tls) = &mut self.tls else { return self.socket.write(bytes) };
        match tls.writer().write(bytes)? {
            0 => Err(ErrorKind::WouldBlock.into()),
            taken => self.flush().map(|()| taken),
        }
    }

    #[inline]
    fn flush(&mut self) -> io::Result<()> {
        while let Some(tls) = self.tls.as_mut().filter(|tls| tls.wants_write()) {
            if unless_blocked(tls.write_tls(&mut self.socket))?.is_none() {
                break;
            }
        }
        Ok(())
    }
}
