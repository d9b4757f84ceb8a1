//! Checking everything that can be known before a run publishes or deploys.

use std::path::PathBuf;

use super::Engine;
use super::jobs::steps;
use crate::definition::gates::{dropped_approval, dropped_gates};
use crate::definition::{Definition, Pipeline, StepLocation};
use crate::model::check::Review;
use crate::model::run::{Run, Status};
use crate::project::secrets::Secrets;
use crate::step::context::{RunScope, StepScope};
use crate::support::lock::Lock;
use crate::support::problem::count;
use crate::{Problem, Result};

impl Engine {
    pub(super) fn publishing_lock(&self) -> PathBuf {
        self.project.store.lock_path("publishing")
    }

    pub(super) fn try_publishing_lock(&self) -> Result<Lock> {
        Lock::try_take(&self.publishing_lock())?.ok_or_else(|| {
            Problem::waiting("another promotion is under way in this store")
                .hint("wait for it to end, then promote again")
        })
    }

    /// Reviews what is left of a run, and the gates of its build that its definition no longer has.
    pub(super) fn review(&self, scope: &RunScope, secrets: &Secrets) -> Review {
        let mut review = Review::default();
        match self.upstream_obstacles(scope.run) {
            Ok(_) if scope.run.inputs.upstreams.is_empty() => {}
            Ok(obstacles) => {
                let passed = scope
                    .run
                    .inputs
                    .upstreams
                    .iter()
                    .map(|one| format!("{}/{} {}", one.pipeline, one.number, one.stage));
                review.check_all(
                    "upstream",
                    obstacles,
                    format!("passed: {}", passed.collect::<Vec<_>>().join(", ")),
                );
            }
            Err(problem) => review.check("upstream", Err(problem)),
        }
        let mut needed: Vec<_> = scope
            .pipeline
            .stages
            .iter()
            .flat_map(|stage| stage.secrets())
            .collect();
        needed.sort();
        needed.dedup();
        if !needed.is_empty() && secrets.missing.is_empty() {
            review.check(
                "secrets",
                Ok(format!("{} at hand", count(needed.len(), "secret"))),
            );
        }
        for problem in &secrets.missing {
            review.await_secret("secrets", problem.clone());
        }
        self.releaser.verify(scope, &mut review);
        if scope.pipeline.publishes() {
            self.releaser.review(scope, &mut review);
        }
        let is_open = |location: &StepLocation| {
            let stage = scope
                .run
                .stages
                .iter()
                .find(|stage| stage.name == location.stage.name);
            !stage.is_some_and(|stage| {
                stage
                    .jobs
                    .iter()
                    .any(|job| job.name == location.job.name && job.status == Status::Passed)
            })
        };
        for location in scope.pipeline.steps().filter(is_open) {
            let before = review.checks.len();
            if let Err(problem) = review_step(
                &StepScope {
                    run: *scope,
                    location,
                    secrets,
                },
                &mut review,
            ) {
                review.check(&location.entry.name, Err(problem));
            }
            review.checks[before..]
                .iter_mut()
                .for_each(|check| check.stage = Some(location.stage.name.clone()));
        }
        let built_under = crate::project::upstreams::built_under(
            &self.project.store,
            self.catalog.as_ref(),
            scope.run,
        )
        .unwrap_or_else(|problem| {
            review.check("definition", Err(problem));
            None
        });
        if let Some(problem) = built_under
            .as_ref()
            .and_then(|old| dropped_approval(old, scope.pipeline))
        {
            review.check("approval", Err(problem));
        }
        for location in built_under
            .iter()
            .flat_map(|old| dropped_gates(old, scope.pipeline))
        {
            let step_scope = StepScope {
                run: *scope,
                location,
                secrets,
            };
            match scope.catalog.create(&location.entry.step) {
                Ok(step) => step.review(&step_scope, &mut review),
                Err(problem) => review.check(&location.entry.name, Err(problem)),
            }
        }
        self.masked(review)
    }

    fn upstream_obstacles(&self, run: &Run) -> Result<Vec<Problem>> {
        let upstream = self.project.store.upstream(run)?;
        let mut obstacles = Vec::new();
        for edge in [run]
            .into_iter()
            .chain(&upstream)
            .flat_map(|run| &run.inputs.upstreams)
        {
            let Some(needed) = upstream.iter().find(|needed| needed.id == edge.run) else {
                continue;
            };
            let hint = format!(
                "see why with `shipway show {}`, or choose another run",
                needed.label()
            );
            obstacles.extend(
                needed
                    .why_not_passed(&edge.stage)
                    .map(|why| Problem::failed(why).hint(hint))
                    .filter(|problem| !obstacles.contains(problem)),
            );
        }
        Ok(obstacles)
    }

    /// Checks the tags, provenance and artifacts of `run`, with the key that `definition` names.
    pub fn verify(&self, definition: &Definition, run: &Run) -> Result<Review> {
        let stored = self.project.store.definition(run, self.catalog.as_ref())?;
        let definition = if definition.find(&run.pipeline).is_some() {
            definition
        } else {
            &stored
        };
        let pipeline: &Pipeline = definition.pipeline(&run.pipeline)?;
        let mut review = Review::default();
        self.releaser.verify(
            &self.scope(definition, pipeline, run, &self.cancellation),
            &mut review,
        );
        Ok(self.masked(review))
    }
}

fn review_step(scope: &StepScope, review: &mut Review) -> Result<()> {
    let location = scope.location;
    if steps::is_done(scope)? {
        review
            .actions
            .push(format!("{}: already done", location.entry.name));
        return Ok(());
    }
    if let Some(problem) = steps::unknown_outcome(scope)? {
        return Err(problem);
    }
    if location.index == 0 && !scope.may_get_more_files() {
        scope.fetched_files()?;
    }
    let lacks_a_secret = location
        .entry
        .values()
        .iter()
        .filter_map(|value| value.secret())
        .any(|name| scope.secrets.get(name, &scope.run.pipeline.name).is_err());
    if lacks_a_secret && !scope.secrets.missing.is_empty() {
        review.actions.push(location.entry.name.clone());
        review.await_secret(
            &location.entry.name,
            Problem::failed("cannot be checked without its secret"),
        );
    } else {
        scope
            .run
            .catalog
            .create(&location.entry.step)?
            .review(scope, review);
    }
    Ok(())
}
