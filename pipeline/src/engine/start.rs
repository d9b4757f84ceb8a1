//! Starting runs: from a command, or because an upstream stage has passed.

use super::group::RunGroup;
use super::{Engine, Finished};
use crate::definition::{Definition, Pipeline, Stage, StageRef, Variables};
use crate::model::candidate::Version;
use crate::model::lineage::Lineage;
use crate::model::run::{Inputs, Run, RunTrigger, Source, Status, Upstream};
use crate::project::changes::{changes, has_changed};
use crate::project::secrets::Secrets;
use crate::project::sources::resolve_sources;
use crate::project::upstreams::agreeing_upstreams;
use crate::step::releaser::CandidateRequest;
use crate::store::Numbering;
use crate::support::problem::suggest;
use crate::{Problem, Result};
use std::sync::Arc;

/// What `shipway run` asks for.
#[derive(Debug, Clone, Default)]
pub struct Request {
    /// Default: the first.
    pub pipeline: Option<String>,
    pub revision: Option<String>,
    pub build_number: Option<BuildNumber>,
    pub params: Variables,
    /// Start nothing if the sources are as in the last passed run.
    pub if_changed: bool,
    pub trigger: RunTrigger,
    /// Why it is started, for people to read. Default: `shipway run`.
    pub reason: Option<String>,
}

#[derive(Debug, Clone, Copy)]
pub enum BuildNumber {
    Given(u64),
    /// From the named variable of another CI system; `release.build_offset` is added.
    Counter(&'static str, u64),
}

impl Engine {
    /// Runs a pipeline and the automatic ones downstream. `None` if nothing has changed.
    pub fn run(&self, definition: &Arc<Definition>, request: &Request) -> Result<Option<Finished>> {
        let pipeline = requested(definition, request)?;
        if let Some(upstream) = pipeline
            .upstream
            .first()
            .filter(|_| pipeline.is_promotion())
        {
            return Err(Problem::usage(format!(
                "`{}` is a manual pipeline, which works on an earlier build",
                pipeline.name
            ))
            .hint(format!(
                "start it with `shipway promote {}/latest --to {}`",
                upstream.pipeline, pipeline.name
            )));
        }
        let params = parameters(pipeline, &request.params)?;
        let stages = pipeline.stages_until_gate(0, |_| false);
        let secrets = self
            .gather_secrets(definition, pipeline, stages)?
            .complete()?;
        secrets.refuse_in(&params)?;
        let wanted: Vec<StageRef> = pipeline
            .upstream
            .iter()
            .map(|upstream| upstream.value.clone())
            .collect();
        let upstreams = agreeing_upstreams(&self.project.store, &wanted, &Lineage::default())?
            .ok_or_else(|| {
                let names: Vec<String> = wanted.iter().map(StageRef::to_string).collect();
                Problem::failed(format!(
                    "`{}` needs passed runs of {} that agree on their commit",
                    pipeline.name,
                    names.join(" and ")
                ))
                .hint("run those first")
            })?;
        if request.revision.is_some() && !upstreams.is_empty() && pipeline.sources.is_empty() {
            return Err(Problem::usage(format!(
                "`{}` takes its commit from its upstream",
                pipeline.name
            ))
            .hint(format!(
                "choose the upstream run with `shipway promote RUN --to {}`",
                pipeline.name
            )));
        }
        let mut run = self.plan_run(
            definition,
            pipeline,
            &upstreams,
            params,
            request.revision.as_deref(),
        )?;
        if request.if_changed && !has_changed(&self.project, pipeline, &run.inputs.sources)? {
            return Ok(None);
        }
        let store = &self.project.store;
        // As with `promote`, the same upstream runs are published once.
        if pipeline.publishes()
            && pipeline.sources.is_empty()
            && pipeline.release.is_none()
            && let Some(earlier) = store.with_identity(&pipeline.name, &run.inputs.identity())?
            && store.has_written(&earlier.id)?
        {
            return match earlier.status {
                Status::Passed => Ok(None),
                _ => Err(Problem::failed(format!(
                    "{} has begun to publish this build",
                    earlier.label()
                ))
                .hint(format!(
                    "finish it with `shipway rerun {}`",
                    earlier.label()
                ))),
            };
        }
        run.inputs.trigger = request.trigger;
        run.inputs.reason = request
            .reason
            .as_deref()
            .unwrap_or("shipway run")
            .to_owned();
        let launch = RunGroup::new(self, definition.clone(), secrets);
        let Some(claim) = launch.begin(pipeline, run, request.build_number, false)? else {
            return Ok(None);
        };
        super::driver::spawn(launch, claim)?.wait().map(Some)
    }

