//! Sends the requests of a [`Prober`](crate::latency::Prober) over FIX.

use crate::harness::{PATIENCE, Venue};
use crate::latency::{self, Probe};
use anyhow::{Context, Result, ensure};
use rueda::replay::Request;
use rueda_fix::{Body, Message, Utc, msg_type, tag};
use rueda_protocol::{MemberName, SecurityId, Timestamp};
use std::io::{Read, Write};
use std::net::TcpStream;

/// The bytes of `10=000` and its separator.
const TRAILER_BYTES: usize = 7;

pub struct FixProber {
    stream: TcpStream,
    sender: MemberName,
    target: MemberName,
    messages_sent: u64,
    requests_sent: u64,
    output: Vec<u8>,
    input: Vec<u8>,
    received: usize,
}

impl FixProber {
    /// Logs on as the sandbox's broker with this index.
    pub fn log_on(venue: &Venue, broker: usize) -> Result<Self> {
        let endpoints = venue.endpoints()?;
        let stream = TcpStream::connect(endpoints.fix.context("the venue has no FIX port")?)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        let credentials = &endpoints.brokers[broker];
        let mut prober = Self {
            stream,
            sender: credentials.id,
            target: endpoints.comp_id,
            messages_sent: 0,
            requests_sent: 0,
            output: Vec::new(),
            input: vec![0; rueda_fix::MAX_MESSAGE],
            received: 0,
        };
        prober.encode(msg_type::LOGON, |body| {
            body.set(tag::ENCRYPT_METHOD, 0).set(tag::HEART_BT_INT, 300).set(tag::PASSWORD, &credentials.secret);
        });
        prober.round_trip().map(|()| prober)
    }

    fn encode(&mut self, kind: &str, fields: impl FnOnce(&mut Body<'_>)) {
        self.messages_sent += 1;
        let mut bytes = Vec::new();
        let mut body = Body::new(&mut bytes, kind);
        body.set(tag::MSG_SEQ_NUM, self.messages_sent).set(tag::SENDER_COMP_ID, self.sender);
        body.set(tag::SENDING_TIME, Utc(Timestamp::now().to_jiff())).set(tag::TARGET_COMP_ID, self.target);
        fields(&mut body);
        self.output = [format!("8=FIX.4.4\x019={}\x01", bytes.len()).as_bytes(), &bytes].concat();
        let checksum = self.output.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte));
        self.output.extend_from_slice(format!("10={checksum:03}\x01").as_bytes());
    }

    fn check_answer(&self) -> Result<()> {
        let bytes = &self.input[..self.received];
        let answer = Message::parse(bytes).context("the answer is garbled")?;
        let is_accepted = answer.kind() == msg_type::LOGON || matches!(answer.text(tag::EXEC_TYPE), Some("0" | "4"));
        ensure!(is_accepted, "the answer was {}", bytes.escape_ascii());
        Ok(())
    }

    fn has_whole_message(&self) -> bool {
        self.received > TRAILER_BYTES && self.input[self.received - TRAILER_BYTES - 1..].starts_with(b"\x0110=")
    }
}

impl Probe for FixProber {
    /// Writing and reading tags is the work of a broker's own FIX engine, so it is not timed.
    fn prepare(&mut self) -> Result<()> {
        self.check_answer()?;
        self.requests_sent += 1;
        let number = self.requests_sent;
        let common = |body: &mut Body<'_>| {
            body.set(tag::CL_ORD_ID, number).set(tag::SYMBOL, latency::SYMBOL).set(tag::SIDE, 1);
            body.set(tag::TRANSACT_TIME, Utc(Timestamp::now().to_jiff()));
        };
        match latency::nth_request(number, SecurityId::NONE) {
            Request::New(order) => self.encode(msg_type::NEW_ORDER_SINGLE, |body| {
                common(body);
                body.set(tag::ORD_TYPE, 2).set(tag::ORDER_QTY, order.quantity).set(tag::PRICE, order.price);
                body.set(tag::ACCOUNT, order.account).set(tag::EXEC_INST, 6);
                body.set(tag::SELF_MATCH_PREVENTION_INSTRUCTION, order.self_trade.0);
            }),
            Request::Cancel(cancel) => self.encode(msg_type::ORDER_CANCEL_REQUEST, |body| {
                common(body);
                body.set(tag::ORIG_CL_ORD_ID, cancel.client_order_id);
            }),
            Request::Amend(_) => anyhow::bail!("a prober sends no amendments"),
        }
        Ok(())
    }

    fn round_trip(&mut self) -> Result<()> {
        self.stream.write_all(&self.output)?;
        self.received = 0;
        while !self.has_whole_message() {
            let length = self.stream.read(&mut self.input[self.received..])?;
            ensure!(length > 0, "the venue closed the connection");
            self.received += length;
        }
        Ok(())
    }
}
