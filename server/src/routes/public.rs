//! The routes that other programs may rely on: the API, artifacts, feeds and the webhook.

use super::route::{ADMIN, OPERATOR, Response, Route, VIEWER, json, route};
use crate::api::json::{Accepted, Json};
use crate::api::runs::RunResponse;
use crate::api::{
    accounts, agents, feeds, files, health, metrics, operate, pipelines, runs, webhook,
};
use crate::records::{Account, AuditEntry, SecretLabel};
use crate::requests;
use crate::services::insights::Week;
use crate::web::Access;

pub fn routes() -> Vec<Route> {
    [run_routes(), monitoring_routes(), account_routes()].concat()
}

fn run_routes() -> Vec<Route> {
    vec![
        json::<Json<Vec<RunResponse>>>(
            "GET /api/v1/runs",
            VIEWER,
            runs::list,
            "Lists runs, newest first",
        )
        .query(&["pipeline", "status", "released", "limit", "page"]),
        json::<Json<RunResponse>>(
            "GET /api/v1/runs/{pipeline}/{number}",
            VIEWER,
            runs::show,
            "Returns a run, with its downstream runs",
        ),
        json::<Json<runs::RunDefinition>>(
            "GET /api/v1/runs/{pipeline}/{number}/definition",
            VIEWER,
            runs::definition,
            "Returns the definition that the run used, and how it changed since the previous run",
        ),
        json::<Json<runs::Release>>(
            "GET /api/v1/runs/{pipeline}/{number}/release",
            VIEWER,
            runs::release,
            "Returns the run's release notes, and the commits since the last release",
        ),
        json::<Json<runs::Artifacts>>(
            "GET /api/v1/runs/{pipeline}/{number}/artifacts",
            VIEWER,
            runs::artifacts,
            "Lists the run's artifacts",
        ),
        route(
            "GET /api/v1/runs/{pipeline}/{number}/logs/{stage}/{*job}",
            VIEWER,
            runs::log,
            "Returns a job's log. Supports `Range`",
        )
        .response(Response::File("text/plain")),
        json::<operate::PromoteResponse>(
            "POST /api/v1/runs/{pipeline}/{number}/promote",
            OPERATOR,
            operate::promote,
            "Promotes the run, or returns the plan for a dry run",
        )
        .body::<requests::Promote>()
        .errors(&[409]),
        json::<Accepted<RunResponse>>(
            "POST /api/v1/runs/{pipeline}/{number}/approve",
            OPERATOR,
            operate::approve,
            "Approves the stage that is waiting",
        )
        .body::<requests::Resume>()
        .errors(&[409]),
        json::<Accepted<RunResponse>>(
            "POST /api/v1/runs/{pipeline}/{number}/rerun",
            OPERATOR,
            operate::rerun,
            "Repeats the jobs that did not pass",
        )
        .body::<requests::Resume>()
        .errors(&[409]),
        json::<Accepted<RunResponse>>(
            "POST /api/v1/runs/{pipeline}/{number}/cancel",
            OPERATOR,
            operate::cancel,
            "Cancels the run",
        )
        .errors(&[409]),
        json::<Json<pipelines::Overview>>(
            "GET /api/v1/pipelines",
            VIEWER,
            pipelines::list,
            "Lists the pipelines, what is released or deployed, and polling errors",
        ),
        json::<operate::TriggerResponse>(
            "POST /api/v1/pipelines/{pipeline}/runs",
            OPERATOR,
            operate::trigger,
            "Starts a run",
        )
        .body::<requests::Trigger>()
        .errors(&[409]),
        json::<Json<operate::PauseState>>(
            "POST /api/v1/pipelines/{pipeline}/pause",
            OPERATOR,
            operate::pause,
            "Pauses the pipeline, so that it starts no runs",
        )
        .errors(&[409]),
        json::<Json<operate::PauseState>>(
            "POST /api/v1/pipelines/{pipeline}/unpause",
            OPERATOR,
            operate::unpause,
            "Unpauses the pipeline",
        )
        .errors(&[409]),
        route(
            "GET /files/{pipeline}/{number}/{*path}",
            Access::ViewerOrPublic,
            files::artifact,
            "Downloads an artifact",
        )
        .response(Response::File("*/*"))
        .errors(&[410]),
        route(
            "GET /view/{ticket}/{*path}",
            Access::Ticket,
            files::view,
            "Returns an artifact for a sandboxed tab",
        )
        .response(Response::File("*/*"))
        .errors(&[410]),
    ]
}

