//! A connection to the clearing process, for annulments, reports and the clearing house.

use super::error::{Error, unexpected};
use super::link::Link;
use crate::venue::clearing::{
    Answer, Case, CaseFilter, Entry, Piece, Progress, Receipt, Report, ReportRequest, Request, TradeFilter, TradeView,
    house,
};
use crate::wire::credentials::Credentials;
use crate::wire::messages::Role;
use crate::wire::tls::Trust;
use std::io::{self, ErrorKind, Write};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// Long enough for the slowest report, a month's invoices.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(300);

/// A connection to the clearing process of any node of a venue.
///
/// Each answer reflects everything that the venue had acknowledged when the request was made. The venue closes the
/// connection after ten idle minutes, or after ten seconds if nobody has logged in.
pub struct BackOffice {
    link: Link,
}

impl BackOffice {
    /// Connects, with TLS if `trust` is given. Until [`log_in`](Self::log_in), only progress and public reports are
    /// served.
    pub fn connect(address: SocketAddr, trust: Option<&Trust>) -> Result<Self, Error> {
        Ok(Self { link: Link::connect(address, trust, CONNECT_TIMEOUT)? })
    }

    /// Logs in as a member, and returns its role.
    pub fn log_in(&mut self, credentials: &Credentials) -> Result<Role, Error> {
        match self.ask(&Request::Login(credentials.clone()))? {
            Answer::Welcome(role) => Ok(role),
            other => unexpected(&other),
        }
    }

    /// Submits an entry, and returns once it is in the journal and has taken effect.
    pub fn submit(&mut self, entry: Entry) -> Result<Receipt, Error> {
        match self.ask(&Request::Submit(entry))? {
            Answer::Done(receipt) => Ok(receipt),
            other => unexpected(&other),
        }
    }

    /// The last record that the clearing database holds.
    pub fn progress(&mut self) -> Result<Progress, Error> {
        match self.ask(&Request::Progress)? {
            Answer::Progress(progress) => Ok(progress),
            other => unexpected(&other),
        }
    }

    /// The registered trades that match.
    pub fn trades(&mut self, filter: TradeFilter) -> Result<Vec<TradeView>, Error> {
        match self.ask(&Request::Trades(filter))? {
            Answer::Trades(trades) => Ok(trades),
            other => unexpected(&other),
        }
    }

    /// The annulment and correction cases that match.
    pub fn cases(&mut self, filter: CaseFilter) -> Result<Vec<Case>, Error> {
        match self.ask(&Request::Cases(filter))? {
            Answer::Cases(cases) => Ok(cases),
            other => unexpected(&other),
        }
    }

    /// One page of one of the clearing house's views.
    pub fn house(&mut self, query: house::Query) -> Result<house::Answer, Error> {
        match self.ask(&Request::House(query))? {
            Answer::House(answer) => Ok(*answer),
            other => unexpected(&other),
        }
    }

    /// Fetches a whole report into memory.
    pub fn report(&mut self, request: ReportRequest) -> Result<Report, Error> {
        let mut report = Report::default();
        let add = |piece| {
            report.add(piece);
            Ok::<(), Error>(())
        };
        self.stream_report(request, add).map(|()| report)
    }

    /// Passes a report of any size to `take`, piece by piece. After an error the connection must be dropped.
    pub fn stream_report<E: From<Error>>(
        &mut self,
        request: ReportRequest,
        mut take: impl FnMut(Piece) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut answer = self.ask(&Request::Report(request))?;
        loop {
            match answer {
                Answer::Pieces(pieces) => pieces.into_iter().try_for_each(&mut take)?,
                Answer::End => return Ok(()),
                other => return Ok(unexpected(&other)?),
            }
            answer = self.receive()?;
        }
    }

    /// Fetches the whole database. Only the cluster's own nodes may.
    pub fn copy(&mut self, to: &mut impl Write) -> Result<(), Error> {
        let mut answer = self.ask(&Request::Copy)?;
        while let Answer::Bytes(length) = answer {
            while self.link.input.len() < length {
                self.link.read_by(Instant::now() + REQUEST_TIMEOUT)?;
            }
            to.write_all(&self.link.input.split_to(length))?;
            answer = self.receive()?;
        }
        if matches!(answer, Answer::End) { Ok(()) } else { unexpected(&answer) }
    }

    fn ask(&mut self, request: &Request) -> Result<Answer, Error> {
        self.link.send_json(request, REQUEST_TIMEOUT)?;
        self.receive()
    }

    fn receive(&mut self) -> Result<Answer, Error> {
        match self.link.receive_json(u32::MAX as usize, Instant::now() + REQUEST_TIMEOUT)? {
            Answer::Refused(why) => Err(Error::Refused(why)),
            Answer::Unavailable(why) => Err(io::Error::new(ErrorKind::ConnectionAborted, why).into()),
            answer => Ok(answer),
        }
    }
}
