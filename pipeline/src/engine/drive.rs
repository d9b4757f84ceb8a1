//! Driving runs through their stages, and starting what follows from them.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::Scope;
use std::time::Duration;

use jiff::Timestamp;

use super::{Finished, Launch};
use crate::definition::{Job, JobPart, Pipeline, Trigger};
use crate::executor::artifacts;
use crate::model::event::Event;
use crate::model::run::{Run, Status};
use crate::schedule::{self, Gate, Next};
use crate::store::Lease;
use crate::support::lock::Lock;
use crate::support::parallel::{self, locked};
use crate::support::process::CancellationToken;
use crate::{Problem, Result};

const CANCEL_POLL: Duration = Duration::from_millis(100);

/// A run that this process has the right to drive.
pub(super) struct Claim<'a> {
    pipeline: &'a Pipeline,
    run: Run,
    _lease: Lease,
    /// Held from the first check of a promotion to its end, so that only one publishes at a time.
    pub publishing: Option<Lock>,
    /// Whether all that the remaining publishing steps need has been checked.
    pub is_reviewed: bool,
}

impl<'a> Claim<'a> {
    pub fn new(pipeline: &'a Pipeline, run: Run, lease: Lease) -> Self {
        Self {
            pipeline,
            run,
            _lease: lease,
            publishing: None,
            is_reviewed: false,
        }
    }
}

impl<'a> Launch<'a> {
    /// Drives a run, and every run that follows from it, to their ends.
    pub(super) fn drive_all(&self, claim: Claim<'a>) -> Result<Finished> {
        let (id, store) = (claim.run.id.clone(), &self.engine.project.store);
        let driven = std::thread::scope(|threads| self.drive(claim, threads));
        locked(&self.downstream)
            .iter()
            .chain([&id])
            .try_for_each(|id| store.mark_followed(id))
            .and(driven)?;
        if let Some(fault) = locked(&self.faults).pop() {
            return Err(fault);
        }
        let downstream: Vec<Run> = locked(&self.downstream)
            .iter()
            .map(|id| store.run(id))
            .collect::<Result<_>>()?;
        let finished = Finished {
            run: store.run(&id)?,
            downstream,
        };
        for run in [&finished.run].into_iter().chain(&finished.downstream) {
            let keep = self
                .definition
                .find(&run.pipeline)
                .and_then(|pipeline| pipeline.keep);
            if let Some(Err(problem)) = keep.map(|keep| store.purge_if_idle(&run.pipeline, keep)) {
                self.engine
                    .warn(&format!("old artifacts were not purged: {problem}"));
            }
        }
        self.engine
            .project
            .mirror
            .compact(&self.engine.cancellation);
        Ok(finished)
    }

