//! One attempt at a job: claim it, run it with the command line's own runner, and hand in the result.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use reqwest::StatusCode;
use serde::de::IgnoredAny;
use shipway_pipeline::engine::{JobResult, JobSpec, Tools};
use shipway_pipeline::model::event::{Event, Listener};
use shipway_pipeline::model::run::{JobRecord, Status};
use shipway_pipeline::project::Project;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::parallel;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::CancellationToken;
use shipway_pipeline::{Context, Problem, Result};
use shipway_stages::Candidates;
use shipway_stages::openpgp::Keyring;

use super::link::{Link, ServersKey, TRANSFERS};
use super::{Agent, PATIENCE, inputs};
use crate::client::{Method, RESPONSE_TIMEOUT, encoded};
use crate::fleet::protocol::Claimed;

/// An upload that is slower than this on average times out.
const SLOWEST_BYTES_PER_SECOND: u64 = 20_000;

#[derive(PartialEq, Eq)]
pub enum Ending {
    /// The server needs nothing more for this ticket.
    Settled,
    /// Only a later claim can tell whether the job is still to be done.
    Unsettled,
}

enum Outcome {
    Finished(Box<JobResult>),
    /// No step has run, for a reason that another agent may not have.
    NotStarted(Problem),
}

/// Notes whether a step has started. The log is read from its file.
#[derive(Default)]
struct StepWatcher {
    has_started: AtomicBool,
}

impl Listener for StepWatcher {
    fn on(&self, event: &Event) {
        if matches!(event, Event::StepStarted { .. }) {
            self.has_started.store(true, Ordering::SeqCst);
        }
    }
}

impl Agent {
    pub(super) fn attempt(&self, ticket: &str, lease: Duration) -> Ending {
        if !locked(&self.declined).may_claim(ticket, Instant::now()) {
            return Ending::Unsettled;
        }
        let Some(cache) = self.open_cache() else {
            return Ending::Unsettled;
        };
        let request = self.client.json(
            Method::POST,
            &format!("/api/v1/agent/claims/{}", encoded(ticket)),
            &self.introduction,
        );
        let claimed = request
            .map_err(Into::into)
            .and_then(|request| self.client.answer_to(request.timeout(PATIENCE)));
        let Claimed { credential, spec } = match claimed {
            Ok(claimed) => claimed,
            Err(fault) if fault.status == Some(StatusCode::GONE) => return Ending::Settled,
            Err(_) => return Ending::Unsettled,
        };
        if self.is_for_one_job {
            self.leaving.cancel();
        }
        (self.report)(&format!("{} started", spec.label()));
        let link = Link {
            client: self.client.with_token(credential),
            lease,
            cancellation: CancellationToken::never(),
        };
        let outcome = self.see_to(&cache.project, &link, &spec);
        let ending = match outcome {
            Ok(Outcome::Finished(result)) => link
                .persist(|client| {
                    client.call::<IgnoredAny>(Method::POST, "/api/v1/attempt/result", &result)
                })
                .map(|_| {
                    (self.report)(&format!("{} {}", spec.label(), result.record.status));
                    Ending::Settled
                }),
            Ok(Outcome::NotStarted(problem)) => self.hand_back(ticket, &link, &spec, &problem),
            Err(problem) => Err(problem),
        };
        if let Err(problem) = self.cache.trim(&cache.project) {
            (self.report)(&format!("warning: {problem}"));
        }
        ending.unwrap_or_else(|problem| {
            (self.report)(&format!(
                "warning: {} is no longer this agent's, and its result does not count: {problem}",
                spec.label()
            ));
            Ending::Unsettled
        })
    }

    fn hand_back(
        &self,
        ticket: &str,
        link: &Link,
        spec: &JobSpec,
        problem: &Problem,
    ) -> Result<Ending> {
        self.cache.mark_damaged();
        locked(&self.declined).add(ticket, Instant::now());
        (self.report)(&format!(
            "warning: {} cannot start here, so it is handed back and the cache is rebuilt: {problem}",
            spec.label()
        ));
        let reason = problem.to_string();
        link.persist(|client| {
            client.call::<IgnoredAny>(Method::POST, "/api/v1/attempt/hand-back", &reason)
        })?;
        Ok(Ending::Unsettled)
    }

