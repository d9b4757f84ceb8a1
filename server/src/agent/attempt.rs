//! One attempt at a job: claim it, run it, and report the result.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use reqwest::StatusCode;
use serde::de::IgnoredAny;
use shipway_pipeline::executor::{
    self, JobObserver, JobResult, JobRuntime, JobSpec, RemoteJournal,
};
use shipway_pipeline::model::run::Status;
use shipway_pipeline::step::context::Repository;
use shipway_pipeline::step::releaser::Signer;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::parallel;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::CancellationToken;
use shipway_pipeline::{Context, Problem, Result};
use shipway_stages::Candidates;
use shipway_stages::openpgp::Keyring;

use super::cache::Contents;
use super::link::{Link, RemoteSigner, TRANSFERS};
use super::{Agent, inputs};
use crate::client::{Method, RESPONSE_TIMEOUT, encoded};
use crate::fleet::protocol::ClaimResponse;

/// The server builds the spec before it answers a claim, and may have to fetch submodules for that.
const CLAIM_TIMEOUT: Duration = Duration::from_secs(3600);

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

impl JobObserver for StepWatcher {
    fn on_step_started(&self, _name: &str) {
        self.has_started.store(true, Ordering::SeqCst);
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
            &self.info,
        );
        let claimed = request
            .map_err(Into::into)
            .and_then(|request| self.client.answer_to(request.timeout(CLAIM_TIMEOUT)));
        let ClaimResponse::<JobSpec> { credential, spec } = match claimed {
            Ok(claimed) => claimed,
            Err(fault) if fault.status == Some(StatusCode::GONE) => return Ending::Settled,
            Err(_) => return Ending::Unsettled,
        };
        if self.is_for_one_job {
            self.leaving.cancel();
        }
        let span =
            tracing::info_span!("job", run = %spec.run, stage = %spec.stage, job = %spec.job);
        let _span = span.entered();
        tracing::info!("{} started", spec.label());
        let link = Link {
            client: self.client.with_token(credential),
            lease,
            cancellation: CancellationToken::never(),
        };
        let ending = match self.run_with_live_log(&cache.contents, &link, &spec) {
            Ok(Outcome::Finished(result)) => report_result(&link, &spec, &result),
            Ok(Outcome::NotStarted(problem)) => self.hand_back(ticket, &link, &spec, &problem),
            Err(problem) => Err(problem),
        };
        if let Err(problem) = self.cache.trim(&cache.contents) {
            tracing::warn!("{problem}");
        }
        ending.unwrap_or_else(|problem| {
            tracing::warn!(
                "{} is no longer this agent's, and its result does not count: {problem}",
                spec.label()
            );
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
        tracing::warn!(
            "{} cannot start here, so it is handed back and the cache is rebuilt: {problem}",
            spec.label()
        );
        let reason = problem.to_string();
        link.call_with_retry(|client| {
            client.call::<IgnoredAny>(Method::POST, "/api/v1/attempt/hand-back", &reason)
        })?;
        Ok(Ending::Unsettled)
    }

    /// Runs the job while its log goes to the server. Fails if the server refuses the log.
    fn run_with_live_log(&self, cache: &Contents, link: &Link, spec: &JobSpec) -> Result<Outcome> {
        let blobs = &cache.blobs;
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
            let outcome = self.run(cache, link, spec, log.path());
            drop(ended);
            pump.join()
                .unwrap_or_else(|_| Err(Problem::failed("its log was lost")))
                .map(|()| outcome)
        })
    }

    fn run(&self, cache: &Contents, link: &Link, spec: &JobSpec, log: &Path) -> Outcome {
        let fetched = match inputs::fetch(cache, &self.cache.fetching, link, spec) {
            Ok(fetched) => fetched,
            // The server would refuse any other agent too.
            Err(fault) if fault.status.is_some() || link.cancellation.is_cancelled() => {
                return Outcome::Finished(Box::new(failure(fault.problem, log)));
            }
            Err(fault) => return Outcome::NotStarted(fault.problem),
        };
        let steps = StepWatcher::default();
        let result = append(log, &fetched)
            .and_then(|()| run_job(&self.host, cache, link, spec, log, &steps))
            .and_then(|result| send_artifacts(cache, link, &result, log).map(|()| result))
            .unwrap_or_else(|problem| failure(problem, log));
        if result.record.status == Status::Failed && !steps.has_started.into_inner() {
            let checked = cache
                .check_usable()
                .and_then(|()| inputs::diagnose(cache, spec));
            if let Err(problem) = checked {
                return Outcome::NotStarted(problem);
            }
        }
        Outcome::Finished(Box::new(result))
    }
}

fn report_result(link: &Link, spec: &JobSpec, result: &JobResult) -> Result<Ending> {
    link.call_with_retry(|client| {
        client.call::<IgnoredAny>(Method::POST, "/api/v1/attempt/result", result)
    })?;
    tracing::info!("{} {}", spec.label(), result.record.status);
    Ok(Ending::Settled)
}

fn run_job(
    host: &Host,
    cache: &Contents,
    link: &Link,
    spec: &JobSpec,
    log: &Path,
    observer: &dyn JobObserver,
) -> Result<JobResult> {
    let host = spec.masking_host(host);
    let masker = host.known_secrets.masker()?;
    let journal = RemoteJournal::new(spec.journal.clone(), |rows| {
        link.call_with_retry(|client| {
            client.call::<IgnoredAny>(Method::PUT, "/api/v1/attempt/journal", &rows)
        })?;
        Ok(())
    });
    let signer = spec.key.clone().map(|fingerprint| RemoteSigner {
        client: link.client.until(link.cancellation.clone()),
        fingerprint,
    });
    let runtime = JobRuntime {
        catalog: &shipway_stages::catalog(),
        releaser: &Candidates::new(Keyring::new(host.clone())),
        repository: Repository {
            checkout: &cache.checkout,
            mirror: &cache.mirror(),
            host: &host,
        },
        blobs: &cache.blobs,
        workspaces: &cache.workspaces(),
        log,
        masker: &masker,
        journal: &journal,
        history: &spec.history,
        signer: signer.as_ref().map(|signer| signer as &dyn Signer),
        release: None,
        observer,
        cancellation: &link.cancellation,
    };
    Ok(executor::run_job(spec, &runtime))
}

/// Uploads the artifacts that the server lacks.
fn send_artifacts(cache: &Contents, link: &Link, result: &JobResult, log: &Path) -> Result<()> {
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
            let file = std::fs::File::open(cache.blobs.path(digest)).cannot("read an artifact")?;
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

/// Logs the problem that has ended a job, and returns it as the job's result.
fn failure(problem: Problem, log: &Path) -> JobResult {
    let _ = append(log, &format!("error: {problem}"));
    JobResult::failure(problem)
}

fn append(log: &Path, line: &str) -> Result<()> {
    std::fs::OpenOptions::new()
        .append(true)
        .open(log)
        .and_then(|mut log| writeln!(log, "{line}"))
        .cannot("write the job's log")
}
