//! Promotion: plan, check, and only then act.

use super::drive::Claim;
use super::select::Which;
use super::start::parameters;
use super::{Engine, Finished, Selector, deployment};
use crate::check::Review;
use crate::definition::{Definition, Pipeline, Variables};

use crate::lock::Lock;
use crate::problem::Kind;
use crate::run::{Run, Status};
use crate::schedule::Lineage;
use crate::secrets::Secrets;

use crate::store::{Filter, Numbering, Store};
use crate::{Problem, Result};

/// How many of the newest runs `latest` looks through for one that can be promoted.
const LATEST_DEPTH: u32 = 200;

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
    pub(super) definition: Definition,
    secrets: Secrets,
    /// Whether every upstream has a passed run, without which the promotion has no identity.
    pub(super) is_identified: bool,
    publishing: Option<Lock>,
    /// Keeps what was checked from being purged before the run exists to spare it.
    blobs: Lock,
}

impl Plan {
    /// Text for the plan, such as a commit's subject, without any secret.
    pub fn masked(&self, text: &str) -> String {
        self.secrets.masker.text(text)
    }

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

impl Engine<'_> {
    pub fn plan(&self, current: Definition, promotion: &Promotion) -> Result<Plan> {
        let mut plan = self.identify(current, promotion)?;
        if plan.progress == Progress::Finished {
            if !plan.publishes() {
                let pipeline = plan.definition.pipeline(&plan.run.pipeline)?;
                deployment::refuse_if_replaced(&self.project.store, pipeline, &plan.run)?;
            }
            return Ok(plan);
        }
        let pipeline = plan.definition.pipeline(&plan.run.pipeline)?;
        plan.secrets = self.gather_secrets(&plan.definition, pipeline, &pipeline.stages)?;
        plan.secrets.refuse_in(&plan.run.inputs.params)?;

        let review = self.review(
            &self.scope(&plan.definition, pipeline, &plan.run, &self.stop),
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
        Ok(plan)
    }

    /// Works out which promotion is meant, and how far it has come.
    pub(super) fn identify(&self, current: Definition, promotion: &Promotion) -> Result<Plan> {
        let store = &self.project.store;
        let mut chosen = self.chosen_runs(&current, promotion)?;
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
            .then(|| self.try_publishing_lock())
            .transpose()?;
        let blobs = store.blobs().hold()?;
        store.recover()?;
        let params = parameters(pipeline, &promotion.params)?;
        if promotion.run.which == Which::Latest {
            chosen[0] = self.latest_eligible(&current, pipeline, &chosen)?;
        }
        let fixed = common_lineage(&current, pipeline, &chosen)?;

        let mut review = Review::default();
        let (upstreams, is_identified) =
            self.upstreams(&self.gates(pipeline, &chosen[0])?, &fixed, &mut review)?;
        let mut run = self.plan_run(&current, pipeline, &upstreams, params, None)?;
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
            && deployment::replacement(store, pipeline, unfinished)?.is_some()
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
        Ok(Plan {
            is_identified: is_identified || progress != Progress::New,
            run,
            progress,
            review,
            definition,
            secrets,
            publishing,
            blobs,
        })
    }

    fn chosen_runs(&self, definition: &Definition, promotion: &Promotion) -> Result<Vec<Run>> {
        let mut first = promotion.run.clone();
        // `latest --to production` means the latest of what production takes.
        if let (Which::Latest, None, Some(to)) = (first.which, &first.pipeline, &promotion.to) {
            first.pipeline = definition
                .pipeline(to)?
                .upstream
                .first()
                .map(|upstream| upstream.pipeline.clone());
        }
        [&first]
            .into_iter()
            .chain(&promotion.with)
            .map(|selector| selector.find(&self.project.store))
            .collect()
    }

    fn latest_eligible(
        &self,
        definition: &Definition,
        pipeline: &Pipeline,
        chosen: &[Run],
    ) -> Result<Run> {
        let mut chosen = chosen.to_vec();
        let newest = chosen[0].clone();
        let release = definition
            .releasing(pipeline)
            .and_then(|releasing| releasing.release.as_ref());
        let checkout = &self.project.checkout;
        let known_default = || {
            let remote = checkout.default_remote(checkout.branch())?;
            let asked = || {
                self.project
                    .remote(remote, &self.stop)
                    .ok()?
                    .list()
                    .ok()?
                    .default_branch
            };
            (checkout.default_branch(remote).or_else(asked))
                .or(checkout.branch().map(str::to_owned))
        };
        let branch = release
            .filter(|_| pipeline.publishes())
            .and_then(|release| release.branch.clone().or_else(known_default));
        for run in self
            .project
            .store
            .history(&Filter::newest(&newest.pipeline, LATEST_DEPTH))?
        {
            let built_on = run
                .candidate
                .as_ref()
                .and_then(|candidate| candidate.source.branch.as_ref());
            let is_usable = !run.purged
                && (branch.is_none() || built_on.is_none() || built_on == branch.as_ref());
            chosen[0] = run;
            if let (true, Ok(fixed)) = (is_usable, common_lineage(definition, pipeline, &chosen))
                && self
                    .agreeing_upstreams(&self.gates(pipeline, &chosen[0])?, &fixed)?
                    .is_some()
            {
                return Ok(chosen.swap_remove(0));
            }
        }
        // None is eligible; the plan of the newest will say why.
        Ok(newest)
    }

    /// Carries out a plan, or records that it was refused.
    pub fn promote(&self, plan: Plan) -> Result<Finished> {
        let Plan {
            mut run,
            progress,
            review,
            definition,
            secrets,
            is_identified,
            publishing,
            blobs,
        } = plan;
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
        let launch = self.launch(&definition, &secrets);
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
            launch.finish(&mut run, Err(problem))?;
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
                resume(&run).map(|(run, lease)| Claim::new(pipeline, run, lease))?
            }
        };
        drop(blobs);
        (claim.publishing, claim.is_reviewed) = (publishing, !review.is_partial);
        launch.drive_all(claim)
    }
}

