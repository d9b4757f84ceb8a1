//! Metrics in Prometheus's text format.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};

use shipway_pipeline::Result;

use crate::fleet::Roster;
use crate::services::overview::pipeline_statuses;
use crate::web::{HandlerResult, Reply, Request, Server};

/// How many of a pipeline's runs are searched for the last one that passed or failed.
const RECENT_RUNS: u32 = 10;

pub fn export(request: &mut Request) -> HandlerResult {
    let server = &request.server;
    let mut metrics = Metrics::default();
    add_runs(&mut metrics, server)?;
    metrics.gauge(
        "unreachable_sources",
        "Repositories whose last poll failed.",
        server.sources.faults().len(),
    );
    let roster = server.fleet.as_ref().map(|fleet| fleet.roster());
    add_agents(&mut metrics, &roster.unwrap_or_default());
    let content_type = "text/plain; version=0.0.4; charset=utf-8";
    Ok(Reply::text(content_type, metrics.text))
}

fn add_runs(metrics: &mut Metrics, server: &Server) -> Result<()> {
    let store = &server.project.store;
    metrics.begin("runs", "gauge", "Runs in the store.");
    for tally in store.tallies()? {
        let labels = format!(
            r#"{{pipeline="{}",status="{}"}}"#,
            tally.pipeline, tally.status
        );
        metrics.sample(&labels, tally.runs);
    }

    let definition = server.branch.snapshot().definition;
    let statuses = pipeline_statuses(store, definition.as_deref(), RECENT_RUNS)?;
    let mut last_runs = Vec::new();
    for status in &statuses {
        if let Some(run) = status.recent.iter().find(|run| run.has_passed().is_some()) {
            last_runs.push((format!(r#"{{pipeline="{}"}}"#, run.pipeline), run));
        }
    }
    let help = "Whether the last run with a verdict passed.";
    metrics.begin("last_run_passed", "gauge", help);
    for (labels, run) in &last_runs {
        metrics.sample(labels, u8::from(run.has_passed() == Some(true)));
    }
    metrics.begin("last_run_seconds", "gauge", "How long that run took.");
    for (labels, run) in &last_runs {
        if let Some(end) = run.finished_at {
            metrics.sample(labels, end.duration_since(run.started_at).as_secs_f64());
        }
    }
    Ok(())
}

fn add_agents(metrics: &mut Metrics, roster: &Roster) {
    let running: usize = roster.agents.iter().map(|agent| agent.running.len()).sum();
    let queued = roster.queued.len();
    metrics.gauge("agents", "Agents that are connected.", roster.agents.len());
    metrics.gauge("agent_jobs", "Jobs that agents are running.", running);
    metrics.gauge("queue_depth", "Jobs that wait for an agent.", queued);

    let mut depths: BTreeMap<String, usize> = BTreeMap::new();
    for job in &roster.queued {
        *depths.entry(job.labels.join(",")).or_default() += 1;
    }
    let help = "The same, by the labels that they need.";
    metrics.begin("queue_depth_by_labels", "gauge", help);
    for labels in &roster.queues {
        let depth = depths.get(labels).unwrap_or(&0);
        metrics.sample(&format!(r#"{{labels="{labels}"}}"#), depth);
    }

    let help = "From queueing a job to an agent taking it.";
    metrics.begin("dispatch_seconds", "summary", help);
    metrics.sample("_sum", roster.waited.as_secs_f64());
    metrics.sample("_count", roster.dispatched);
}

/// The text of the response. Names contain no quote or backslash, so labels need no escaping.
#[derive(Default)]
struct Metrics {
    text: String,
    /// The metric that `sample` adds to.
    name: &'static str,
}

impl Metrics {
    fn begin(&mut self, name: &'static str, kind: &str, help: &str) {
        self.name = name;
        let _ = writeln!(self.text, "# HELP shipway_{name} {help}");
        let _ = writeln!(self.text, "# TYPE shipway_{name} {kind}");
    }

    /// `suffix` follows the metric's name. It holds the labels, or the part of a summary.
    fn sample(&mut self, suffix: &str, value: impl Display) {
        let _ = writeln!(self.text, "shipway_{}{suffix} {value}", self.name);
    }

    fn gauge(&mut self, name: &'static str, help: &str, value: usize) {
        self.begin(name, "gauge", help);
        self.sample("", value);
    }
}
