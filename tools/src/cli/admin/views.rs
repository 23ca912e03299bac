//! The actions of `rueda admin` that only show something: the status, instruments, peers and members.

use super::{Arguments, EITHER_ROLE};
use crate::cli::format::Formatter;
use anyhow::Result;
use rueda_protocol::venue::admin::Listing;
use rueda_protocol::wire::messages::Flag;

impl Arguments {
    pub(super) fn status(&self) -> Result<()> {
        let status = self.access.operator(&EITHER_ROLE)?.status()?;
        let formatter = Formatter::new([]);
        status.alarms.iter().try_for_each(|alarm| print_line!("alarm: {}", alarm.advice()))?;
        self.print_holds(&status)?;
        let mut cluster = String::new();
        if let Some(view) = &status.cluster {
            print_line!("{}", view.summary())?;
            for node in &view.nodes {
                let role = format!("{:?}", node.role).to_lowercase();
                let lag = node.lag.map_or("unknown".into(), |lag| lag.to_string());
                print_line!(
                    "node={} role={role} heard={} lag={lag} binary={} version={}",
                    node.id,
                    Flag::from(node.is_heard),
                    node.addresses.binary,
                    view.releases.get(&node.id).map_or("unknown", |release| &release.version)
                )?;
            }
            view.mismatches().try_for_each(|mismatch| print_line!("{mismatch}"))?;
            cluster = format!(
                " nodes={} leader={} term={}",
                view.nodes.len(),
                view.leader.map_or("none".into(), |id| id.to_string()),
                view.term
            );
        }
        let day = status.day;
        let [opening, continuous, close, end] =
            [status.day.opening, status.day.continuous, status.day.close, status.day.end]
                .map(|time| formatter.clock(time));
        Ok(print_line!(
            "date={} phase={} opening={opening} continuous={continuous} close={close} end={end} sequence={} snapshot={} annulled={} trades={} sessions={} alarms={} version={} edition={}{cluster}",
            day.date,
            day.phase,
            status.sequence,
            status.snapshot,
            status.annulled,
            status.trades - status.annulled,
            status.connected_sessions,
            status.alarms.len(),
            status.version,
            status.edition
        )?)
    }

    pub(super) fn instruments(&self) -> Result<()> {
        let listings = self.access.operator(&EITHER_ROLE)?.instruments()?;
        print_line!(
            "{:<20} {:>6} {:<12} {:<8} {:<10} {:>12} {:>10} {:>10} {:<8} {:<12} tick",
            "symbol",
            "id",
            "class",
            "currency",
            "phase",
            "close",
            "lot",
            "factor",
            "presence",
            "generic"
        )?;
        for Listing { instrument, definition: listed, state } in &listings {
            let steps: String =
                instrument.tick_table.iter().map(|step| format!("/{}:{}", step.from, step.tick)).collect();
            print_line!(
                "{:<20} {:>6} {:<12} {:<8} {:<10} {:>12} {:>10} {:>10} {:<8} {:<12} {}{steps}",
                listed.symbol,
                listed.security,
                listed.class,
                listed.currency,
                state.phase,
                listed.previous_close,
                listed.lot,
                listed.factor,
                listed.presence,
                instrument.generic.unwrap_or_default(),
                instrument.tick
            )?;
        }
        Ok(print_line!("instruments={}", listings.len())?)
    }

    pub(super) fn peers(&self) -> Result<()> {
        let mut operator = self.access.operator(&EITHER_ROLE)?;
        let peers = operator.status()?.peers;
        let listings = operator.instruments()?;
        let members = operator.members()?;
        let formatter = Formatter::new([]);
        for peer in &peers {
            let [linked, on, quoting] = [peer.is_linked, peer.is_switched_on, peer.is_quoting].map(Flag::from);
            print_line!(
                "peer={} linked={linked} switched_on={on} quoting={quoting} routes={} version={}",
                peer.name,
                peer.routes.len(),
                peer.version.as_deref().unwrap_or("unknown")
            )?;
            for route in &peer.routes {
                let symbol = listings
                    .iter()
                    .find(|listing| listing.definition.security == route.security)
                    .map(|listing| listing.definition.symbol);
                let broker =
                    members.get(usize::from(route.member.get()) - 1).map(|member| member.name).unwrap_or_default();
                print_line!(
                    "  route={} symbol={} side={} price={} in_flight={} broker={broker} id={} sent={}",
                    route.route,
                    symbol.unwrap_or_default(),
                    route.side,
                    route.price,
                    route.in_flight,
                    route.client_order_id,
                    formatter.local(route.sent_at)
                )?;
            }
        }
        Ok(print_line!(
            "peers={} in_doubt={}",
            peers.len(),
            peers.iter().filter(|peer| !peer.is_linked).map(|peer| peer.routes.len()).sum::<usize>()
        )?)
    }

    pub(super) fn members(&self) -> Result<()> {
        let members = self.access.operator(&EITHER_ROLE)?.members()?;
        for member in &members {
            let killed = match (member.blocked_by_operator, member.blocked_by_broker) {
                (true, true) => " kill_switch=both",
                (true, false) => " kill_switch=operator",
                (false, true) => " kill_switch=broker",
                (false, false) => "",
            };
            print_line!(
                "{:<12} {:<8} {:<7} sessions={}{killed}",
                member.name,
                member.role,
                if member.active { "active" } else { "revoked" },
                member.sessions
            )?;
        }
        Ok(print_line!("members={}", members.len())?)
    }
}
