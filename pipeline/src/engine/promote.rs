//! Promotion: plan, check, and only then act.

use super::driver::ActiveRun;
use super::group::RunGroup;
use super::start::parameters;
use super::{Engine, Finished, deployment};
use crate::definition::{Definition, Pipeline, Variables};
use crate::model::check::{Review, Verdict};
use crate::model::run::{Run, RunTrigger, Status};
use crate::project::latest::latest_eligible;
use crate::project::promotion::{chosen_runs, common_lineage, target};
use crate::project::secrets::Secrets;
use crate::project::selector::Which;
use crate::project::{Selector, upstreams};
use crate::store::{Numbering, Store};
use crate::support::lock::Lock;
use crate::support::problem::Kind;
use crate::{Problem, Result};
use std::sync::Arc;

/// What `shipway promote` asks for.
#[derive(Debug, Clone)]
pub struct Promotion {
    pub run: Selector,
    pub to: Option<String>,
    pub with: Vec<Selector>,
    pub params: Variables,
    pub again: bool,
}

impl Promotion {
    /// The pipeline that it starts.
    pub fn target<'d>(&self, definition: &'d Definition, store: &Store) -> Result<&'d Pipeline> {
        match &self.to {
            Some(to) => definition.pipeline(to),
            None => target(definition, &self.run.find(store)?),
        }
    }

    /// The named run, if that has itself staged something, as one does behind an approval.
    pub fn begun_by_itself(&self, store: &Store) -> Result<Option<Run>> {
        let Ok(run) = self.run.find(store) else {
            return Ok(None);
        };
        let is_meant = self.to.as_ref().is_none_or(|to| **to == *run.pipeline);
        Ok((is_meant && store.has_written(&run.id)?).then_some(run))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    New,
    /// An earlier try stopped part of the way.
    Unfinished,
    Finished,
}

/// A promotion that has been checked and has changed nothing yet.
pub struct Plan {
    /// The promotion, as it would start or as it stands.
    pub run: Run,
    pub progress: Progress,
    pub review: Review,
    /// Why the run that `latest` chose may not be the one that was meant. It is among the checks too.
    pub choice_warning: Option<String>,
    pub(super) definition: Definition,
    secrets: Secrets,
    /// Whether every upstream has a passed run, without which the promotion has no identity.
    pub(super) is_identified: bool,
    publishing: Option<Lock>,
    /// Keeps what was checked from being purged before the run exists to spare it.
    blobs: Lock,
}

impl Plan {
    pub fn publishes(&self) -> bool {
        self.publishing.is_some()
    }

    /// The run as a dry run reports it: passed if nothing is in the way.
    pub fn as_dry_run(&self) -> Run {
        let problem = self.review.refusal().cloned();
        Run {
            status: problem.as_ref().map_or(Status::Passed, Status::after),
            problem,
            ..self.run.clone()
        }
    }
}

impl Engine {
    pub fn plan(&self, current: Definition, promotion: &Promotion) -> Result<Plan> {
        let mut plan = self.identify(current, promotion)?;
        if plan.progress == Progress::Finished {
            if !plan.publishes() {
                deployment::refuse_if_replaced(&self.project.store, &plan.run)?;
            }
            return Ok(plan);
        }
        let pipeline = plan.definition.pipeline(&plan.run.pipeline)?;
        plan.secrets = self.gather_secrets(&plan.definition, pipeline, &pipeline.stages)?;
        plan.secrets.refuse_in(&plan.run.inputs.params)?;

        let review = super::review::review(
            self,
            &self.scope(&plan.definition, pipeline, &plan.run, &self.cancellation),
            &plan.secrets,
        );
        let known = std::mem::replace(&mut plan.review, review).checks;
        if !plan.is_identified {
            plan.review
                .checks
                .retain(|check| check.name != "upstream" || check.problem().is_some());
        }
        plan.review.checks.splice(0..0, known);
        plan.run.checks.clone_from(&plan.review.checks);
        plan.run = self.masked(plan.run);
        plan.review = self.masked(plan.review);
        Ok(plan)
    }

