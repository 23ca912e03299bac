//! One connection to the clearing port: its login, and the answer to each request.

use super::{Limits, Server};
use crate::{Caller, Error, Result, annulment, refuse, register, report, require, store};
use rueda_protocol::client;
use rueda_protocol::venue::clearing::{Answer, Channel, Entry, Receipt, ReportRequest, Request};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::Role;
use std::io::{self, Read};
use std::time::Duration;

/// The longest request and the longest silence: before logging in, for a broker, and for the exchange's staff.
const ANONYMOUS: (usize, Duration) = (4 << 10, Duration::from_secs(10));
const BROKER: (usize, Duration) = (1 << 20, Duration::from_secs(600));
const STAFF: (usize, Duration) = (15 << 20, BROKER.1);
const WRONG_SECRET_PAUSE: Duration = Duration::from_millis(250);
const MAX_REPORTS: usize = 8;
const PIECES_PER_FRAME: usize = 500;
const COPY_BYTES: usize = 1 << 20;

struct Session<'a> {
    server: &'a Server<'a>,
    limits: &'a Limits,
    channel: Channel,
    login: Option<(Credentials, Role)>,
}

pub(super) fn serve_connection(server: &Server<'_>, limits: &Limits, channel: Channel) -> io::Result<()> {
    let mut session = Session { server, limits, channel, login: None };
    loop {
        let (bytes, silence) = match session.login {
            None => ANONYMOUS,
            Some((_, Role::BROKER)) => BROKER,
            Some(_) => STAFF,
        };
        let request = match session.channel.receive(bytes, silence) {
            Ok(request) => request,
            Err(client::Error::Unreadable(why)) => {
                return session.channel.send(&Answer::Refused(format!("the request cannot be read: {why}")));
            }
            Err(_) => return Ok(()),
        };
        let is_login = matches!(request, Request::Login(_));
        let answer = match session.answer(request) {
            Ok(answer) => answer,
            Err(Error::Refused(why)) if is_login => return session.channel.send(&Answer::Refused(why)),
            Err(Error::Refused(why)) => Answer::Refused(why),
            Err(error) => Answer::Unavailable(error.to_string()),
        };
        session.channel.send(&answer)?;
    }
}

impl Session<'_> {
    fn answer(&mut self, request: Request) -> Result<Answer> {
        let node = self.server.node;
        let database = &self.server.database;
        node.catch_up()?;
        Ok(match request {
            Request::Login(credentials) => Answer::Welcome(self.log_in(credentials)?),
            Request::Progress => Answer::Progress(node.clearing().progress()),
            Request::Submit(entry) => Answer::Done(self.submit(&entry)?),
            Request::Trades(filter) => {
                Answer::Trades(register::views(&store::read(database)?, self.caller()?, filter)?)
            }
            Request::Cases(filter) => {
                Answer::Cases(annulment::filtered(&store::read(database)?, filter, self.caller()?.broker())?)
            }
            Request::House(query) => {
                let by = self.caller()?;
                Answer::House(Box::new(node.clearing().ask_house(by, &query)?))
            }
            Request::Report(request) => self.report(request).map(|()| Answer::End)?,
            Request::Copy => self.copy().map(|()| Answer::End)?,
        })
    }

    fn is_sibling(&self, credentials: &Credentials) -> bool {
        credentials.matches(&self.server.sibling.hash())
    }

    fn role(&self, credentials: &Credentials) -> Option<Role> {
        let role = self.server.node.clearing().market().authenticate(credentials).map(|member| member.role);
        role.filter(|&role| role != Role::PEER)
    }

    fn log_in(&mut self, credentials: Credentials) -> Result<Role> {
        let Some(role) = self.role(&credentials).or(self.is_sibling(&credentials).then_some(Role::OPERATOR)) else {
            std::thread::sleep(WRONG_SECRET_PAUSE);
            return refuse("the id or the secret is wrong");
        };
        self.login = Some((credentials, role));
        Ok(role)
    }

    /// The logged-in member. Its credentials are checked again at each request, since they may have been revoked.
    fn caller(&self) -> Result<Caller> {
        let Some((credentials, _)) = &self.login else { return refuse("log in first") };
        let caller = self.role(credentials).map(|role| Caller { name: credentials.id, role });
        caller.map_or_else(|| refuse("the credentials were revoked"), Ok)
    }

    fn submit(&self, entry: &Entry) -> Result<Receipt> {
        let node = self.server.node;
        let by = self.caller()?;
        require(self.limits.admits_entry(by.name), format!("at most {} entries a second", super::ENTRIES_PER_SECOND))?;
        node.clearing().check(by, entry)?;
        let sequence = node.journal(entry.directive(by.name))?;
        Ok(Receipt { sequence, summary: node.clearing().outcome(sequence)? })
    }

    fn report(&mut self, mut request: ReportRequest) -> Result<()> {
        if !request.name.is_public() {
            let own = self.caller()?.broker();
            require(
                own.is_none() || request.broker.is_none_or(|name| Some(name) == own),
                "a broker sees only its own",
            )?;
            request.broker = own.or(request.broker);
        }
        let limiter = if self.login.is_some() { &self.limits.reports } else { &self.limits.public_reports };
        let busy = || Error::Unavailable(format!("{MAX_REPORTS} reports are being written; try again"));
        let _permit = limiter.acquire(MAX_REPORTS).ok_or_else(busy)?;
        let mut pieces = Vec::new();
        report::produce(&store::read(&self.server.database)?, request, &mut |piece| {
            pieces.push(piece);
            if pieces.len() == PIECES_PER_FRAME {
                self.channel.send(&Answer::Pieces(std::mem::take(&mut pieces)))?;
            }
            Ok(())
        })?;
        Ok(self.channel.send(&Answer::Pieces(pieces))?)
    }

    fn copy(&mut self) -> Result<()> {
        let is_sibling = self.login.as_ref().is_some_and(|(credentials, _)| self.is_sibling(credentials));
        require(is_sibling, "only the cluster's nodes may copy the database")?;
        let folder = tempfile::tempdir_in(self.server.database.parent().unwrap_or(".".as_ref()))?;
        let path = folder.path().join("copy");
        store::copy(&self.server.database, &path)?;
        let mut file = std::fs::File::open(path)?;
        let mut buffer = vec![0; COPY_BYTES];
        // The open file outlives its name, so nothing is left behind if this process is killed.
        drop(folder);
        loop {
            match file.read(&mut buffer)? {
                0 => return Ok(()),
                length => self.channel.send_bytes(&buffer[..length])?,
            }
        }
    }
}
