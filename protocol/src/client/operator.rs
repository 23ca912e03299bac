//! An operator's or floor director's connection.

use super::Error;
use super::link::Link;
use crate::admin::{self, Answer, Listing, MemberStatus, Request, Status};
use crate::credentials::Credentials;
use crate::directive::Directive;
use crate::sofh;
use bytes::Buf;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

const PATIENCE: Duration = Duration::from_secs(30);

pub struct Operator {
    link: Link,
}

fn unexpected<T>(answer: &Answer) -> Result<T, Error> {
    Err(Error::Unreadable(format!("{answer:?}")))
}

impl Operator {
    pub fn connect(address: SocketAddr, credentials: Credentials) -> Result<Self, Error> {
        let mut operator = Self { link: Link::connect(address, PATIENCE)? };
        operator.ask(&Request::Login(credentials))?;
        Ok(operator)
    }

    /// Returns the directive's place in the journal, once it is committed.
    pub fn direct(&mut self, directive: Directive) -> Result<u64, Error> {
        match self.ask(&Request::Direct(directive))? {
            Answer::Done { sequence } => Ok(sequence),
            other => unexpected(&other),
        }
    }

    pub fn status(&mut self) -> Result<Status, Error> {
        match self.ask(&Request::Status)? {
            Answer::Status(status) => Ok(status),
            other => unexpected(&other),
        }
    }

    pub fn instruments(&mut self) -> Result<Vec<Listing>, Error> {
        match self.ask(&Request::Instruments)? {
            Answer::Instruments(listings) => Ok(listings),
            other => unexpected(&other),
        }
    }

    pub fn members(&mut self) -> Result<Vec<MemberStatus>, Error> {
        match self.ask(&Request::Members)? {
            Answer::Members(members) => Ok(members),
            other => unexpected(&other),
        }
    }

    fn ask(&mut self, request: &Request) -> Result<Answer, Error> {
        let mut frame = Vec::new();
        sofh::frame_json(&mut frame, request);
        if frame.len() > admin::MAX_FRAME {
            return Err(Error::Refused(format!("a request may be at most {} MiB", admin::MAX_FRAME >> 20)));
        }
        self.link.write(&frame, PATIENCE)?;
        let deadline = Instant::now() + PATIENCE;
        loop {
            if let Some(payload) = sofh::payload(&self.link.input, sofh::JSON, u32::MAX as usize)? {
                let answer = serde_json::from_slice(payload).map_err(|error| Error::Unreadable(error.to_string()));
                self.link.input.advance(sofh::HEADER_LENGTH + payload.len());
                return match answer? {
                    Answer::Refused(why) => Err(Error::Refused(why)),
                    answer => Ok(answer),
                };
            }
            self.link.read_by(deadline)?;
        }
    }
}
