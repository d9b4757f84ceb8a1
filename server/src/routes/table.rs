//! Every route, with who may use it. The router and the OpenAPI document are both made from this.

use shipway_pipeline::Problem;

use super::openapi;
use super::route::{Route, route};
use crate::api::{accounts, agents, attempts, feeds, files, operate, pipelines, runs};
use crate::records::Role;
use crate::web::{Access, HandlerResult, HttpError, Reply, Request};
use crate::{pages, requests};

const VIEWER: Access = Access::Role(Role::Viewer);
const OPERATOR: Access = Access::Role(Role::Operator);
const ADMIN: Access = Access::Role(Role::Admin);
const AGENT: Access = Access::Role(Role::Agent);

pub fn all() -> Vec<Route> {
    let pages = dashboard().into_iter().map(|route| Route {
        is_page: true,
        ..route
    });
    [of_runs(), of_the_server(), of_access(), of_agents()]
        .into_iter()
        .flatten()
        .chain(pages)
        .collect()
}

/// For any other path.
pub fn elsewhere() -> Route {
    let missing =
        |request: &mut Request| {
            let problem = Problem::usage("there is nothing at this address")
                .hint("the routes are in /api/v1/openapi.json");
            match request.target.starts_with("/api/") || request.target.starts_with("/files/") {
                true => Err(HttpError::not_found(problem)),
                false => Ok(pages::layout::error(request, &problem)
                    .status(axum::http::StatusCode::NOT_FOUND)),
            }
        };
    route("GET /", VIEWER, missing, "")
}

fn openapi_document(request: &mut Request) -> HandlerResult {
    Ok(Reply::ok(&openapi::document(&all(), &request.server.url)))
}

fn of_runs() -> Vec<Route> {
    vec![
        route("GET /api/v1/runs", VIEWER, runs::list, "Runs, newest first")
            .asking(&["pipeline", "status", "released", "limit", "page"]),
        route(
            "GET /api/v1/runs/{pipeline}/{number}",
            VIEWER,
            runs::show,
            "A run, with those downstream",
        ),
        route(
            "GET /api/v1/runs/{pipeline}/{number}/definition",
            VIEWER,
            runs::definition,
            "The definition that it used, and its change since the run before",
        ),
        route(
            "GET /api/v1/runs/{pipeline}/{number}/release",
            VIEWER,
            runs::release,
            "Its release notes, and the commits since the last release",
        ),
        route(
            "GET /api/v1/runs/{pipeline}/{number}/artifacts",
            VIEWER,
            runs::artifacts,
            "Its artifacts",
        ),
        route(
            "GET /api/v1/runs/{pipeline}/{number}/logs/{stage}/{*job}",
            VIEWER,
            runs::log,
            "A job's log, whole or by `Range`",
        ),
        route(
            "POST /api/v1/runs/{pipeline}/{number}/promote",
            OPERATOR,
            operate::promote,
            "Promote it, or give the plan",
        )
        .taking::<requests::Promote>(),
        route(
            "POST /api/v1/runs/{pipeline}/{number}/approve",
            OPERATOR,
            operate::approve,
            "Open the gate that it waits at",
        )
        .taking::<requests::Resume>(),
        route(
            "POST /api/v1/runs/{pipeline}/{number}/rerun",
            OPERATOR,
            operate::rerun,
            "Repeat the jobs that did not pass",
        )
        .taking::<requests::Resume>(),
        route(
            "POST /api/v1/runs/{pipeline}/{number}/cancel",
            OPERATOR,
            operate::cancel,
            "Stop it",
        ),
        route(
            "GET /api/v1/pipelines",
            VIEWER,
            pipelines::list,
            "The pipelines, what is released or deployed, and the faults of polling",
        ),
        route(
            "POST /api/v1/pipelines/{pipeline}/runs",
            OPERATOR,
            operate::trigger,
            "Start a run",
        )
        .taking::<requests::Trigger>(),
        route(
            "POST /api/v1/pipelines/{pipeline}/pause",
            OPERATOR,
            operate::pause,
            "Start no more runs of it",
        ),
        route(
            "POST /api/v1/pipelines/{pipeline}/unpause",
            OPERATOR,
            operate::unpause,
            "Let it catch up and go on",
        ),
        route(
            "GET /files/{pipeline}/{number}/{*path}",
            Access::ViewerOrPublic,
            files::artifact,
            "An artifact",
        ),
        route(
            "GET /view/{ticket}/{*path}",
            Access::Ticket,
            files::view,
            "An artifact, for a sandboxed tab",
        ),
    ]
}

