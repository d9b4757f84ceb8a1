//! What an operator can do, from the dashboard or the API: checked, started and audited.

use std::sync::Arc;
use std::sync::mpsc;

use shipway_pipeline::definition::{Definition, Pipeline, Variables};
use shipway_pipeline::engine::{BuildNumber, Promotion, Request};
use shipway_pipeline::model::check::Verdict;
use shipway_pipeline::model::run::RunTrigger;
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::project::{Project, Selector};
use shipway_pipeline::store::{Choices, Filter};
use shipway_pipeline::support::names::Variable;
use shipway_pipeline::{Problem, Result};
use shipway_stages::openpgp::Keyring;

use super::branch::Branch;
use super::error::ServiceError;
use super::launcher::{ActionContext, Launcher};
use super::permissions::Permissions;
use super::triggers::{Resumer, Sources, TriggerEvent};
use crate::outline::Outline;
use crate::records::{Account, Records};
use crate::requests::{Promote, Resume, Trigger};

/// The parts of the server that actions use.
pub struct Actions {
    pub project: Arc<Project>,
    pub records: Arc<Records>,
    pub branch: Arc<Branch>,
    pub sources: Arc<Sources>,
    pub launcher: Launcher,
    pub resumer: Arc<Resumer>,
}

/// Performs actions on behalf of one account.
pub struct Operator<'a> {
    pub actions: &'a Actions,
    pub account: &'a Account,
}

/// How a request to promote went. The run has the checks, and the problem if it was refused.
pub struct PromotionOutcome {
    pub run: Run,
    pub outline: Outline,
}

