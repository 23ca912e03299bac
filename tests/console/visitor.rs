//! A client that keeps a cookie and a CSRF token as the pages do, and can be made to get them wrong.

use rueda_node::venue::Config;
use rueda_perf::harness::{PATIENCE, Venue, wait_until};
use rueda_perf::viewers::console_address;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::tls::{Stream, Trust};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

#[derive(Clone)]
pub struct Visitor {
    address: SocketAddr,
    trust: Option<Trust>,
    headers: BTreeMap<&'static str, String>,
}

#[derive(Debug)]
pub struct Reply {
    /// The HTTP status, or 0 if the console died before answering.
    pub status: u16,
    pub head: String,
    pub text: String,
}

impl Reply {
    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.text);
        serde_json::from_str(&self.text).unwrap()
    }
}

pub fn credentials(venue: &Venue, id: &str) -> Credentials {
    let members = Config::read(&venue.dir).unwrap().members;
    members.iter().find(|member| member.id.as_str() == id).unwrap().credentials().unwrap()
}

pub fn order(side: &str, quantity: u64, price: &str) -> Value {
    json!({ "security": 1, "side": side, "quantity": quantity, "price": price })
}

impl Visitor {
    pub fn of(venue: &Venue) -> Self {
        let host = console_address(venue).unwrap();
        let trust = Config::read(&venue.dir).unwrap().trust(&venue.dir, "console").unwrap();
        let address = host.parse().unwrap();
        Self { address, trust, headers: [("Host", host), ("Content-Type", "application/json".into())].into() }
    }

    pub fn signed_in(venue: &Venue, id: &str) -> Self {
        let visitor = Self::of(venue);
        let reply = visitor.post("/api/session", json!(credentials(venue, id)));
        let token = reply.json()["csrf"].as_str().unwrap().to_owned();
        let cookie = reply.head.split_once("set-cookie: ").unwrap().1.split(';').next().unwrap();
        visitor.with("Cookie", cookie).with("X-CSRF-Token", &token)
    }

    pub fn with(&self, header: &'static str, value: &str) -> Self {
        let mut changed = self.clone();
        changed.headers.insert(header, value.into());
        changed
    }

    pub fn send(&self, method: &str, path: &str, body: &str) -> Reply {
        let socket = TcpStream::connect(self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut stream = Stream::dialled(socket, self.address.ip(), self.trust.as_ref()).unwrap();
        let headers: String = self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let request = format!("{method} {path} HTTP/1.0\r\n{headers}Content-Length: {}\r\n\r\n{body}", body.len());
        stream.write_all(request.as_bytes()).unwrap();
        let mut reply = Vec::new();
        // A server that refuses before reading everything resets the connection after its answer.
        let _ = stream.read_to_end(&mut reply);
        let (head, text) = str::from_utf8(&reply).unwrap().split_once("\r\n\r\n").unwrap_or_default();
        Reply {
            status: head.get(9..12).map_or(0, |digits| digits.parse().unwrap()),
            head: head.into(),
            text: text.into(),
        }
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, "")
    }

    pub fn post(&self, path: &str, body: Value) -> Reply {
        self.send("POST", path, &body.to_string())
    }

    /// Repeats a request until its answer has `wanted` at the JSON pointer `pointer`.
    #[track_caller]
    pub fn until(&self, path: &str, pointer: &str, wanted: Value) -> Value {
        let mut answer = Value::Null;
        let waited = wait_until(path, || {
            std::thread::sleep(std::time::Duration::from_millis(50));
            answer = serde_json::from_str(&self.get(path).text).unwrap_or_default();
            Ok((answer.pointer(pointer) == Some(&wanted)).then_some(()))
        });
        assert!(waited.is_ok(), "{pointer} never became {wanted} in {answer}");
        answer
    }
}