    /// The version that [`run`](Self::run) would give.
    pub fn next_version(&self, definition: &Definition, request: &Request) -> Result<Version> {
        let named = requested(definition, request)?;
        let with_release = definition
            .pipelines
            .iter()
            .find(|pipeline| pipeline.release.is_some());
        let pipeline = if request.pipeline.is_some() {
            named
        } else {
            with_release.unwrap_or(named)
        };
        let sources = resolve_sources(
            &self.project,
            &self.cancellation,
            pipeline,
            request.revision.as_deref(),
            &mut Lineage::default(),
        )?;
        let no_release = || {
            Problem::usage(format!("`{}` makes no release candidates", pipeline.name))
                .hint("add `release: {}` to it")
        };
        let lowest = self.releaser.lowest_version(
            &self
                .order(definition, pipeline, &sources)
                .ok_or_else(no_release)?,
        )?;
        let build = match numbering(pipeline, Some(lowest), request.build_number)? {
            Numbering::Exactly(number) => number,
            Numbering::From(lowest) => lowest.max(self.project.store.next_number(&pipeline.name)?),
        };
        Ok(Version { build, ..lowest })
    }

    /// Gathers the secrets for `stages`, and for the pipelines that may follow by themselves.
    pub(super) fn gather_secrets(
        &self,
        definition: &Definition,
        pipeline: &Pipeline,
        stages: &[Stage],
    ) -> Result<Secrets> {
        let mut needs = Vec::new();
        for (name, user) in definition.needed_secrets(pipeline, stages) {
            if *user == pipeline.name || self.project.store.pause(user)?.is_none() {
                needs.push((name, user));
            }
        }
        let names: Vec<_> = needs.iter().map(|(name, _)| name.clone()).collect();
        let mut secrets = Secrets::gather(definition, &names, &self.project.host)?;
        for (name, user) in &needs {
            secrets.require(name, user);
            if !needs.contains(&(name.clone(), &pipeline.name)) {
                secrets.attribute(name, user);
            }
        }
        Ok(secrets)
    }

    /// A run of `pipeline` on `upstreams`, not yet stored.
    pub(super) fn plan_run(
        &self,
        definition: &Definition,
        pipeline: &Pipeline,
        upstreams: &[(StageRef, Run)],
        params: Variables,
        revision: Option<&str>,
    ) -> Result<Run> {
        let mut run = self.unsourced_run(definition, pipeline, upstreams, params);
        match upstreams.first().filter(|_| pipeline.sources.is_empty()) {
            Some((_, first)) => {
                run.inputs.sources.clone_from(&first.inputs.sources);
                run.candidate = first
                    .candidate
                    .clone()
                    .filter(|_| pipeline.release.is_none());
                run.released = first.released && run.candidate.is_some();
            }
            None => {
                run.inputs.sources = resolve_sources(
                    &self.project,
                    &self.cancellation,
                    pipeline,
                    revision,
                    &mut run.inputs.lineage,
                )?
            }
        }
        run.inputs.changes = changes(&self.project, pipeline, &run.inputs.sources)?;
        Ok(run)
    }

