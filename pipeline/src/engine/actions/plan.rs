//! Planning a promotion: what it would do, and the result of every check.
//!
//! A plan changes nothing and holds no lock, so it blocks no one, however long it is kept.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::proposal::{Progress, Promotion, Selection};
use crate::Result;
use crate::definition::Definition;
use crate::engine::Engine;
use crate::engine::credentials::gather_secrets;
use crate::engine::review::review;
use crate::lifecycle::Refusal;
use crate::model::check::{Check, Review, Verdict};
use crate::model::run::{Run, Status};
use crate::project::secrets::Secrets;
use crate::store::Revision;
use crate::support::names::Digest;

/// Registries and remotes can change unseen, so older checks are made again before a promotion starts.
const MAX_CHECK_AGE: Duration = Duration::from_secs(5);

pub struct Plan {
    /// The promotion as it would start, or as it stands if it has finished.
    pub run: Run,
    pub progress: Progress,
    pub review: Review,
    /// Why the run that `latest` chose may not be the one that was meant. It is among the checks too.
    pub choice_warning: Option<String>,
    pub(super) definition: Arc<Definition>,
    pub(super) secrets: Secrets,
    pub(super) selection: Selection,
    side_branch: Option<String>,
    /// The checks that come before those of the review.
    findings: Vec<Check>,
    /// The store before the plan was made.
    revision: Revision,
    checked_at: Instant,
}

pub fn plan(engine: &Engine, current: Arc<Definition>, promotion: &Promotion) -> Result<Plan> {
    let project = &engine.project;
    project.store.recover()?;
    let revision = project.store.revision()?;
    let selection = Selection::new(engine, &current, promotion)?;
    let decision = selection.preview(&project.store, &current)?;
    let proposal = selection.propose(engine, current, decision)?;
    let definition = proposal.definition;
    let pipeline = definition.pipeline(&proposal.run.pipeline)?;
    let is_finished = proposal.progress == Progress::Finished;
    let secrets = if is_finished {
        Secrets::gather(&definition, &[], &project.host)?
    } else {
        let secrets = gather_secrets(project, &definition, pipeline, &pipeline.stages)?;
        secrets.refuse_in(&proposal.run.inputs.params)?;
        secrets
    };
    let mut plan = Plan {
        run: engine.masked(proposal.run),
        progress: proposal.progress,
        findings: proposal.findings.checks.clone(),
        review: proposal.findings,
        choice_warning: selection.choice_warning.clone(),
        definition,
        secrets,
        selection,
        side_branch: engine.options.side_branch.clone(),
        revision,
        checked_at: Instant::now(),
    };
    if !is_finished {
        plan.check(engine)?;
    }
    Ok(plan)
}

impl Plan {
    /// Whether it is a release, and not a deployment.
    pub fn publishes(&self) -> bool {
        let pipeline = self.definition.find(&self.run.pipeline);
        pipeline.is_some_and(|pipeline| pipeline.publishes())
    }

    /// Returns the run as a dry run reports it: passed if nothing is in the way.
    pub fn as_dry_run(&self) -> Run {
        let problem = self.review.refusal().cloned();
        Run {
            status: problem.as_ref().map_or(Status::Passed, Status::after),
            problem,
            ..self.run.clone()
        }
    }

    /// Identifies what would be done: to which runs, with which parameters, under which definition,
    /// to which side branch, and which jobs are left. A client sends it back to get the plan that it showed.
    pub fn fingerprint(&self) -> Digest {
        let mut passed_jobs = Vec::new();
        for stage in &self.run.stages {
            for job in stage.jobs.iter().filter(|job| job.status == Status::Passed) {
                passed_jobs.push((&stage.name, &job.name));
            }
        }
        let commits: Vec<_> = self
            .run
            .inputs
            .sources
            .iter()
            .map(|source| &source.commit)
            .collect();
        let parts = serde_json::json!([
            self.run.pipeline,
            self.run.inputs.identity(),
            commits,
            self.definition.digest(),
            passed_jobs,
            self.side_branch,
        ]);
        Digest::of(parts.to_string())
    }

    /// Refuses to go on unless this is the plan whose fingerprint is `shown`.
    pub fn require_fingerprint(&self, shown: &str) -> Result<()> {
        if *self.fingerprint() == *shown {
            Ok(())
        } else {
            Err(Refusal::PlanChanged.into_problem(&self.run))
        }
    }

    /// Adds a warning that the caller has found.
    pub fn add_warning(&mut self, name: &str, warning: String) {
        let mut added = Review::default();
        added.add(name, Verdict::Warning(warning));
        self.findings.extend_from_slice(&added.checks);
        self.review.checks.append(&mut added.checks);
        self.run.checks.clone_from(&self.review.checks);
    }

    /// Whether the checks are recent, and nothing has been written to the store since they began.
    pub(super) fn is_current(&self, engine: &Engine) -> Result<bool> {
        let revision = engine.project.store.revision()?;
        Ok(revision == self.revision && self.checked_at.elapsed() < MAX_CHECK_AGE)
    }

    /// Makes every check, and replaces the results of earlier ones.
    pub(super) fn check(&mut self, engine: &Engine) -> Result<()> {
        let definition = &self.definition;
        let pipeline = definition.pipeline(&self.run.pipeline)?;
        let scope = engine.scope(definition, pipeline, &self.run, &engine.cancellation);
        let mut review = review(engine, &scope, &self.secrets);
        // The review sees only the upstream runs that exist, and must not contradict a finding that one is missing.
        for failed in self
            .findings
            .iter()
            .filter(|check| check.problem().is_some())
        {
            review
                .checks
                .retain(|check| check.name != failed.name || check.problem().is_some());
        }
        review.checks.splice(0..0, self.findings.iter().cloned());
        self.review = engine.masked(review);
        self.run.checks.clone_from(&self.review.checks);
        self.checked_at = Instant::now();
        Ok(())
    }
}
