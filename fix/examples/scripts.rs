//! Plays QuickFIX's acceptance scripts against the session, behind an application that echoes orders.
//!
//! Run it with `cargo run -p rueda-fix --example scripts FOLDER`. Time is simulated. Field order, lengths and times are
//! not compared.

use jiff::{SignedDuration, Timestamp};
use rueda_fix::{Admission, Body, Host, Message, Session, Utc, tag};
use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::ops::Range;
use std::time::Duration;

const STEP: SignedDuration = SignedDuration::from_millis(100);
const TIMEOUT_STEPS: usize = 200;
const TIMES: [i32; 4] = [42, 52, 60, 122];
const ADDED_BY_THE_SESSION: [i32; 9] = [8, 9, 10, 34, 35, 43, 49, 52, 56];

#[derive(Default)]
struct Echo {
    now: Timestamp,
    is_logged_on: bool,
    stored: Vec<(Timestamp, Vec<u8>)>,
    seen: BTreeSet<Option<String>>,
}

impl Host for Echo {
    fn now(&self) -> Timestamp {
        self.now
    }

    fn admit(&mut self, logon: &Message<'_>) -> Admission {
        if self.is_logged_on
            || [tag::SENDER_COMP_ID, tag::TARGET_COMP_ID].map(|tag| logon.text(tag)) != [Some("TW44"), Some("ISLD")]
        {
            return Admission::Refused;
        }
        *self = Self { now: self.now, is_logged_on: true, ..Self::default() };
        Admission::Admitted(1)
    }

    fn say(&mut self, _: u64, body: &[u8]) {
        self.stored.push((self.now, body.to_vec()));
    }

    fn reset(&mut self) {
        self.stored.clear();
    }

    fn deliver(&mut self, number: u64, message: &Message<'_>) -> bool {
        let is_echoed = matches!(message.kind(), "D" | "d");
        if is_echoed && (self.seen.insert(message.get(tag::CL_ORD_ID)) || !message.is_yes(tag::POSS_RESEND)) {
            let mut bytes = Vec::new();
            let mut body = Body::new(&mut bytes, message.kind());
            for &(tag, _) in message
                .fields()
                .iter()
                .filter(|field| !ADDED_BY_THE_SESSION.contains(&field.0) && field.0 != tag::ORIG_SENDING_TIME)
            {
                body.maybe(tag, message.text(tag));
            }
            self.say(number, &bytes);
        }
        is_echoed
    }

    fn is_settled(&mut self) -> bool {
        true
    }

    fn stored(&self) -> Range<u64> {
        1..self.stored.len() as u64 + 1
    }

    fn body(&self, number: u64) -> (Timestamp, &[u8]) {
        let (time, body) = &self.stored[number as usize - 1];
        (*time, body)
    }

    fn has_room(&self) -> bool {
        true
    }
}

#[derive(Default)]
struct Connection {
    session: Session,
    input: Vec<u8>,
    output: Vec<u8>,
    last_received: Timestamp,
}

impl Connection {
    fn serve(&mut self, echo: &mut Echo) {
        loop {
            self.session.send(&mut self.output, usize::MAX, echo);
            match self.session.receive(&self.input, echo) {
                0 => break self.session.send(&mut self.output, usize::MAX, echo),
                taken => drop(self.input.drain(..taken)),
            }
        }
    }

    /// The next message, or nothing once the connection has ended.
    fn wait(&mut self, echo: &mut Echo) -> Result<Option<String>, String> {
        for _ in 0..TIMEOUT_STEPS {
            if let Some(at) = self.output.windows(4).position(|window| window == b"\x0110=") {
                return Ok(Some(self.output.drain(..at + 8).map(char::from).collect()));
            } else if self.session.is_over() {
                return Ok(None);
            }
            echo.now += STEP;
            self.session
                .tick(Duration::try_from(echo.now.duration_since(self.last_received)).unwrap_or_default(), echo);
            self.serve(echo);
        }
        Err("nothing happened".into())
    }
}

/// Fills in times, and the length and the checksum where the script leaves them out.
fn complete(line: &str, now: Timestamp) -> Result<String, Box<dyn Error>> {
    let mut text = line.to_owned();
    while let Some((before, rest)) = text.split_once("<TIME") {
        let (shift, after) = rest.split_once('>').ok_or("an unclosed <TIME")?;
        text = format!("{before}{}{after}", Utc(now + SignedDuration::from_secs(shift.parse().unwrap_or(0))));
    }
    if let Some((first, rest)) = text.split_once('\x01').filter(|_| text.starts_with("8=") && !text.contains("\x019="))
    {
        text = format!("{first}\x019={}\x01{rest}", rest.find("\x0110=").map_or(rest.len(), |at| at + 1));
    }
    if !text.contains("\x0110=") {
        text += &format!("10={:03}\x01", text.bytes().fold(0, u8::wrapping_add));
    }
    Ok(text)
}

/// The fields that are compared: all but the length and the checksum, with times masked.
fn compared_fields(message: &str) -> BTreeMap<i32, &str> {
    let fields = message
        .split('\x01')
        .filter_map(|field| field.split_once('='))
        .filter_map(|(tag, value)| Some((tag.parse().ok()?, value)));
    fields
        .filter(|(tag, _)| ![9, 10].contains(tag))
        .map(|(tag, value)| (tag, if TIMES.contains(&tag) { "time" } else { value }))
        .collect()
}

fn play(script: &str) -> Result<(), Box<dyn Error>> {
    let mut echo = Echo { now: "2026-01-02T12:00:00Z".parse()?, ..Echo::default() };
    let mut connections = BTreeMap::<&str, Connection>::new();
    for (number, line) in (1..).zip(script.lines()).filter(|(_, line)| line.starts_with(['i', 'I', 'e', 'E'])) {
        let (verb, rest) = line.split_at(1);
        let (name, rest) = rest.split_once(',').filter(|(name, _)| name.len() == 1).unwrap_or(("1", rest));
        let connection = connections.entry(name).or_default();
        match verb {
            "i" => *connection = Connection::default(),
            "I" => {
                connection.input.extend(complete(rest, echo.now)?.bytes());
                connection.last_received = echo.now;
                connection.serve(&mut echo);
            }
            _ => {
                let got = connection.wait(&mut echo).map_err(|why| format!("line {number}: {why}"))?;
                if got.as_deref().map(compared_fields) != (verb == "E").then(|| compared_fields(rest)) {
                    return Err(format!("line {number}: expected {rest}, got {}", got.unwrap_or("the end".into()))
                        .replace('\x01', "|")
                        .into());
                }
            }
        }
        echo.is_logged_on =
            connections.values().any(|connection| connection.session.next_in() > 0 && !connection.session.is_over());
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = std::env::args().nth(1).ok_or("give the folder of .def files")?;
    let paths = std::fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<BTreeSet<_>>>()?;
    let mut passed = 0;
    let mut failed = 0;
    for path in paths.iter().filter(|path| path.extension().is_some_and(|extension| extension == "def")) {
        match play(&std::fs::read_to_string(path)?) {
            Ok(()) => passed += 1,
            Err(why) => {
                failed += 1;
                println!("{}: {why}", path.display());
            }
        }
    }
    println!("passed={passed} failed={failed}");
    if failed > 0 || passed == 0 { Err("not every script passed".into()) } else { Ok(()) }
}