/// The pipeline to promote `run` to.
fn target<'d>(definition: &'d Definition, run: &Run) -> Result<&'d Pipeline> {
    match definition.promotions_of(definition.pipeline(&run.pipeline)?)[..] {
        [only] => Ok(only),
        [] if let Some(gate) = run.stages.iter().find(|stage| stage.status == Status::Waiting) => Err(
            Problem::usage(format!("no manual pipeline follows `{}`; it waits at a stage of its own", run.pipeline))
                .hint(format!("use `shipway approve {} {}`", run.label(), gate.name)),
        ),
        [] => Err(Problem::usage(format!("no manual pipeline follows `{}`", run.pipeline))
            .hint(format!("add one with `trigger: manual` and `upstream: [{}/STAGE]`, or name the build itself", run.pipeline))),
        ref several => {
            let names: Vec<&str> = several.iter().map(|pipeline| &*pipeline.name).collect();
            Err(Problem::usage(format!("{} can be promoted to several pipelines", run.label())).hint(format!("choose with --to: {}", names.join(", "))))
        }
    }
}

/// What the chosen runs stem from. They may be of different commits, but not of different builds.
fn common_lineage(definition: &Definition, pipeline: &Pipeline, chosen: &[Run]) -> Result<Lineage> {
    let mut fixed = Lineage::default();
    for run in chosen {
        if !definition
            .ancestors(pipeline)
            .iter()
            .any(|ancestor| ancestor.name == run.pipeline)
        {
            return Err(Problem::usage(format!(
                "{} is not upstream of `{}`",
                run.label(),
                pipeline.name
            ))
            .hint("see the pipelines with `shipway validate --graph`"));
        }
        if let Some(disputed) = fixed.disputed_pipeline(&run.inputs.lineage) {
            return Err(Problem::failed(format!(
                "{} stems from another run of `{disputed}` than the other chosen runs",
                run.label()
            ))
            .hint("choose runs of one build"));
        }
        fixed = fixed.joined(&run.inputs.lineage);
    }
    Ok(fixed)
}
