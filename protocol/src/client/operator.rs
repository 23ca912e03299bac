//! An operator's or floor director's connection.

use super::error::{Error, unexpected};
use super::link::Link;
use crate::venue::admin::{Answer, Listing, MemberStatus, Request, Status};
use crate::venue::directive::Directive;
use crate::wire::credentials::Credentials;
use crate::wire::tls::Trust;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// How long to wait for one of several nodes. It is short, because a frozen node accepts and never answers.
const LOGIN_TIMEOUT: Duration = Duration::from_secs(1);

/// A connection to a venue's admin port, logged in as an operator or a floor director.
pub struct Operator {
    link: Link,
}

impl Operator {
    /// Connects to one node, without TLS.
    pub fn connect(address: SocketAddr, credentials: Credentials) -> Result<Self, Error> {
        Self::connect_any(&[address], &credentials, None, Duration::ZERO)
    }

    /// Connects to the leader among a venue's nodes. If none leads within `retry_for`, it connects to any node that
    /// answers, which can still report its status.
    pub fn connect_any(
        addresses: &[SocketAddr],
        credentials: &Credentials,
        trust: Option<&Trust>,
        retry_for: Duration,
    ) -> Result<Self, Error> {
        let start = Instant::now();
        loop {
            let mut best: Result<Self, Error> = Err(io::Error::from(ErrorKind::NotConnected).into());
            for &address in addresses {
                let timeout = if addresses.len() > 1 { LOGIN_TIMEOUT } else { REQUEST_TIMEOUT };
                let login = Link::connect(address, trust, timeout).map_err(Error::from).and_then(|link| {
                    let mut operator = Self { link };
                    Ok((operator.ask_within(&Request::Login(credentials.clone()), timeout)?, operator))
                });
                match login {
                    Ok((Answer::Welcome { is_leading: true, .. }, operator)) => return Ok(operator),
                    Ok((_, operator)) => best = Ok(operator),
                    Err(_) if best.as_ref().is_err_and(Error::is_explained) => {}
                    Err(error) => best = best.or(Err(error)),
                }
            }
            if start.elapsed() >= retry_for || matches!(best, Err(Error::Refused(_))) {
                return best;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Gives a directive, and returns its record's sequence number once that is committed.
    pub fn direct(&mut self, directive: Directive) -> Result<u64, Error> {
        match self.ask(&Request::Direct(directive))? {
            Answer::Done { sequence } => Ok(sequence),
            other => unexpected(&other),
        }
    }

    /// The state of the venue, as the connected node sees it.
    pub fn status(&mut self) -> Result<Status, Error> {
        match self.ask(&Request::Status)? {
            Answer::Status(mut status) => {
                status.alarms.append(&mut status.later_alarms);
                Ok(status)
            }
            other => unexpected(&other),
        }
    }

    /// Every listed instrument.
    pub fn instruments(&mut self) -> Result<Vec<Listing>, Error> {
        match self.ask(&Request::Instruments)? {
            Answer::Instruments(listings) => Ok(listings),
            other => unexpected(&other),
        }
    }

    /// Every member, with its limits and kill switches.
    pub fn members(&mut self) -> Result<Vec<MemberStatus>, Error> {
        match self.ask(&Request::Members)? {
            Answer::Members(members) => Ok(members),
            other => unexpected(&other),
        }
    }

    fn ask(&mut self, request: &Request) -> Result<Answer, Error> {
        self.ask_within(request, REQUEST_TIMEOUT)
    }

    fn ask_within(&mut self, request: &Request, timeout: Duration) -> Result<Answer, Error> {
        self.link.send_json(request, REQUEST_TIMEOUT)?;
        match self.link.receive_json(u32::MAX as usize, Instant::now() + timeout)? {
            Answer::Refused(why) => Err(Error::Refused(why)),
            Answer::Unavailable(why) => Err(io::Error::new(ErrorKind::ConnectionAborted, why).into()),
            answer => Ok(answer),
        }
    }
}