    fn drive<'t>(&'t self, mut claim: Claim<'a>, threads: &'t Scope<'t, '_>) -> Result<()> {
        let cancellation = self.engine.cancellation.child();
        let (ended, has_ended) = mpsc::channel::<()>();
        let (id, watched) = (claim.run.id.clone(), cancellation.clone());
        threads.spawn(move || {
            while has_ended.recv_timeout(CANCEL_POLL) == Err(RecvTimeoutError::Timeout) {
                if self
                    .engine
                    .project
                    .store
                    .is_cancel_requested(&id)
                    .unwrap_or_default()
                {
                    watched.cancel();
                }
            }
        });
        self.engine.emit(&Event::RunStarted(&claim.run))?;
        let ending = claim
            .run
            .problem
            .take()
            .map_or_else(|| self.run_stages(&mut claim, &cancellation, threads), Err);
        drop(ended);
        self.finish(&mut claim.run, ending)
    }

    pub(super) fn finish(&self, run: &mut Run, ending: Result<Status>) -> Result<()> {
        run.status = ending.as_ref().map_or_else(Status::after, |status| *status);
        run.problem = ending.err();
        run.finished_at = Some(Timestamp::now());
        for stage in &mut run.stages {
            match stage.status {
                Status::Running => stage.status = run.status,
                Status::Pending if run.status != Status::Waiting => stage.status = Status::Skipped,
                _ => {}
            }
            if !matches!(stage.status, Status::Pending | Status::Waiting) {
                stage
                    .jobs
                    .iter_mut()
                    .filter(|job| job.status == Status::Pending)
                    .for_each(|job| job.status = Status::Skipped);
            }
        }
        self.engine.emit(&Event::RunFinished(run))
    }

    fn run_stages<'t>(
        &'t self,
        claim: &mut Claim<'a>,
        cancellation: &CancellationToken,
        threads: &'t Scope<'t, '_>,
    ) -> Result<Status> {
        let pipeline = claim.pipeline;
        let _turn = self
            .engine
            .wait_for_turn(pipeline, &claim.run, cancellation, || {
                // The run whose turn it is may need this lock. What it does outdates the review.
                (claim.publishing, claim.is_reviewed) = (None, false);
            })?;
        // A process that died between a stage's end and its downstream's start left that to us.
        for index in 0..pipeline.stages.len() {
            self.start_downstream(&claim.run, index, threads);
        }
        let gates: Vec<Gate> = pipeline
            .stages
            .iter()
            .map(|stage| Gate {
                when: stage.when,
                needs_approval: stage.needs_approval,
            })
            .collect();
        loop {
            let (index, status) =
                match schedule::next(&gates, &claim.run.stages, cancellation.is_cancelled()) {
                    Next::Finish(status) => return Ok(status),
                    Next::Skip(index) => (index, Status::Skipped),
                    Next::AwaitApproval(index) => (index, Status::Waiting),
                    Next::Start(index) => (index, self.run_stage(claim, index, cancellation)?),
                };
            self.end_stage(pipeline, &mut claim.run, index, status)
                .inspect_err(|_| claim.run.stages[index].status = Status::Failed)?;
            self.start_downstream(&claim.run, index, threads);
        }
    }

    fn run_stage(
        &self,
        claim: &mut Claim<'a>,
        index: usize,
        cancellation: &CancellationToken,
    ) -> Result<Status> {
        let (pipeline, stage) = (claim.pipeline, &claim.pipeline.stages[index]);
        claim.run.stages[index].status = Status::Running;
        self.engine.emit(&Event::StageStarted {
            run: &claim.run,
            stage: &stage.name,
        })?;
        if stage.publishes() && !claim.is_reviewed {
            if claim.publishing.is_none() {
                claim.publishing = Some(Lock::take(&self.engine.publishing_lock(), cancellation)?);
            }
            let review = self.engine.review(
                &self
                    .engine
                    .scope(self.definition, pipeline, &claim.run, cancellation),
                self.secrets,
            );
            self.engine.emit(&Event::Reviewed {
                run: &claim.run,
                review: &review,
            })?;
            claim.is_reviewed = !review.is_partial;
            claim.run.checks.clone_from(&review.checks);
            review.into_result()?;
        }
        let (run, signer) = (&claim.run, self.signer(pipeline, &claim.run, index)?);
        let scope = self
            .engine
            .scope(self.definition, pipeline, run, cancellation);
        let mut records = run.stages[index].jobs.clone();
        for is_join in [false, true] {
            let has_passed = |job: usize| records[job].status == Status::Passed;
            let is_ready = |job: &Job| {
                stage
                    .jobs
                    .iter()
                    .enumerate()
                    .all(|(other, shard)| !shard.is_shard_of(job) || has_passed(other))
            };
            let is_due = |&(position, job): &(usize, &Job)| {
                (job.part == JobPart::Join) == is_join
                    && records[position].status == Status::Pending
                    && (!is_join || is_ready(job))
            };
            let due: Vec<_> = stage.jobs.iter().enumerate().filter(is_due).collect();
            let run_job = |&(position, job): &(usize, &Job)| {
                Ok((
                    position,
                    self.run_job(scope, stage, job, &records[position], signer.clone())?,
                ))
            };
            for (position, record) in
                parallel::try_map(&due, self.engine.options.workers.width(), run_job)?
            {
                records[position] = record;
            }
        }
        let status = schedule::outcome(records.iter().map(|record| record.status));
        claim.run.stages[index].jobs = records;
        Ok(status)
    }

    /// Records a stage's end together with its provenance, so that neither exists without the other.
    fn end_stage(
        &self,
        pipeline: &Pipeline,
        run: &mut Run,
        index: usize,
        status: Status,
    ) -> Result<()> {
        run.stages[index].status = status;
        let (store, record) = (&self.engine.project.store, &run.stages[index]);
        let _blobs = store.blobs().hold()?;
        let mut files = Vec::new();
        if status == Status::Passed && run.candidate.is_some() {
            let mut saved = store.artifacts(&run.id)?;
            saved.retain(|artifact| {
                !artifact.is_provenance()
                    && (artifact.stage.is_empty() || *artifact.stage == *record.name)
            });
            let signer = self.signer(pipeline, run, index)?;
            if !saved.is_empty() || self.definition.signs_provenance(pipeline, index) {
                files = self
                    .engine
                    .releaser
                    .attest(run, record, &saved, signer.as_deref())?;
            }
        }
        let provenance = artifacts::save_own(store.blobs(), &record.name, &files)?;
        self.engine.emit(&Event::StageFinished {
            run,
            stage: &record.name,
            status,
            provenance: &provenance,
        })
    }

    pub(super) fn start_downstream<'t>(
        &'t self,
        run: &Run,
        index: usize,
        threads: &'t Scope<'t, '_>,
    ) {
        let stage = &run.stages[index].name;
        if run.why_not_passed(stage).is_some() || self.engine.cancellation.is_cancelled() {
            return;
        }
        let follows = |child: &&Pipeline| {
            child.trigger != Trigger::Manual
                && child
                    .upstream
                    .iter()
                    .any(|upstream| upstream.pipeline == run.pipeline && upstream.stage == *stage)
        };
        for child in self.definition.pipelines.iter().filter(follows) {
            let (run, stage) = (run.clone(), stage.clone());
            threads.spawn(move || {
                let drive = |claim: Claim<'a>| {
                    locked(&self.downstream).push(claim.run.id.clone());
                    self.drive(claim, threads)
                };
                let result: Result<(), Problem> = self
                    .follow(child, &run, &stage)
                    .and_then(|claim| claim.map_or(Ok(()), drive));
                locked(&self.faults).extend(result.err());
            });
        }
    }
}
