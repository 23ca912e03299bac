//! How a member proves who it is: `id:secret` on the wire, and only a hash in the journal.

use crate::{MemberName, SecretHash};
use sha2::{Digest, Sha256};
use std::fmt;
use subtle::ConstantTimeEq;

/// A fast hash is only safe for secrets too long to guess.
pub const SECRET_LENGTHS: std::ops::RangeInclusive<usize> = 16..=128;

#[derive(Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Credentials {
    pub id: MemberName,
    pub secret: String,
}

impl Credentials {
    pub fn new(id: MemberName, secret: impl Into<String>) -> Self {
        Self { id, secret: secret.into() }
    }

    /// Credentials with a new random secret of 128 bits.
    pub fn generate(id: MemberName) -> Self {
        Self::new(id, format!("{:032x}", u128::from_le_bytes(random_bytes())))
    }

    pub fn from_wire(bytes: &[u8]) -> Option<Self> {
        let (id, secret) = str::from_utf8(bytes).ok()?.split_once(':')?;
        Some(Self::new(id.parse().ok()?, secret))
    }

    pub fn to_wire(&self) -> String {
        format!("{}:{}", self.id, self.secret)
    }

    pub fn hash(&self) -> SecretHash {
        SecretHash::from_hex(&format!("{:x}", Sha256::digest(self.to_wire())))
    }

    /// Compares in constant time.
    pub fn matches(&self, hash: &SecretHash) -> bool {
        self.hash().0.ct_eq(&hash.0).into()
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:hidden", self.id)
    }
}

/// Bytes from the operating system's secure generator.
pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the system has a random source");
    bytes
}