fn of_the_server() -> Vec<Route> {
    vec![
        route(
            "GET /api/v1/events",
            VIEWER,
            feeds::events,
            "Server-sent `change` and `output` events",
        ),
        route(
            "GET /api/v1/insights",
            VIEWER,
            pipelines::insights,
            "Lead time, releases and failures by week",
        ),
        route(
            "GET /api/v1/openapi.json",
            VIEWER,
            openapi_document,
            "The OpenAPI document",
        ),
        route(
            "POST /webhook",
            Access::Signature,
            feeds::webhook,
            "A cue to poll, from GitHub, GitLab or Gitea",
        ),
        route(
            "GET /badges/{pipeline}",
            Access::ViewerOrPublic,
            feeds::badge,
            "A status badge, as SVG",
        ),
        route(
            "GET /cctray.xml",
            VIEWER,
            feeds::cctray,
            "Each stage's status, for build monitors",
        ),
        route(
            "GET /metrics",
            VIEWER,
            feeds::metrics,
            "Figures for Prometheus",
        ),
        route(
            "GET /healthz",
            Access::Anyone,
            feeds::health,
            "Whether the server answers, and can write to its store",
        ),
    ]
}

fn of_access() -> Vec<Route> {
    vec![
        route(
            "GET /api/v1/audit",
            ADMIN,
            accounts::audit,
            "Who did what, newest first",
        )
        .asking(&["page"]),
        route("GET /api/v1/users", ADMIN, accounts::users, "The users"),
        route(
            "POST /api/v1/users",
            ADMIN,
            accounts::add_user,
            "Add a user, and give a login link",
        )
        .taking::<requests::NewAccount>(),
        route(
            "DELETE /api/v1/users/{name}",
            ADMIN,
            accounts::remove_user,
            "Remove a user",
        ),
        route(
            "POST /api/v1/users/{name}/link",
            ADMIN,
            accounts::link,
            "Give a new login link",
        ),
        route(
            "GET /api/v1/tokens",
            ADMIN,
            accounts::tokens,
            "The tokens' names and roles",
        ),
        route(
            "POST /api/v1/tokens",
            ADMIN,
            accounts::add_token,
            "Make a token",
        )
        .taking::<requests::NewAccount>(),
        route(
            "DELETE /api/v1/tokens/{name}",
            ADMIN,
            accounts::remove_token,
            "Revoke a token",
        ),
        route(
            "GET /api/v1/secrets",
            ADMIN,
            accounts::secrets,
            "The stored secrets' names and pipelines",
        ),
        route(
            "PUT /api/v1/secrets/{name}",
            ADMIN,
            accounts::set_secret,
            "Store a secret",
        )
        .taking::<requests::NewSecret>(),
        route(
            "DELETE /api/v1/secrets/{name}",
            ADMIN,
            accounts::remove_secret,
            "Remove a secret",
        ),
        route(
            "PUT /api/v1/password",
            VIEWER,
            accounts::set_password,
            "Set your own password, and end your sessions",
        )
        .taking::<requests::NewPassword>(),
    ]
}

