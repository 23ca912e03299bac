//! The simulated market: its members, its instruments, and a day whose auctions fall among the faults.

use anyhow::{Result, anyhow};
use rueda_gateway::server::PeerSettings;
use rueda_matcher::Engine;
use rueda_protocol::venue::directive::{Directive, Seed};
use rueda_protocol::venue::reference::{Calendar, Instrument, Rules, Zone};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{Class, Role};
use rueda_protocol::{MemberId, MemberName, Price, Timestamp};

/// A Monday, a second and a half before the opening auction ends at 09:30.
pub const START: Timestamp = Timestamp(1_772_443_798_500_000_000);
pub const BROKERS: [&str; 2] = ["B1", "B2"];
pub const SYMBOLS: [&str; 2] = ["X", "Y"];
pub const REFERENCE_PRICE: i64 = 100;
/// The operator is admitted first.
pub const OPERATOR: MemberId = MemberId(1);
const MICS: [&str; 2] = ["XBCL", "XSGO"];

fn member_name(name: &str) -> MemberName {
    name.parse().expect("the simulation's names are valid")
}

pub fn credentials(name: &str) -> Credentials {
    Credentials::new(member_name(name), "a secret for the simulation")
}

#[derive(Clone, Copy)]
pub struct Market {
    pub has_peer: bool,
    /// Whether this is the peer's side of the market.
    is_peer: bool,
    /// Whether the day closes, through its closing auction, while faults are still being injected.
    closes_early: bool,
    seed: Seed,
}

impl Market {
    pub fn random(random: &mut fastrand::Rng) -> Self {
        let seed = Seed(std::array::from_fn(|_| random.u8(..)));
        Self { has_peer: random.u8(..3) == 0, is_peer: false, closes_early: random.u8(..4) == 0, seed }
    }

    /// The same market, as the peer has it.
    pub fn of_peer(self) -> Self {
        Self { is_peer: true, ..self }
    }

    fn mics(&self) -> (&'static str, &'static str) {
        (MICS[usize::from(self.is_peer)], MICS[usize::from(!self.is_peer)])
    }

    pub fn peer_settings(&self) -> PeerSettings {
        let (ours, theirs) = self.mics();
        PeerSettings { name: member_name(theirs), ours: credentials(ours), connect: Vec::new() }
    }

    fn rules(&self) -> Result<Rules> {
        let mut rules = Rules::default();
        rules.mic = self.mics().0.parse()?;
        rules.fixed_uf = Some(Price::whole(1));
        rules.opening_freeze_seconds = 0;
        rules.volatility_auction_seconds = 1;
        rules.volatility_freeze_seconds = 1;
        rules.volatility_cutoff_seconds = 2;
        rules.closing_auction_seconds = 1;
        rules.closing_freeze_seconds = 0;
        if self.closes_early {
            rules.close = "09:30:02".parse()?;
        }
        Ok(rules)
    }

    /// Journals what a new venue's files would.
    pub fn found(&self, engine: &mut Engine, now: Timestamp) -> Result<()> {
        let rules = Box::new(self.rules()?);
        let calendar = Calendar::default();
        let found = Directive::Found { seed: self.seed, zone: Zone::default(), rules, calendar, clock_offset_ns: 0 };
        let share = |symbol: &str| {
            let mut share = Instrument::new(symbol.parse()?, Class::SHARE);
            share.reference = Some(Price::whole(REFERENCE_PRICE));
            share.presence = true;
            anyhow::Ok(share)
        };
        let list = Directive::List(SYMBOLS.into_iter().map(share).collect::<Result<_>>()?);
        let members = [("OPERATOR", Role::OPERATOR)].into_iter().chain(BROKERS.map(|name| (name, Role::BROKER)));
        let admissions = members.chain(self.has_peer.then_some((self.mics().1, Role::PEER))).map(|(name, role)| {
            Directive::Admit { name: member_name(name), role, secret_hash: credentials(name).hash() }
        });
        let mut directives = [found, list].into_iter().chain(admissions);
        directives.try_for_each(|directive| engine.direct(&directive, now)).map_err(|why| anyhow!(why))
    }
}
