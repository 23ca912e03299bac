//! JSON requests and answers on a link, as the admin and clearing ports use them.

use super::Link;
use crate::client::Error;
use crate::venue::admin;
use crate::wire::sofh;
use bytes::Buf;
use std::time::{Duration, Instant};

impl Link {
    pub fn send_json(&mut self, request: &impl serde::Serialize, stall_timeout: Duration) -> Result<(), Error> {
        let mut frame = Vec::new();
        sofh::frame_json(&mut frame, request);
        if frame.len() > admin::MAX_FRAME {
            return Err(Error::Refused(format!("a request may be at most {} MiB", admin::MAX_FRAME >> 20)));
        }
        Ok(self.write(&frame, stall_timeout)?)
    }

    pub fn receive_json<T: serde::de::DeserializeOwned>(&mut self, limit: usize, by: Instant) -> Result<T, Error> {
        loop {
            if let Some(payload) = sofh::payload(&self.input, sofh::JSON, limit)? {
                let value = serde_json::from_slice(payload).map_err(|error| Error::Unreadable(error.to_string()));
                self.input.advance(sofh::HEADER_LENGTH + payload.len());
                return value;
            }
            self.read_by(by)?;
        }
    }
}
