//! The routes that only Shipway's agents and dashboard use. They may change in any release.

use super::route::{ADMIN, AGENT, OPERATOR, Route, VIEWER, route};
use crate::api::{agents, attempts};
use crate::pages::{
    self, access, history, insights, layout, login, logs, operate, overview, promote, run,
};
use crate::web::Access;

pub fn routes() -> Vec<Route> {
    let mut routes = agent_routes();
    for page in page_routes() {
        routes.push(Route {
            is_page: true,
            ..page
        });
    }
    routes
}

fn agent_routes() -> Vec<Route> {
    vec![
        route(
            "POST /api/v1/agent/check-in",
            AGENT,
            agents::check_in,
            "Registers the agent, and returns the queues to read",
        ),
        route(
            "POST /api/v1/agent/claims/{ticket}",
            AGENT,
            agents::claim,
            "Starts an attempt at a job",
        ),
        route(
            "POST /api/v1/attempt/progress",
            Access::Attempt,
            attempts::progress,
            "Appends to the log, and renews the lease",
        ),
        route(
            "POST /api/v1/attempt/source",
            Access::Attempt,
            attempts::source,
            "Returns the job's commits as a git pack",
        ),
        route(
            "GET /api/v1/attempt/blobs/{digest}",
            Access::Attempt,
            attempts::download,
            "Downloads an artifact that the job fetches",
        ),
        route(
            "PUT /api/v1/attempt/blobs/{digest}",
            Access::Attempt,
            attempts::upload,
            "Uploads an artifact that the job saves",
        ),
        route(
            "POST /api/v1/attempt/missing",
            Access::Attempt,
            attempts::missing,
            "Returns which of the given digests the server lacks",
        ),
        route(
            "POST /api/v1/attempt/signature",
            Access::Attempt,
            attempts::sign,
            "Signs a file for a `sign` step",
        ),
        route(
            "PUT /api/v1/attempt/journal",
            Access::Attempt,
            attempts::journal,
            "Records a promotion's command before and after it runs",
        ),
        route(
            "POST /api/v1/attempt/result",
            Access::Attempt,
            attempts::result,
            "Ends the attempt",
        ),
        route(
            "POST /api/v1/attempt/hand-back",
            Access::Attempt,
            attempts::hand_back,
            "Returns a job that the agent could not start to the queue",
        ),
    ]
}

fn page_routes() -> Vec<Route> {
    vec![
        route("GET /", VIEWER, overview::page, "Shows the overview"),
        route(
            "GET /runs/{pipeline}/{number}",
            VIEWER,
            run::page,
            "Shows a run",
        )
        .query(&["tab", "job", "before", "page"]),
        route(
            "GET /runs/{pipeline}/{number}/log",
            VIEWER,
            logs::more,
            "Returns more of a live log",
        )
        .query(&["job", "from"]),
        route(
            "POST /runs/{pipeline}/{number}",
            OPERATOR,
            operate::act_on_run,
            "Approves, reruns or cancels",
        ),
        route(
            "GET /runs/{pipeline}/{number}/promote",
            OPERATOR,
            promote::page,
            "Shows a promotion's plan",
        )
        .query(&["to"]),
        route(
            "POST /runs/{pipeline}/{number}/promote",
            OPERATOR,
            promote::submit,
            "Checks, promotes or abandons",
        ),
        route(
            "GET /pipelines/{pipeline}",
            OPERATOR,
            operate::trigger_page,
            "Shows the form that starts a run",
        ),
        route(
            "POST /pipelines/{pipeline}",
            OPERATOR,
            operate::act_on_pipeline,
            "Starts a run, pauses or unpauses",
        ),
        route("GET /history", VIEWER, history::page, "Shows all runs")
            .query(&["pipeline", "status", "released", "page"]),
        route("GET /insights", VIEWER, insights::page, "Shows the charts"),
        route(
            "GET /agents",
            VIEWER,
            pages::agents::page,
            "Shows the agents",
        ),
        route("GET /audit", ADMIN, history::audit, "Shows the audit log").query(&["page"]),
        route(
            "GET /access",
            ADMIN,
            access::page,
            "Shows users, tokens and secrets",
        ),
        route(
            "POST /access",
            ADMIN,
            access::submit,
            "Changes users, tokens and secrets",
        ),
        route(
            "GET /account",
            VIEWER,
            login::account,
            "Shows your own account",
        ),
        route(
            "POST /account",
            VIEWER,
            login::set_password,
            "Sets your password",
        ),
        route(
            "GET /login",
            Access::Anyone,
            login::page,
            "Shows the login form",
        ),
        route("POST /login", Access::Anyone, login::submit, "Logs in"),
        route(
            "GET /login/{code}",
            Access::Anyone,
            login::by_link,
            "Logs in with a one-time link",
        ),
        route("POST /logout", Access::Anyone, login::log_out, "Logs out"),
        route(
            "GET /assets/{name}",
            Access::Anyone,
            layout::asset,
            "Returns the style sheet, script or icon",
        ),
    ]
}
