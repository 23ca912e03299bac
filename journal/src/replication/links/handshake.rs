//! The handshake that opens a link. Each end proves that it holds the cluster's secret by signing the other's fresh
//! nonce. The end that dials also names its release, so that a node of another edition of the rules can be refused.

use super::{Link, denied};
use hmac::{Hmac, Mac};
use rueda_protocol::venue::cluster::NodeId;
use rueda_protocol::wire::release::Release;
use rueda_protocol::wire::tls::{self, Trust};
use serde::{Deserialize, Serialize};
use std::io;
use std::net::SocketAddr;

pub(super) type Nonce = [u8; 16];

/// What this node presents to the others.
pub(in crate::replication) struct Identity {
    pub node: NodeId,
    pub address: SocketAddr,
    pub secret: String,
    pub lineage: String,
    pub release: Release,
    pub tls: Option<(tls::Identity, Trust)>,
}

/// The handshake's messages, in the order in which they are sent.
#[derive(Serialize, Deserialize)]
pub(super) enum Handshake {
    /// Sent by the node that accepted the connection.
    Challenge(Nonce),
    /// The first release's form of `HelloFrom`. It is read only so that the operator can be told about that node.
    Hello(Hello),
    /// The dialler's answer to the challenge. Its keys must never change, so that any later release can be identified.
    HelloFrom(Release, Hello),
    /// The accepting node's proof, over the dialler's nonce.
    Welcome(Vec<u8>),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Hello {
    from: NodeId,
    address: SocketAddr,
    nonce: Nonce,
    proof: Vec<u8>,
}

/// A node that has dialled this one, and proved that it holds the secret.
pub(super) struct RemoteNode {
    pub node: NodeId,
    pub address: SocketAddr,
    pub release: Release,
}

impl Identity {
    /// The HMAC of a claim and the other end's nonce. `claim` binds the proof to one direction of one link.
    fn proof(&self, claim: &str, nonce: &Nonce) -> Hmac<sha2::Sha256> {
        let key = Hmac::new_from_slice(self.secret.as_bytes()).expect("any key will do");
        Hmac::chain_update(key, format!("rueda node link 1 {} {claim} ", self.lineage)).chain_update(nonce)
    }
}

/// The text that a dialling node signs.
fn dialling_claim(from: NodeId, address: SocketAddr, to: NodeId, release: Option<&Release>) -> String {
    let running = release.map(|release| format!(" with {} of edition {}", release.version, release.edition));
    format!("{from} at {address} dials {to}{}", running.unwrap_or_default())
}

fn wrong_proof(_: hmac::digest::MacError) -> io::Error {
    denied("it has another secret or lineage, or is another node than expected")
}

impl Link {
    pub(super) fn send_handshake(&mut self, handshake: &Handshake) {
        self.queue(&serde_json::to_vec(handshake).expect("a handshake message is valid JSON"));
    }

    /// Handles one message of the handshake. Returns the other node once it has dialled us and proved itself.
    pub(super) fn handle_handshake(&mut self, payload: &[u8], me: &Identity) -> io::Result<Option<RemoteNode>> {
        match (serde_json::from_slice(payload), self.peer) {
            (Ok(Handshake::Challenge(theirs)), Some(to)) => {
                let claim = dialling_claim(me.node, me.address, to, Some(&me.release));
                let proof = me.proof(&claim, &theirs).finalize().into_bytes().to_vec();
                let hello = Hello { from: me.node, address: me.address, nonce: self.nonce, proof };
                self.send_handshake(&Handshake::HelloFrom(me.release.clone(), hello));
            }
            (Ok(Handshake::Hello(hello)), None) => return self.answer(&hello, None, me).map(Some),
            (Ok(Handshake::HelloFrom(release, hello)), None) => {
                return self.answer(&hello, Some(release), me).map(Some);
            }
            (Ok(Handshake::Welcome(proof)), Some(to)) => {
                me.proof(&format!("{to} welcomes {}", me.node), &self.nonce)
                    .verify_slice(&proof)
                    .map_err(wrong_proof)?;
                self.is_authenticated = true;
            }
            _ => return Err(denied("it does not speak as a node")),
        }
        Ok(None)
    }

    /// Checks a dialler's proof. The `Welcome` is only queued, so it is dropped with the link if the dialler is then
    /// refused.
    fn answer(&mut self, hello: &Hello, release: Option<Release>, me: &Identity) -> io::Result<RemoteNode> {
        let claim = dialling_claim(hello.from, hello.address, me.node, release.as_ref());
        me.proof(&claim, &self.nonce).verify_slice(&hello.proof).map_err(wrong_proof)?;
        let proof = me.proof(&format!("{} welcomes {}", me.node, hello.from), &hello.nonce);
        self.send_handshake(&Handshake::Welcome(proof.finalize().into_bytes().to_vec()));
        self.peer = Some(hello.from);
        self.is_authenticated = true;
        Ok(RemoteNode { node: hello.from, address: hello.address, release: release.unwrap_or_default() })
    }
}
