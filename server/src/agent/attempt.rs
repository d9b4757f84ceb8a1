//! One attempt at a job: claim it, run it with the command line's own runner, and hand in the result.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use reqwest::StatusCode;
use serde::de::IgnoredAny;
use shipway_pipeline::engine::{Briefing, JobResult, Tools};
use shipway_pipeline::event::{Event, Listener};
use shipway_pipeline::names::Digest;
use shipway_pipeline::process::Stop;
use shipway_pipeline::run::{JobRecord, Status};
use shipway_pipeline::{Context, Problem, Result, parallel};
use shipway_stages::Candidates;
use shipway_stages::openpgp::Keyring;

use super::link::{Link, ServersKey, TRANSFERS};
use super::{Agent, PATIENCE};
use crate::client::{Method, encoded};
use crate::fleet::protocol::Claimed;

#[derive(PartialEq, Eq)]
pub enum Ending {
    /// The server needs nothing more for this ticket.
    Settled,
    /// Only a later claim can tell whether the job is still to be done.
    Unsettled,
}

/// The log is the only thing that is followed here, and it is read from its file.
struct Deaf;

impl Listener for Deaf {
    fn on(&self, _: &Event) {}
}

impl Agent {
    pub(super) fn attempt(&self, ticket: &str, lease: Duration) -> Ending {
        let request = self.client.json(
            Method::POST,
            &format!("/api/v1/agent/claims/{}", encoded(ticket)),
            &self.introduction,
        );
        let claimed = request
            .map_err(Into::into)
            .and_then(|request| self.client.answer_to(request.timeout(PATIENCE)));
        let Claimed {
            credential,
            briefing,
        } = match claimed {
            Ok(claimed) => claimed,
            Err(fault) if fault.status == Some(StatusCode::GONE) => return Ending::Settled,
            Err(_) => return Ending::Unsettled,
        };
        if self.is_for_one_job {
            self.leaving.cancel();
        }
        (self.report)(&format!("{} started", briefing.label()));
        let link = Link {
            client: self.client.with_token(credential),
            lease,
            stop: Stop::never(),
        };
        let result = self.see_to(&link, &briefing);
        if let Err(problem) = self.cache.trim() {
            (self.report)(&format!("warning: {problem}"));
        }
        (self.report)(&match &result {
            Ok(status) => format!("{} {status}", briefing.label()),
            Err(problem) => format!(
                "warning: {} is no longer this agent's, and its result does not count: {problem}",
                briefing.label()
            ),
        });
        result.map_or(Ending::Unsettled, |_| Ending::Settled)
    }

    fn see_to(&self, link: &Link, briefing: &Briefing) -> Result<Status> {
        let blobs = self.cache.project.store.blobs();
        let (_hold, log) = (
            blobs.hold()?,
            blobs.scratch_file().cannot("open the job's log")?,
        );
        let (reader, (ended, has_ended)) =
            (log.reopen().cannot("open the job's log")?, mpsc::channel());
        let result = std::thread::scope(|threads| {
            let pump = threads.spawn(move || link.keep_alive(reader, &has_ended));
            let result = self
                .run(link, briefing, log.path())
                .unwrap_or_else(|problem| {
                    let _ = append(log.path(), &format!("error: {problem}"));
                    let record = JobRecord {
                        status: Status::after(&problem),
                        problem: Some(problem),
                        ..JobRecord::default()
                    };
                    JobResult {
                        record,
                        artifacts: Vec::new(),
                        hold: None,
                    }
                });
            drop(ended);
            pump.join()
                .unwrap_or_else(|_| Err(Problem::failed("its log was lost")))
                .map(|()| result)
        })?;
        link.persist(|client| {
            client.call::<IgnoredAny>(Method::POST, "/api/v1/attempt/result", &result)
        })?;
        Ok(result.record.status)
    }

    fn run(&self, link: &Link, briefing: &Briefing, log: &std::path::Path) -> Result<JobResult> {
        append(log, &self.cache.fill(link, briefing)?)?;
        let (project, journal) = (&self.cache.project, link.clone());
        let result = briefing.carry_out(
            project,
            Tools {
                catalog: &shipway_stages::catalog(),
                releaser: &Candidates::new(Keyring::new(project.host.clone())),
                listener: &Deaf,
                signer: briefing.key.clone().map(|fingerprint| {
                    Arc::new(ServersKey {
                        client: link.client.clone(),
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
                stop: link.stop.clone(),
            },
        )?;
        let files: BTreeMap<_, _> = result
            .artifacts
            .iter()
            .filter_map(|artifact| artifact.file())
            .collect();
        if !files.is_empty() {
            let missing: Vec<Digest> = link.persist(|client| {
                client.call(
                    Method::POST,
                    "/api/v1/attempt/missing",
                    &Vec::from_iter(&files),
                )
            })?;
            parallel::try_map(&missing, TRANSFERS, |digest| {
                link.persist(|client| {
                    let file = std::fs::File::open(project.store.blobs().path(digest))
                        .cannot("read an artifact")?;
                    client.answer_to::<IgnoredAny>(
                        client
                            .request(Method::PUT, &format!("/api/v1/attempt/blobs/{digest}"))
                            .body(file),
                    )
                })
            })?;
            append(
                log,
                &format!("sent {} of {} artifacts", missing.len(), files.len()),
            )?;
        }
        Ok(result)
    }
}

fn append(log: &std::path::Path, line: &str) -> Result<()> {
    std::fs::OpenOptions::new()
        .append(true)
        .open(log)
        .and_then(|mut log| writeln!(log, "{line}"))
        .cannot("write the job's log")
}
