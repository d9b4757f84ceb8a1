//! Having an agent run a job, and recording its result as if it had run here.

use std::sync::Arc;

use jiff::Timestamp;

use crate::definition::{Job, Stage};
use crate::engine::{Assignment, Dispatcher, JobResult, JobSpec, Launch};
use crate::executor::log::Log;
use crate::model::candidate::CANDIDATE_FOLDER;
use crate::model::event::{Event, JobId};
use crate::model::run::{JobRecord, Status};
use crate::step::context::RunScope;
use crate::step::releaser::Signer;
use crate::{Problem, Result};

impl Launch<'_> {
    pub(in crate::engine) fn hand_over(
        &self,
        dispatcher: &dyn Dispatcher,
        scope: RunScope,
        (stage, job): (&Stage, &Job),
        before: &JobRecord,
        signer: Option<Arc<dyn Signer>>,
    ) -> Result<JobRecord> {
        let id = JobId {
            run: scope.run,
            stage: &stage.name,
            job: &job.name,
        };
        let path = scope
            .project
            .store
            .log_path(&scope.run.id, id.stage, id.job);
        let say = |line: &str| {
            Log::open(&path, id, &self.secrets.masker, self.engine.listener)?.record(line)
        };
        let mut record = JobRecord {
            name: job.name.clone(),
            attempts: before.attempts,
            ..JobRecord::default()
        };
        let mut on_start = |agent: &str| {
            record.attempts += 1;
            (record.status, record.agent, record.started_at) = (
                Status::Running,
                Some(agent.to_owned()),
                Some(Timestamp::now()),
            );
            say(&format!("--- attempt {} on {agent}", record.attempts))?;
            self.engine.emit(&Event::JobStarted {
                job: id,
                record: &record,
            })
        };
        let signer = signer.filter(|_| job.steps.iter().any(|entry| entry.step.needs().signer));
        let result =
            JobSpec::new(&scope, stage, job, self.secrets, signer.as_deref()).and_then(|spec| {
                let assignment = Assignment {
                    spec,
                    labels: job.runs_on.clone(),
                    may_repeat: scope.pipeline.may_repeat_jobs(),
                    signer,
                    log: path.clone(),
                    masker: self.secrets.masker.clone(),
                };
                dispatcher.run(assignment, scope.cancellation, &mut on_start)
            });
        let problem = match result.and_then(|result| accept(&scope, id, result)) {
            Ok(reported) => {
                record = JobRecord {
                    name: record.name,
                    agent: record.agent,
                    started_at: record.started_at,
                    attempts: record.attempts + reported.attempts.clamp(1, job.retries + 1) - 1,
                    ..reported
                };
                record.problem.take()
            }
            Err(problem) => {
                record.status = Status::after(&problem);
                say(&format!("error: {problem}"))?;
                Some(problem)
            }
        };
        record.problem = problem;
        self.finish_job(&scope, id, record)
    }
}

/// Records an agent's artifacts, as those of its own job and no other.
fn accept(scope: &RunScope, id: JobId, result: JobResult) -> Result<JobRecord> {
    let (
        store,
        JobResult {
            record,
            artifacts,
            hold: _hold,
        },
    ) = (&scope.project.store, result);
    let wrong = |what: String| {
        Err(Problem::failed(format!("the agent reported {what}"))
            .hint("check that it runs the same Shipway as the server"))
    };
    if !matches!(
        record.status,
        Status::Passed | Status::Failed | Status::Waiting | Status::Cancelled
    ) {
        return wrong(format!("its job as {}", record.status));
    }
    for artifact in &artifacts {
        let is_own = (&*artifact.stage, &*artifact.job) == (id.stage, id.job)
            && artifact.path.split('/').next() != Some(CANDIDATE_FOLDER);
        let is_here = artifact
            .file()
            .is_none_or(|(digest, size)| store.blobs().size(digest) == Some(size));
        if !is_own || !is_here {
            return wrong(format!(
                "the artifact {}, which it has not sent for this job",
                artifact.path
            ));
        }
    }
    store.blobs().settle()?;
    store.add_artifacts(&scope.run.id, &artifacts)?;
    Ok(record)
}
