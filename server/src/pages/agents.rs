//! The Agents page: connected agents and queued jobs.

use maud::{Markup, html};
use shipway_pipeline::model::run::Status;

use super::{layout, parts};
use crate::fleet::{Agent, JobName, Queued, Roster};
use crate::links::run_path;
use crate::web::{HandlerResult, Request};

const LISTED_JOBS: usize = 100;

pub fn page(request: &mut Request) -> HandlerResult {
    let roster = request.server.fleet.as_ref().map(|fleet| fleet.roster());
    Ok(layout::page(
        request,
        "Agents",
        html! {
            h1 { "Agents" }
            div #agents data-live {
                @match &roster {
                    None => section.card {
                        p.empty {
                            "This server runs its jobs itself. Start it with "
                            code { "--nats URL" }
                            " to hand them to agents."
                        }
                    },
                    Some(roster) => {
                        (connected(roster, &request.server.url))
                        (queue(&roster.queued))
                    }
                }
            }
        },
    ))
}

fn connected(roster: &Roster, server_url: &str) -> Markup {
    html! {
        section.card {
            header {
                h2 { "Connected" }
                span.quiet { (roster.agents.len()) }
            }
            @if roster.agents.is_empty() {
                p.empty {
                    "None. Start one with "
                    code { "shipway agent --server " (server_url) " --nats URL" }
                    "."
                }
            } @else {
                table {
                    thead {
                        tr {
                            th { "Agent" }
                            th { "Labels" }
                            th { "State" }
                            th { "Jobs" }
                        }
                    }
                    tbody {
                        @for agent in &roster.agents { (row(agent)) }
                    }
                }
            }
        }
    }
}

fn row(agent: &Agent) -> Markup {
    html! {
        tr {
            td {
                b { (agent.name) }
                " "
                span.quiet { "token " (agent.token) }
            }
            td {
                @for label in &agent.labels {
                    span.tag { (label) }
                    " "
                }
            }
            td {
                @if agent.draining {
                    "draining"
                } @else if let Some(fault) = &agent.fault {
                    "takes no jobs: " (fault)
                } @else if agent.running.is_empty() {
                    "idle"
                } @else {
                    "busy, " (agent.running.len()) " of " (agent.jobs)
                }
            }
            td {
                @for name in &agent.running {
                    div { (link(name)) }
                }
            }
        }
    }
}

fn queue(queued: &[Queued]) -> Markup {
    html! {
        section.card {
            header {
                h2 { "Queue" }
                span.quiet { (queued.len()) }
            }
            @if queued.is_empty() {
                p.empty { "No job is waiting." }
            }
            @for job in queued.iter().take(LISTED_JOBS) {
                @let status = if job.has_agent { Status::Pending } else { Status::Waiting };
                div.job {
                    div.line {
                        (parts::status_icon(status))
                        span.grow { (link(&job.name)) }
                        span.quiet { (job.why()) " · " (job.waited_seconds) " s" }
                    }
                }
            }
        }
    }
}

fn link(name: &JobName) -> Markup {
    html! {
        a href=(run_path(&name.pipeline, name.number)) {
            (name.pipeline) "/" (name.number) " " (name.stage) "/" (name.job)
        }
    }
}
