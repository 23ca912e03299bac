//! How a member proves who it is: `id:secret` on the wire, and only a hash in the journal.

use crate::{MemberName, SecretHash};
use sha2::{Digest, Sha256};
use std::fmt;
use subtle::ConstantTimeEq;

/// The lengths that a secret may have. Secrets are stored under a fast hash, which is safe only if they are too long to
/// guess.
pub const SECRET_LENGTHS: std::ops::RangeInclusive<usize> = 16..=128;

/// A member's code and its secret. `Debug` hides the secret.
#[derive(Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Credentials {
    /// The member's code.
    pub id: MemberName,
    /// Known only to the member; the venue keeps its [`hash`](Self::hash).
    pub secret: String,
}

impl Credentials {
    /// Credentials with a secret that the member already has.
    pub fn new(id: MemberName, secret: impl Into<String>) -> Self {
        Self { id, secret: secret.into() }
    }

    /// Credentials with a new random secret of 128 bits.
    pub fn generate(id: MemberName) -> Self {
        Self::new(id, format!("{:032x}", u128::from_le_bytes(random_bytes())))
    }

    /// Parses `id:secret`.
    pub fn from_wire(bytes: &[u8]) -> Option<Self> {
        let (id, secret) = str::from_utf8(bytes).ok()?.split_once(':')?;
        Some(Self::new(id.parse().ok()?, secret))
    }

    /// The text `id:secret`, as a logon carries it.
    pub fn to_wire(&self) -> String {
        format!("{}:{}", self.id, self.secret)
    }

    /// The SHA-256 of `id:secret`, which is all that the venue stores.
    pub fn hash(&self) -> SecretHash {
        SecretHash::from_hex(&format!("{:x}", Sha256::digest(self.to_wire())))
    }

    /// Whether these credentials have that hash. Compares in constant time.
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
