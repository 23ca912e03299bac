//! What a signed-in floor director or operator sees and directs, through the admin port.

use crate::failure::{Failure, Outcome};
use crate::json::{plain, read_body};
use crate::sessions::{Desk, Line, Session};
use crate::sign_in::SignedIn;
use crate::{PATIENCE, Port, Shared, Venue};
use axum::Json;
use axum::body::Bytes;
use axum::extract::State;
use rueda_protocol::admin::Status;
use rueda_protocol::client::Operator;
use rueda_protocol::credentials::Credentials;
use rueda_protocol::directive::Directive;
use rueda_protocol::messages::Role;
use serde_json::{Value, json};
use std::time::Duration;

/// Without a leader, a follower's view is worth more than a long wait.
const ELECTION: Duration = Duration::from_secs(1);

pub(crate) struct Staff {
    port: Port,
    credentials: Credentials,
    operator: Operator,
}

fn dial(port: &Port, credentials: &Credentials, patience: Duration) -> Outcome<Operator> {
    Operator::connect_any(&port.addresses, credentials, port.trust.as_ref(), patience).map_err(Failure::of_connecting)
}

impl Staff {
    pub fn connect(venue: &Venue, credentials: Credentials) -> Outcome<(Role, Self)> {
        let port = venue.every_node(&venue.admin, |node| node.admin);
        let mut operator = dial(&port, &credentials, ELECTION)?;
        let member =
            operator.members().map_err(Failure::of_asking)?.into_iter().find(|member| member.name == credentials.id);
        let role = member.ok_or(Failure::SignedOut("the id or the secret is wrong"))?.role;
        Ok((role, Self { port, credentials, operator }))
    }

    /// Looks for the leader again if the node that it knew has gone or lost office.
    fn status(&mut self, patience: Duration) -> Outcome<Status> {
        let leads =
            |status: &Status| status.cluster.as_ref().is_none_or(|cluster| cluster.leader == Some(cluster.node));
        if let Some(status) = self.operator.status().ok().filter(leads) {
            return Ok(status);
        }
        self.operator = dial(&self.port, &self.credentials, patience)?;
        self.operator.status().map_err(Failure::of_asking)
    }

    fn describe(&mut self) -> Outcome<Value> {
        let status = self.status(ELECTION)?;
        let mut view = plain(&status);
        for (index, alarm) in status.alarms.iter().enumerate() {
            view["alarms"][index]["advice"] = alarm.advice().into();
        }
        view["members"] = plain(self.operator.members().map_err(Failure::of_asking)?);
        Ok(view)
    }

    /// It is sent once at most, because some directives would be carried out twice.
    fn direct(&mut self, directive: Directive) -> Outcome<Value> {
        self.status(PATIENCE)?;
        Ok(json!({ "sequence": self.operator.direct(directive).map_err(Failure::of_acting)? }))
    }
}

fn line(session: &Session) -> Outcome<&Line<Staff>> {
    match &session.desk {
        Desk::Staff(line) => Ok(line),
        Desk::Broker(_) => Err(Failure::Forbidden("this is for the floor director and operators")),
    }
}

pub(crate) async fn status(State(console): Shared, SignedIn(session): SignedIn) -> Outcome<Json<Value>> {
    let mut view = session.call(line(&session)?, Staff::describe).await?;
    let control = console.venue.region.control();
    (view["health"], view["latency"]) = (console.vitals.health(control), console.vitals.latency(control));
    Ok(Json(view))
}

pub(crate) async fn direct(SignedIn(session): SignedIn, body: Bytes) -> Outcome<Json<Value>> {
    let (line, directive): (_, Directive) = (line(&session)?, read_body(&body)?);
    if !directive.roles().contains(&session.role) {
        return Err(Failure::Forbidden("that directive is not for your role"));
    }
    session.call(line, move |staff| staff.direct(directive)).await.map(Json)
}