impl Operator<'_> {
    pub fn permissions(&self) -> Permissions<'_> {
        Permissions {
            account: self.account,
            branch: &self.actions.branch,
        }
    }

    fn require_unpaused(&self, pipeline: &str) -> Result<()> {
        let paused = |user| {
            Problem::failed(format!("{user} has paused `{pipeline}`")).hint(format!(
                "unpause it first, on the overview or with `shipway unpause {pipeline}`"
            ))
        };
        self.actions
            .project
            .store
            .pause(pipeline)?
            .map(paused)
            .map_or(Ok(()), Err)
    }

    fn action_context(&self) -> ActionContext {
        ActionContext {
            user: self.account.name.to_string(),
            snapshot: self.actions.branch.snapshot(),
            ..ActionContext::default()
        }
    }

    fn audit(&self, action: &str, subject: &str) -> Result<()> {
        self.actions
            .records
            .audit(&self.account.name, action, subject)?;
        self.actions.launcher.news.notify();
        Ok(())
    }

    /// `None` if nothing has changed. Without a `pipeline`, it is the first.
    pub fn trigger(
        &self,
        pipeline: Option<&str>,
        asked: Trigger,
    ) -> Result<Option<Run>, ServiceError> {
        let Actions {
            branch,
            project,
            launcher,
            ..
        } = self.actions;
        // While this repository is silent, a pipeline of others need not wait for it again.
        let known = branch.snapshot().definition;
        let needs_it = |known: &Pipeline| {
            known
                .own_sources()
                .iter()
                .any(|source| source.url.is_none())
        };
        let is_spared = (known.as_ref().zip(pipeline))
            .and_then(|(known, name)| known.find(name))
            .is_some_and(|known| !needs_it(known));
        let refreshed = match self.actions.sources.own_fault().filter(|_| is_spared) {
            Some(fault) => Err(fault),
            None => branch.refresh(),
        };
        let snapshot = refreshed.clone().unwrap_or_else(|_| branch.snapshot());
        let current = snapshot.definition()?;
        let pipeline = pipeline
            .map_or(Ok(&current.pipelines[0]), |name| current.pipeline(name))
            .map_err(ServiceError::from_lookup)?;
        self.permissions().require(&pipeline.name)?;
        self.require_unpaused(&pipeline.name)?;
        self.permissions().authorize_downstream(
            &pipeline.name,
            &asked.secrets,
            &Choices::default(),
        )?;
        if asked.build_number == Some(0) {
            return Err(Problem::usage("build numbers start at 1").into());
        }
        if snapshot.head.is_none() || needs_it(pipeline) {
            refreshed?;
        }
        let definition = match (&snapshot.head, pipeline.own_sources().first()) {
            (Some(head), Some(source)) if source.url.is_none() => {
                let chosen = asked
                    .revision
                    .as_deref()
                    .map(|revision| project.mirror.find_in(&head.commit, revision))
                    .transpose()?
                    .flatten();
                branch.definition_at(chosen.as_ref().unwrap_or(&head.commit))?
            }
            _ => branch.copy(current)?,
        };
        let request = Request {
            pipeline: Some(pipeline.name.to_string()),
            revision: asked.revision,
            build_number: asked.build_number.map(BuildNumber::Given),
            params: asked.params,
            if_changed: asked.if_changed,
            trigger: RunTrigger::Manual,
            reason: Some("triggered by hand".to_owned()),
        };
        let action_context = ActionContext {
            snapshot: snapshot.clone(),
            typed: asked.secrets,
            ..self.action_context()
        };
        let audit_details = audit_details(&action_context, &request.params);
        let run = launcher.start(action_context, move |engine| {
            Ok(engine
                .run(&definition.into(), &request)?
                .map(|finished| finished.run))
        })?;
        run.iter()
            .try_for_each(|run| self.audit("trigger", &(run.label() + &audit_details)))?;
        Ok(run)
    }

    pub fn promote(
        &self,
        selector: Selector,
        asked: Promote,
    ) -> Result<PromotionOutcome, ServiceError> {
        let (definition, promotion, action_context) = self.prepare(selector, &asked)?;
        let chosen = audit_details(&action_context, &Variables::new());
        let stale = self.actions.branch.snapshot().broken;
        let (outlined, outline) = mpsc::channel();
        let run = self.actions.launcher.start(action_context, move |engine| {
            let mut plan = engine.plan(definition, &promotion)?;
            if let Some(problem) = stale {
                plan.review.add(
                    "definition",
                    Verdict::Warning(format!(
                        "the last valid one is used, as the branch's is broken: {problem}"
                    )),
                );
                plan.run.checks.clone_from(&plan.review.checks);
            }
            let _ = outlined.send(Outline::of(&engine.project, &plan)?);
            Ok(Some(if asked.dry_run {
                plan.as_dry_run()
            } else {
                engine.promote(plan)?.run
            }))
        })?;
        let (run, outline) = run
            .zip(outline.try_recv().ok())
            .ok_or_else(|| Problem::failed("the promotion has no plan"))?;
        if !asked.dry_run && !outline.is_done {
            let action = if run.problem.is_some() {
                "promote (refused)"
            } else {
                "promote"
            };
            let what = outline.title.trim_start_matches("Promote ");
            let params = audit_details(&ActionContext::default(), &run.inputs.params);
            self.audit(action, &format!("{}: {what}{params}{chosen}", run.label()))?;
        }
        Ok(PromotionOutcome { run, outline })
    }

    pub fn abandon(
        &self,
        selector: Selector,
        asked: &Promote,
    ) -> Result<(Run, Vec<String>), ServiceError> {
        let (definition, promotion, action_context) = self.prepare(selector, asked)?;
        let (run, dropped) = self
            .actions
            .launcher
            .with_engine(action_context, |engine| {
                engine.abandon(definition, &promotion)
            })?;
        self.audit("abandon", &run.label())?;
        Ok((run, dropped))
    }

    /// Destinations come from the branch as it is now.
    fn prepare(
        &self,
        selector: Selector,
        asked: &Promote,
    ) -> Result<(Definition, Promotion, ActionContext), ServiceError> {
        let Actions {
            branch, project, ..
        } = self.actions;
        let definition = branch.copy(branch.refresh()?.definition()?)?;
        let with = asked
            .with
            .iter()
            .map(|text| text.parse().map_err(Problem::usage))
            .collect::<Result<_>>()?;
        let mut promotion = Promotion {
            run: selector,
            to: asked.to.clone(),
            with,
            params: asked.params.clone(),
            again: asked.again,
        };
        let target = match promotion.begun_by_itself(&project.store)? {
            Some(run) if asked.abandon && !asked.dry_run => run.pipeline.to_string(),
            _ => promotion
                .target(&definition, &project.store)?
                .name
                .to_string(),
        };
        self.permissions().require(&target)?;
        self.require_unpaused(&target)?;
        let choices = Choices {
            allow_older: asked.allow_older,
            side_branch: asked.side_branch.clone(),
        };
        self.permissions()
            .authorize_downstream(&target, &asked.secrets, &choices)?;
        promotion.to = Some(target);
        Ok((
            definition,
            promotion,
            ActionContext {
                typed: asked.secrets.clone(),
                choices,
                unknown: asked.unknown,
                ..self.action_context()
            },
        ))
    }

    /// Approves the stage that `asked` names, or with `is_rerun` reruns from it.
    pub fn resume(&self, run: Run, asked: Resume, is_rerun: bool) -> Result<Run, ServiceError> {
        self.permissions().require(&run.pipeline)?;
        self.require_unpaused(&run.pipeline)?;
        let waiting = run
            .stages
            .iter()
            .find(|stage| stage.status == Status::Waiting)
            .map(|stage| stage.name.to_string());
        let stage = asked.stage.or(waiting.filter(|_| !is_rerun));
        let subject = format!("{} {}", run.label(), stage.as_deref().unwrap_or_default());
        let choices = Choices {
            allow_older: asked.allow_older,
            side_branch: asked.side_branch,
        };
        self.permissions()
            .authorize_downstream(&run.pipeline, &asked.secrets, &choices)?;
        let action_context = ActionContext {
            typed: asked.secrets,
            choices,
            unknown: asked.unknown,
            ..self.action_context()
        };
        let subject =
            subject.trim_end().to_owned() + &audit_details(&action_context, &Variables::new());
        let started = self.actions.launcher.start(action_context, move |engine| {
            let finished = match (is_rerun, stage) {
                (true, stage) => engine.rerun(&run, stage.as_deref())?,
                (false, Some(stage)) => engine.approve(&run, &stage)?,
                (false, None) => {
                    return Err(Problem::failed(format!(
                        "{} is {}, not waiting for approval",
                        run.label(),
                        run.status
                    )));
                }
            };
            Ok(Some(finished.run))
        })?;
        self.audit(if is_rerun { "rerun" } else { "approve" }, &subject)?;
        Ok(started.ok_or_else(|| Problem::failed("the run did not go on"))?)
    }

    pub fn cancel(&self, run: &Run) -> Result<Run, ServiceError> {
        self.permissions().require(&run.pipeline)?;
        let store = &self.actions.project.store;
        if !matches!(store.cancel(&run.id)?, Status::Running | Status::Waiting) {
            return Err(Problem::failed(format!(
                "{} has already ended: it is {}",
                run.label(),
                run.status
            ))
            .into());
        }
        self.audit("cancel", &run.label())?;
        Ok(store.run(&run.id)?)
    }

    /// A pipeline that goes on catches up with its newest commit and upstream runs.
    pub fn set_paused(&self, pipeline: &str, is_paused: bool) -> Result<(), ServiceError> {
        let (store, snapshot) = (&self.actions.project.store, self.actions.branch.snapshot());
        let pipeline = snapshot
            .definition()?
            .pipeline(pipeline)
            .map_err(ServiceError::from_lookup)?;
        self.permissions().require(&pipeline.name)?;
        store.set_pause(&pipeline.name, is_paused.then_some(&self.account.name))?;
        self.audit(if is_paused { "pause" } else { "unpause" }, &pipeline.name)?;
        for upstream in pipeline
            .upstream
            .iter()
            .filter(|_| !is_paused && !pipeline.is_promotion())
        {
            let recent = store.history(&Filter::newest(&upstream.pipeline, 20))?;
            let newest = recent
                .into_iter()
                .find(|run| run.why_not_passed(&upstream.stage).is_none());
            newest.into_iter().try_for_each(|run| {
                self.actions
                    .resumer
                    .follow_up(run, Choices::default(), false)
            })?;
        }
        self.actions.sources.send_event(TriggerEvent::Look);
        Ok(())
    }

    /// The secrets that a person must type to run `pipeline`, because the server does not hold them.
    pub fn secrets_to_prompt_for(
        &self,
        definition: &Definition,
        pipeline: &Pipeline,
        stages: std::ops::Range<usize>,
    ) -> Result<Vec<Variable>> {
        let (host, stored) = (
            &self.actions.launcher.host,
            self.actions.records.secret_labels()?,
        );
        let is_held = |name: &Variable, user| match stored.iter().find(|label| label.name == *name)
        {
            Some(label) => label.pipelines.contains(user),
            None => host.secret(name).is_ok_and(|value| value.is_some()),
        };
        let needs = definition.needed_secrets(pipeline, &pipeline.stages[stages.clone()]);
        let mut names: Vec<Variable> = needs
            .into_iter()
            .filter(|(name, user)| !is_held(name, user))
            .map(|(name, _)| name)
            .collect();
        names.dedup();
        let signs = |index: usize| {
            definition.signs_provenance(pipeline, index)
                || pipeline.stages[index]
                    .steps()
                    .any(|location| location.entry.step.needs().signer)
        };
        let signing = definition
            .releasing(pipeline)
            .and_then(|pipeline| pipeline.release.as_ref())
            .map(|release| release.sign.clone())
            .unwrap_or_default();
        if stages.into_iter().any(signs) {
            names.extend(Keyring::new(host.clone()).missing_passphrase(&signing));
        }
        Ok(names)
    }
}

/// What a person gave with an action, for the audit log. Of a secret it has only the name.
fn audit_details(action_context: &ActionContext, params: &Variables) -> String {
    let params = params.iter().map(|(name, value)| format!("{name}={value}"));
    let typed = action_context
        .typed
        .keys()
        .map(|name| format!("typed {name}"));
    let choices = [
        action_context
            .choices
            .allow_older
            .then(|| "allow_older".to_owned()),
        action_context
            .choices
            .side_branch
            .as_ref()
            .map(|branch| format!("side_branch {branch}")),
        action_context
            .unknown
            .map(|answer| format!("unknown {answer:?}").to_lowercase()),
    ];
    params
        .chain(typed)
        .chain(choices.into_iter().flatten())
        .map(|one| format!(", {one}"))
        .collect()
}