fn monitoring_routes() -> Vec<Route> {
    vec![
        route(
            "GET /api/v1/events",
            VIEWER,
            feeds::events,
            "Streams `change` and `output` as server-sent events",
        )
        .response(Response::Media("text/event-stream")),
        json::<Json<Vec<Week>>>(
            "GET /api/v1/insights",
            VIEWER,
            pipelines::insights,
            "Returns lead time, releases and failures by week",
        ),
        json::<Json<agents::Agents>>(
            "GET /api/v1/agents",
            VIEWER,
            agents::list,
            "Lists the agents, and the jobs that are waiting for one",
        ),
        json::<Accepted<webhook::WebhookReceipt>>(
            "POST /webhook",
            Access::Signature,
            webhook::receive,
            "Makes the server poll immediately; for GitHub, GitLab and Gitea",
        )
        .errors(&[413]),
        route(
            "GET /badges/{pipeline}",
            Access::ViewerOrPublic,
            feeds::badge,
            "Returns a status badge as SVG",
        )
        .response(Response::Media("image/svg+xml")),
        route(
            "GET /cctray.xml",
            VIEWER,
            feeds::cctray,
            "Returns each stage's status, for build monitors",
        )
        .response(Response::Media("application/xml")),
        route(
            "GET /metrics",
            VIEWER,
            metrics::export,
            "Returns Prometheus metrics",
        )
        .response(Response::Media("text/plain")),
        route(
            "GET /healthz",
            Access::Anyone,
            health::check,
            "Reports whether the server is up and can write to its store",
        )
        .response(Response::Media("text/plain"))
        .errors(&[503]),
    ]
}

fn account_routes() -> Vec<Route> {
    vec![
        json::<Json<Vec<AuditEntry>>>(
            "GET /api/v1/audit",
            ADMIN,
            accounts::audit,
            "Returns the audit log, newest first",
        )
        .query(&["page"]),
        json::<Json<Vec<Account>>>(
            "GET /api/v1/users",
            ADMIN,
            accounts::users,
            "Lists the users",
        ),
        json::<Json<accounts::CreatedUser>>(
            "POST /api/v1/users",
            ADMIN,
            accounts::add_user,
            "Adds a user, and returns a login link",
        )
        .body::<requests::NewAccount>()
        .errors(&[409]),
        json::<Json<accounts::Changed>>(
            "DELETE /api/v1/users/{name}",
            ADMIN,
            accounts::remove_user,
            "Removes a user",
        )
        .errors(&[409]),
        json::<Json<accounts::LoginLink>>(
            "POST /api/v1/users/{name}/link",
            ADMIN,
            accounts::link,
            "Returns a new login link",
        ),
        json::<Json<Vec<Account>>>(
            "GET /api/v1/tokens",
            ADMIN,
            accounts::tokens,
            "Lists the names and roles of the tokens",
        ),
        json::<Json<accounts::CreatedToken>>(
            "POST /api/v1/tokens",
            ADMIN,
            accounts::add_token,
            "Creates a token",
        )
        .body::<requests::NewAccount>()
        .errors(&[409]),
        json::<Json<accounts::Changed>>(
            "DELETE /api/v1/tokens/{name}",
            ADMIN,
            accounts::remove_token,
            "Revokes a token",
        )
        .errors(&[409]),
        json::<Json<Vec<SecretLabel>>>(
            "GET /api/v1/secrets",
            ADMIN,
            accounts::secrets,
            "Lists the names and pipelines of the stored secrets",
        ),
        json::<Json<SecretLabel>>(
            "PUT /api/v1/secrets/{name}",
            ADMIN,
            accounts::set_secret,
            "Stores a secret",
        )
        .body::<requests::NewSecret>(),
        json::<Json<accounts::Changed>>(
            "DELETE /api/v1/secrets/{name}",
            ADMIN,
            accounts::remove_secret,
            "Removes a secret",
        ),
        json::<Json<accounts::Changed>>(
            "PUT /api/v1/password",
            VIEWER,
            accounts::set_password,
            "Sets your own password, and ends your sessions",
        )
        .body::<requests::NewPassword>()
        .errors(&[409]),
    ]
}
