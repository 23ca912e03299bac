//! What a signed-in floor director or operator sees and directs, through the admin port.

use crate::failure::{Failure, Outcome};
use crate::json::{for_browser, read_body};
use crate::sessions::{BlockingConnection, Session, VenueConnection};
use crate::sign_in::SignedIn;
use crate::{Port, Shared, VENUE_TIMEOUT, Venue};
use axum::Json;
use axum::body::Bytes;
use axum::extract::State;
use rueda_protocol::client::Operator;
use rueda_protocol::venue::admin::Status;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::Role;
use serde_json::{Value, json};
use std::time::Duration;

/// How long to wait for a leader before settling for a follower's status.
const LEADER_TIMEOUT: Duration = Duration::from_secs(1);

pub(crate) struct Staff {
    port: Port,
    credentials: Credentials,
    operator: Operator,
}

fn connect_operator(port: &Port, credentials: &Credentials, timeout: Duration) -> Outcome<Operator> {
    Operator::connect_any(&port.addresses, credentials, port.trust.as_ref(), timeout).map_err(Failure::of_connecting)
}

impl Staff {
    pub fn connect(venue: &Venue, credentials: Credentials) -> Outcome<(Role, Self)> {
        let port = venue.every_node(&venue.admin, |node| node.admin);
        let mut operator = connect_operator(&port, &credentials, LEADER_TIMEOUT)?;
        let member =
            operator.members().map_err(Failure::of_asking)?.into_iter().find(|member| member.name == credentials.id);
        let role = member.ok_or(Failure::SignedOut("the id or the secret is wrong"))?.role;
        Ok((role, Self { port, credentials, operator }))
    }

    /// The node's status. Looks for the leader again if the connected node has gone or no longer leads.
    fn status(&mut self, timeout: Duration) -> Outcome<Status> {
        let leads =
            |status: &Status| status.cluster.as_ref().is_none_or(|cluster| cluster.leader == Some(cluster.node));
        if let Some(status) = self.operator.status().ok().filter(leads) {
            return Ok(status);
        }
        self.operator = connect_operator(&self.port, &self.credentials, timeout)?;
        self.operator.status().map_err(Failure::of_asking)
    }

    fn describe(&mut self) -> Outcome<Value> {
        let status = self.status(LEADER_TIMEOUT)?;
        let mut view = for_browser(&status);
        for (index, alarm) in status.alarms.iter().enumerate() {
            view["alarms"][index]["advice"] = alarm.advice().into();
        }
        view["members"] = for_browser(self.operator.members().map_err(Failure::of_asking)?);
        Ok(view)
    }

    /// Sends a directive at most once, because some directives would take effect twice if repeated.
    fn direct(&mut self, directive: Directive) -> Outcome<Value> {
        self.status(VENUE_TIMEOUT)?;
        Ok(json!({ "sequence": self.operator.direct(directive).map_err(Failure::of_acting)? }))
    }
}

fn connection(session: &Session) -> Outcome<&BlockingConnection<Staff>> {
    match &session.connection {
        VenueConnection::Staff(connection) => Ok(connection),
        VenueConnection::Broker(_) => Err(Failure::Forbidden("this is for the floor director and operators")),
    }
}

pub(crate) async fn status(State(console): Shared, SignedIn(session): SignedIn) -> Outcome<Json<Value>> {
    let mut view = session.call(connection(&session)?, Staff::describe).await?;
    let control = console.venue.region.control();
    view["health"] = console.health.summary(control);
    view["latency"] = console.health.latency(control);
    Ok(Json(view))
}

pub(crate) async fn direct(SignedIn(session): SignedIn, body: Bytes) -> Outcome<Json<Value>> {
    let connection = connection(&session)?;
    let directive: Directive = read_body(&body)?;
    if !directive.roles().contains(&session.role) {
        return Err(Failure::Forbidden("that directive is not for your role"));
    }
    session.call(connection, move |staff| staff.direct(directive)).await.map(Json)
}