fn of_agents() -> Vec<Route> {
    vec![
        route(
            "GET /api/v1/agents",
            VIEWER,
            agents::list,
            "The agents, and the jobs that wait for one",
        ),
        route(
            "POST /api/v1/agent/check-in",
            AGENT,
            agents::check_in,
            "Enrol, and learn which queues to pull from",
        ),
        route(
            "POST /api/v1/agent/claims/{ticket}",
            AGENT,
            agents::claim,
            "Begin an attempt at a job",
        ),
        route(
            "POST /api/v1/attempt/progress",
            Access::Attempt,
            attempts::progress,
            "Add to the log, and keep the lease",
        ),
        route(
            "POST /api/v1/attempt/source",
            Access::Attempt,
            attempts::source,
            "The job's commits, as a git pack",
        ),
        route(
            "GET /api/v1/attempt/blobs/{digest}",
            Access::Attempt,
            attempts::download,
            "An artifact that the job fetches",
        ),
        route(
            "PUT /api/v1/attempt/blobs/{digest}",
            Access::Attempt,
            attempts::upload,
            "An artifact that the job saves",
        ),
        route(
            "POST /api/v1/attempt/missing",
            Access::Attempt,
            attempts::missing,
            "Which of these digests to send",
        ),
        route(
            "POST /api/v1/attempt/signature",
            Access::Attempt,
            attempts::sign,
            "Sign a file, for a `sign` step",
        ),
        route(
            "PUT /api/v1/attempt/journal",
            Access::Attempt,
            attempts::journal,
            "Record a promotion's command before and after it runs",
        ),
        route(
            "POST /api/v1/attempt/result",
            Access::Attempt,
            attempts::result,
            "End the attempt",
        ),
        route(
            "POST /api/v1/attempt/hand-back",
            Access::Attempt,
            attempts::hand_back,
            "Give back a job that the agent could not start",
        ),
    ]
}

fn dashboard() -> Vec<Route> {
    use pages::{
        access, agents, history, insights, layout, login, logs, operate, overview, promote, run,
    };
    vec![
        route("GET /", VIEWER, overview::page, "The overview"),
        route("GET /runs/{pipeline}/{number}", VIEWER, run::page, "A run")
            .asking(&["tab", "job", "before", "page"]),
        route(
            "GET /runs/{pipeline}/{number}/log",
            VIEWER,
            logs::more,
            "More of a live log",
        )
        .asking(&["job", "from"]),
        route(
            "POST /runs/{pipeline}/{number}",
            OPERATOR,
            operate::act_on_run,
            "Approve, rerun or cancel",
        ),
        route(
            "GET /runs/{pipeline}/{number}/promote",
            OPERATOR,
            promote::page,
            "A promotion's plan",
        )
        .asking(&["to"]),
        route(
            "POST /runs/{pipeline}/{number}/promote",
            OPERATOR,
            promote::submit,
            "Check, promote or abandon",
        ),
        route(
            "GET /pipelines/{pipeline}",
            OPERATOR,
            operate::trigger_page,
            "The form that starts a run",
        ),
        route(
            "POST /pipelines/{pipeline}",
            OPERATOR,
            operate::act_on_pipeline,
            "Trigger, pause or unpause",
        ),
        route("GET /history", VIEWER, history::page, "All runs")
            .asking(&["pipeline", "status", "released", "page"]),
        route("GET /insights", VIEWER, insights::page, "The charts"),
        route("GET /agents", VIEWER, agents::page, "The agents"),
        route("GET /audit", ADMIN, history::audit, "The audit log").asking(&["page"]),
        route(
            "GET /access",
            ADMIN,
            access::page,
            "Users, tokens and secrets",
        ),
        route("POST /access", ADMIN, access::submit, "Change those"),
        route("GET /account", VIEWER, login::account, "Your own account"),
        route(
            "POST /account",
            VIEWER,
            login::set_password,
            "Set your password",
        ),
        route("GET /login", Access::Anyone, login::page, "The login form"),
        route("POST /login", Access::Anyone, login::submit, "Log in"),
        route(
            "GET /login/{code}",
            Access::Anyone,
            login::by_link,
            "Log in with a one-time link",
        ),
        route("POST /logout", Access::Anyone, login::log_out, "Log out"),
        route(
            "GET /assets/{name}",
            Access::Anyone,
            layout::asset,
            "The style sheet, script and icon",
        ),
    ]
}
