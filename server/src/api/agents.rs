//! Lists the agents, and lets them check in and claim jobs.

use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;
use shipway_pipeline::Problem;

use super::json::{Json, JsonResult};
use crate::fleet::protocol::{AgentInfo, ClaimResponse, VERSION};
use crate::fleet::{Agent, Denial, Fleet, Queued};
use crate::web::{HandlerResult, HttpError, Reply, Request};

/// The connected agents and their queue. Both are empty on a server that runs its jobs itself.
#[derive(Serialize, JsonSchema)]
pub struct Agents {
    agents: Vec<Agent>,
    /// The jobs that wait for an agent, longest wait first.
    queued: Vec<Queued>,
}

pub fn list(request: &mut Request) -> JsonResult<Agents> {
    let roster = request.server.fleet.as_ref().map(|fleet| fleet.roster());
    let roster = roster.unwrap_or_default();
    Ok(Json(Agents {
        agents: roster.agents,
        queued: roster.queued,
    }))
}

pub fn check_in(request: &mut Request) -> HandlerResult {
    let token_name = request.require_account()?.name.clone();
    let agent = read_agent_info(request)?;
    let queues = fleet(request)?.check_in(&agent, token_name);
    Ok(Reply::json(StatusCode::OK, &queues))
}

pub fn claim(request: &mut Request) -> HandlerResult {
    let ticket: String = request.param("ticket")?;
    let token = request.token().ok_or_else(HttpError::unauthorized)?;
    let agent = read_agent_info(request)?;
    match fleet(request)?.claim(&ticket, &agent, token) {
        Ok((attempt, credential)) => {
            let spec = &attempt.assignment().spec;
            let response = ClaimResponse { credential, spec };
            Ok(Reply::json(StatusCode::OK, &response))
        }
        Err(Denial::Gone) => Err(HttpError::with(
            StatusCode::GONE,
            Problem::failed("this job has ended"),
        )),
        Err(Denial::NotNow) => Err(Problem::waiting("this job is another agent's").into()),
    }
}

fn read_agent_info(request: &mut Request) -> Result<AgentInfo, Problem> {
    let agent: AgentInfo = request.json()?;
    if agent.version != VERSION {
        return Err(Problem::usage(format!(
            "the agent is Shipway {}, and the server {VERSION}",
            agent.version
        ))
        .hint("run the same version on both"));
    }
    Ok(agent)
}

fn fleet(request: &Request) -> Result<&Fleet, Problem> {
    request.server.fleet.as_deref().ok_or_else(|| {
        Problem::usage("this server runs its jobs itself").hint("start it with `--nats URL`")
    })
}