    /// Works out which promotion is meant, and how far it has come.
    pub(super) fn identify(&self, current: Definition, promotion: &Promotion) -> Result<Plan> {
        let store = &self.project.store;
        let mut chosen = chosen_runs(
            store,
            &current,
            &promotion.run,
            &promotion.with,
            promotion.to.as_deref(),
        )?;
        let pipeline = promotion.target(&current, store)?;
        if promotion.again && pipeline.publishes() {
            return Err(Problem::usage(format!(
                "`{}` publishes, which happens only once",
                pipeline.name
            ))
            .hint("leave out --again to resume it"));
        }
        let publishing = pipeline
            .publishes()
            .then(|| super::locks::try_publishing_lock(&self.project.store))
            .transpose()?;
        let blobs = store.blobs().hold()?;
        store.recover()?;
        let params = parameters(pipeline, &promotion.params)?;
        let mut choice_warning = None;
        if promotion.run.which == Which::Latest {
            let latest = latest_eligible(
                &self.project,
                self.catalog.as_ref(),
                &self.cancellation,
                &current,
                pipeline,
                &chosen,
            )?;
            chosen[0] = latest.run;
            choice_warning = latest.warning;
        }
        let fixed = common_lineage(&current, pipeline, &chosen)?;

        let mut review = Review::default();
        let gates = upstreams::gates(store, self.catalog.as_ref(), pipeline, &chosen[0])?;
        let selection = upstreams::select(store, &gates, &fixed, &mut review)?;
        let mut run = self.plan_run(&current, pipeline, &selection.runs, params, None)?;
        run.inputs.trigger = RunTrigger::Promotion;
        run.inputs.reason = format!("shipway promote {}", chosen[0].label());
        // One that has begun to publish is the one to finish, even if newer upstream runs exist.
        let mut earlier = store
            .with_identity(&pipeline.name, &run.inputs.identity())?
            .filter(|_| !promotion.again);
        for (id, _) in store
            .agreeing(&pipeline.name, None, &fixed)?
            .into_iter()
            .filter(|_| pipeline.publishes())
        {
            let other = store.run(&id)?;
            let is_same = other.inputs.params == run.inputs.params
                && other.candidate.as_ref().map(|own| &own.run)
                    == run.candidate.as_ref().map(|own| &own.run);
            if is_same && store.has_written(&id)? {
                earlier = Some(other);
            }
        }
        // What is left of a deployment is no whole one, once another has come between.
        if let Some(unfinished) = earlier
            .as_ref()
            .filter(|run| !matches!(run.status, Status::Passed | Status::Running))
            && !pipeline.publishes()
            && deployment::replacement(store, unfinished)?.is_some()
        {
            earlier = None;
        }
        let (mut definition, mut progress) = (current, Progress::New);
        if let Some(earlier) = earlier {
            if earlier.status == Status::Running {
                return Err(Problem::waiting(format!(
                    "this promotion is under way as {}",
                    earlier.label()
                ))
                .hint(format!(
                    "follow it with `shipway logs {} --follow`",
                    earlier.label()
                )));
            }
            progress = if earlier.status == Status::Passed {
                Progress::Finished
            } else {
                Progress::Unfinished
            };
            (run, review) = (earlier, Review::default());
            definition = self.mend(definition, &mut run, &mut review)?;
        }
        let secrets = Secrets::gather(&definition, &[], &self.project.host)?;
        if let Some(warning) = &choice_warning {
            review.add("latest", Verdict::Warning(warning.clone()));
        }
        Ok(Plan {
            is_identified: selection.all_passed || progress != Progress::New,
            run: self.masked(run),
            progress,
            review,
            choice_warning,
            definition,
            secrets,
            publishing,
            blobs,
        })
    }

    /// Carries out a plan, or records that it was refused.
    pub fn promote(&self, plan: Plan) -> Result<Finished> {
        let Plan {
            mut run,
            progress,
            review,
            choice_warning: _,
            definition,
            secrets,
            is_identified,
            publishing,
            blobs,
        } = plan;
        let definition = Arc::new(definition);
        let refusal = review.refusal().cloned();
        let is_recorded = is_identified
            && refusal
                .as_ref()
                .is_none_or(|problem| matches!(problem.kind, Kind::Failed | Kind::Waiting));
        if progress == Progress::Finished {
            return Ok(Finished {
                run,
                downstream: Vec::new(),
            });
        } else if !is_recorded {
            (run.status, run.problem) = (Status::Failed, refusal);
            return Ok(Finished {
                run,
                downstream: Vec::new(),
            });
        }
        let (store, pipeline) = (&self.project.store, definition.pipeline(&run.pipeline)?);
        let launch = RunGroup::new(self, definition.clone(), secrets);
        let raced = || {
            Problem::waiting("the same promotion was just started by another process")
                .hint("wait for it to end")
        };
        let resume = |planned: &Run| {
            store.resume(&planned.id, &definition, |stored| {
                // The plan may have waited long for a person's yes.
                if (stored.status, stored.finished_at) != (planned.status, planned.finished_at) {
                    return Err(raced());
                }
                stored.stages.clone_from(&planned.stages);
                stored.rounds.clone_from(&planned.rounds);
                stored.checks.clone_from(&review.checks);
                Ok(())
            })
        };
        let is_repeat = store
            .with_identity(&run.pipeline, &run.inputs.identity())?
            .is_some_and(|earlier| earlier.started_at < run.started_at);
        if let Some(problem) = refusal {
            let (mut run, _lease) = match progress {
                Progress::New => store
                    .start(
                        &mut run,
                        &definition,
                        Numbering::From(pipeline.first_number),
                        !is_repeat,
                    )?
                    .map(|lease| (run, lease))
                    .ok_or_else(raced)?,
                _ => resume(&run)?,
            };
            let at_fault = review
                .checks
                .iter()
                .find(|check| check.problem() == Some(&problem))
                .and_then(|check| check.stage.as_ref());
            run.stages
                .iter_mut()
                .filter(|stage| Some(&stage.name) == at_fault)
                .for_each(|stage| stage.status = Status::after(&problem));
            super::begin::finish(self, &mut run, Err(problem))?;
            store.mark_followed(&run.id)?;
            return Ok(Finished {
                run,
                downstream: Vec::new(),
            });
        }
        let mut claim = match progress {
            Progress::New => launch
                .begin(pipeline, run, None, !is_repeat)?
                .ok_or_else(raced)?,
            _ => {
                launch.unlock_key(pipeline, &run)?;
                resume(&run).map(|(run, lease)| ActiveRun::new(run, lease))?
            }
        };
        drop(blobs);
        (claim.publishing_lock, claim.is_reviewed) = (publishing, !review.is_partial);
        super::driver::spawn(launch, claim)?.wait()
    }
}
