//! Agents enrolling and taking jobs.

use axum::http::StatusCode;
use serde_json::json;
use shipway_pipeline::Problem;

use crate::fleet::protocol::{Introduction, VERSION};
use crate::fleet::{Denial, Fleet};
use crate::web::{HandlerResult as Answer, HttpError as Refusal, Reply, Request as Call};

pub fn list(call: &mut Call) -> Answer {
    let roster = call
        .server
        .fleet
        .as_ref()
        .map(|fleet| fleet.roster())
        .unwrap_or_default();
    Ok(Reply::ok(
        &json!({"agents": roster.agents, "queued": roster.queued}),
    ))
}

fn introduced(call: &mut Call) -> Result<(Introduction, &Fleet), Refusal> {
    let introduction: Introduction = call.json()?;
    if introduction.version != VERSION {
        return Err(Problem::usage(format!(
            "the agent is Shipway {}, and the server {VERSION}",
            introduction.version
        ))
        .hint("run the same version on both")
        .into());
    }
    let alone =
        || Problem::usage("this server runs its jobs itself").hint("start it with `--nats URL`");
    Ok((
        introduction,
        call.server.fleet.as_deref().ok_or_else(alone)?,
    ))
}

pub fn check_in(call: &mut Call) -> Answer {
    let account = call.who()?.name.clone();
    let (introduction, fleet) = introduced(call)?;
    Ok(Reply::ok(&json!(fleet.check_in(&introduction, account))))
}

pub fn claim(call: &mut Call) -> Answer {
    let (ticket, token): (String, _) = (
        call.param("ticket")?,
        call.token().ok_or_else(Refusal::unknown)?,
    );
    let (introduction, fleet) = introduced(call)?;
    match fleet.claim(&ticket, &introduction, token) {
        Ok((attempt, credential)) => Ok(Reply::ok(
            &json!({"credential": credential, "spec": attempt.assignment().spec}),
        )),
        Err(Denial::Gone) => Err(Refusal::with(
            StatusCode::GONE,
            Problem::failed("this job has ended"),
        )),
        Err(Denial::NotNow) => Err(Problem::waiting("this job is another agent's").into()),
    }
}