    pub(super) fn unsourced_run(
        &self,
        definition: &Definition,
        pipeline: &Pipeline,
        upstreams: &[(StageRef, Run)],
        params: Variables,
    ) -> Run {
        let upstream = |(wanted, run): &(StageRef, Run)| Upstream {
            run: run.id.clone(),
            pipeline: run.pipeline.clone(),
            number: run.number,
            stage: wanted.stage.clone(),
        };
        let inputs = Inputs {
            user: self.project.user(),
            params,
            upstreams: upstreams.iter().map(upstream).collect(),
            lineage: upstreams.iter().fold(Lineage::default(), |all, (_, run)| {
                all.joined(&run.inputs.lineage)
            }),
            ..Inputs::default()
        };
        let mut run = Run::new(
            pipeline.name.clone(),
            pipeline.pending_stages(),
            definition.digest(),
            inputs,
        );
        run.inputs.lineage.add_run(&pipeline.name, &run.id);
        run
    }

    pub(super) fn order<'s>(
        &'s self,
        definition: &Definition,
        pipeline: &'s Pipeline,
        sources: &'s [Source],
    ) -> Option<CandidateRequest<'s>> {
        Some(CandidateRequest {
            repository: self.project.as_ref().into(),
            may_lack_tags: self.project.may_lack_tags(),
            name: definition
                .name
                .clone()
                .unwrap_or_else(|| self.project.checkout.name()),
            settings: pipeline.release.as_ref()?,
            source: sources.first()?,
            url: pipeline
                .sources
                .first()
                .and_then(|source| source.url.as_deref()),
            cancellation: &self.cancellation,
        })
    }
}

fn requested<'d>(definition: &'d Definition, request: &Request) -> Result<&'d Pipeline> {
    request
        .pipeline
        .as_ref()
        .map_or(Ok(&definition.pipelines[0]), |name| {
            definition.pipeline(name)
        })
}

pub(super) fn numbering(
    pipeline: &Pipeline,
    lowest: Option<Version>,
    asked: Option<BuildNumber>,
) -> Result<Numbering> {
    let floor = lowest.map_or(1, |lowest| lowest.build);
    let (number, counter) = match (asked, &pipeline.release) {
        (Some(BuildNumber::Given(number)), _) => (number, number),
        (Some(BuildNumber::Counter(_, counter)), Some(release)) => {
            (counter.saturating_add(release.build_offset), counter)
        }
        _ => return Ok(Numbering::From(floor.max(pipeline.first_number))),
    };
    match lowest {
        Some(lowest) if number < floor => Err(Problem::usage(format!(
            "build number {number} would make the version go backwards: the lowest free one is \
             {lowest}"
        ))
        .hint(format!(
            "give {floor} or higher; for a CI counter, set `release.build_offset: {}`",
            floor - counter
        ))),
        _ => Ok(Numbering::Exactly(number)),
    }
}

/// The given parameters, checked, with the defaults of the others.
pub(super) fn parameters(pipeline: &Pipeline, given: &Variables) -> Result<Variables> {
    if let Some(name) = given
        .keys()
        .find(|name| !pipeline.params.iter().any(|(known, _)| known == *name))
    {
        let known = pipeline.params.iter().map(|(known, _)| &**known);
        return Err(
            Problem::usage(format!("`{}` has no parameter {name}", pipeline.name))
                .hint(suggest(name, known)),
        );
    }
    let value = |(name, parameter): &(
        crate::support::names::Variable,
        crate::definition::Parameter,
    )| {
        let choices: Vec<&str> = parameter.choices.iter().map(|choice| &*choice.0).collect();
        match given
            .get(name)
            .or(parameter.default.as_ref().map(|default| &default.0))
        {
            None => Err(
                Problem::usage(format!("`{}` needs the parameter {name}", pipeline.name))
                    .hint(format!("give it with `--param {name}=VALUE`")),
            ),
            Some(value) if value.contains('\0') => Err(Problem::usage(format!(
                "the parameter {name} has a NUL character, which no variable can hold"
            ))),
            Some(value) if !choices.is_empty() && !choices.contains(&&**value) => Err(
                Problem::usage(format!("`{value}` is not a choice of {name}"))
                    .hint(format!("use one of: {}", choices.join(", "))),
            ),
            Some(value) => Ok((name.clone(), value.clone())),
        }
    };
    pipeline.params.iter().map(value).collect()
}