    /// Runs the job while its log goes to the server. It is an error if the server stops taking that.
    fn see_to(&self, project: &Project, link: &Link, spec: &JobSpec) -> Result<Outcome> {
        let blobs = project.store.blobs();
        let open = || {
            let hold = blobs.hold()?;
            let log = blobs.scratch_file().cannot("open the job's log")?;
            let reader = log.reopen().cannot("open the job's log")?;
            Ok((hold, log, reader))
        };
        let (_hold, log, reader) = match open() {
            Ok(opened) => opened,
            Err(problem) => return Ok(Outcome::NotStarted(problem)),
        };
        let (ended, has_ended) = mpsc::channel();
        std::thread::scope(|threads| {
            let pump = threads.spawn(move || link.keep_alive(reader, &has_ended));
            let outcome = self.run(project, link, spec, log.path());
            drop(ended);
            pump.join()
                .unwrap_or_else(|_| Err(Problem::failed("its log was lost")))
                .map(|()| outcome)
        })
    }

    fn run(&self, project: &Project, link: &Link, spec: &JobSpec, log: &Path) -> Outcome {
        let fetched = match inputs::fetch(project, &self.cache.fetching, link, spec) {
            Ok(fetched) => fetched,
            // The server would refuse any other agent too.
            Err(fault) if fault.status.is_some() || link.cancellation.is_cancelled() => {
                return Outcome::Finished(Box::new(failure(fault.problem, log)));
            }
            Err(fault) => return Outcome::NotStarted(fault.problem),
        };
        let steps = StepWatcher::default();
        let result = append(log, &fetched)
            .and_then(|()| run_job(project, link, spec, log, &steps))
            .and_then(|result| send_artifacts(project, link, &result, log).map(|()| result))
            .unwrap_or_else(|problem| failure(problem, log));
        if result.record.status == Status::Failed && !steps.has_started.into_inner() {
            let checked = self
                .cache
                .check_usable(project)
                .and_then(|()| inputs::diagnose(project, spec));
            if let Err(problem) = checked {
                return Outcome::NotStarted(problem);
            }
        }
        Outcome::Finished(Box::new(result))
    }
}

fn run_job(
    project: &Project,
    link: &Link,
    spec: &JobSpec,
    log: &Path,
    listener: &dyn Listener,
) -> Result<JobResult> {
    let journal = link.clone();
    spec.execute(
        project,
        Tools {
            catalog: &shipway_stages::catalog(),
            releaser: &Candidates::new(Keyring::new(project.host.clone())),
            listener,
            signer: spec.key.clone().map(|fingerprint| {
                Arc::new(ServersKey {
                    client: link.client.until(link.cancellation.clone()),
                    fingerprint,
                }) as _
            }),
            log,
            on_journal: Box::new(move |rows| {
                journal
                    .persist(|client| {
                        client.call::<IgnoredAny>(Method::PUT, "/api/v1/attempt/journal", &rows)
                    })
                    .map(drop)
            }),
            cancellation: link.cancellation.clone(),
        },
    )
}

/// Sends those that the server lacks.
fn send_artifacts(project: &Project, link: &Link, result: &JobResult, log: &Path) -> Result<()> {
    let files: BTreeMap<_, _> = result
        .artifacts
        .iter()
        .filter_map(|artifact| artifact.file())
        .collect();
    if files.is_empty() {
        return Ok(());
    }
    let offered = Vec::from_iter(&files);
    let missing: Vec<Digest> =
        link.transfer(|client| client.call(Method::POST, "/api/v1/attempt/missing", &offered))?;
    parallel::try_map(&missing, TRANSFERS, |digest| {
        let size = files.get(digest).copied().unwrap_or_default();
        let timeout = RESPONSE_TIMEOUT + Duration::from_secs(size / SLOWEST_BYTES_PER_SECOND);
        Ok(link.transfer(|client| {
            let file = std::fs::File::open(project.store.blobs().path(digest))
                .cannot("read an artifact")?;
            client.answer_to::<IgnoredAny>(
                client
                    .request(Method::PUT, &format!("/api/v1/attempt/blobs/{digest}"))
                    .timeout(timeout)
                    .body(file),
            )
        })?)
    })?;
    append(
        log,
        &format!("sent {} of {} artifacts", missing.len(), files.len()),
    )
}

/// The result of a job that `problem` has ended, which is also added to its log.
fn failure(problem: Problem, log: &Path) -> JobResult {
    let _ = append(log, &format!("error: {problem}"));
    JobResult {
        record: JobRecord {
            status: Status::after(&problem),
            problem: Some(problem),
            ..JobRecord::default()
        },
        artifacts: Vec::new(),
        hold: None,
    }
}

fn append(log: &Path, line: &str) -> Result<()> {
    std::fs::OpenOptions::new()
        .append(true)
        .open(log)
        .and_then(|mut log| writeln!(log, "{line}"))
        .cannot("write the job's log")
}
