//! Acts on runs and pipelines. A handler that starts a run responds without waiting for it to end.

use schemars::JsonSchema;
use serde::Serialize;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::support::problem::Kind;

use super::json::{Accepted, Json, JsonResult, json_responses};
use super::runs::RunResponse;
use crate::outline::Outline;
use crate::requests::Promote;
use crate::services::actions::PromotionOutcome;
use crate::view;
use crate::web::{HttpError, Request};

json_responses! {
    pub enum TriggerResponse {
        Started(Accepted<Box<RunResponse>>),
        /// `if_changed` was set, and nothing has changed.
        Unchanged(Json<()>),
    }
}

json_responses! {
    pub enum PromoteResponse {
        /// It was a dry run, or the promotion had already finished.
        NothingStarted(Json<Promotion>),
        Abandoned(Json<AbandonedPromotion>),
        Started(Accepted<Promotion>),
        /// A check found an error in the request or the configuration.
        Invalid(Json<Promotion, 400>),
        Refused(Json<Promotion, 409>),
    }
}

/// A promotion's run, with its plan.
#[derive(Serialize, JsonSchema)]
pub struct Promotion {
    #[serde(flatten)]
    run: RunResponse,
    plan: Plan,
}

/// What a promotion does.
#[derive(Serialize, JsonSchema)]
struct Plan {
    title: String,
    /// Identifies this plan. Send it as `plan` when you promote, to make sure that it has not changed.
    fingerprint: String,
    /// Whether it publishes a release. Otherwise it is a deployment.
    publishes: bool,
    /// Whether it had already finished, so that nothing is left to do.
    done: bool,
    /// The release notes, in Markdown.
    notes: String,
    /// The newest commits since the previous release, at most 100.
    commits: Vec<view::Commit>,
    /// One line for each action. An indented line is a detail of the action above it.
    actions: Vec<String>,
}

/// The run of a promotion that has been abandoned.
#[derive(Serialize, JsonSchema)]
pub struct AbandonedPromotion {
    #[serde(flatten)]
    run: RunResponse,
    /// What had been staged and was discarded.
    dropped: Vec<String>,
}

/// Whether a pipeline is paused.
#[derive(Serialize, JsonSchema)]
pub struct PauseState {
    pipeline: String,
    paused: bool,
}

impl From<&Outline> for Plan {
    fn from(outline: &Outline) -> Self {
        Self {
            title: outline.title.clone(),
            fingerprint: outline.fingerprint.clone(),
            publishes: outline.publishes,
            done: outline.is_done,
            notes: outline.contents.notes.clone(),
            commits: outline.contents.commits.iter().map(view::commit).collect(),
            actions: outline.actions.iter().map(ToString::to_string).collect(),
        }
    }
}

fn accepted(request: &Request, run: Run) -> Result<Accepted<RunResponse>, HttpError> {
    Ok(Json(RunResponse::new(request, run)?))
}

pub fn trigger(request: &mut Request) -> Result<TriggerResponse, HttpError> {
    let body = request.json()?;
    let Some(run) = request.operator()?.trigger(request.pipeline(), body)? else {
        return Ok(TriggerResponse::Unchanged(Json(())));
    };
    let run = RunResponse::new(request, run)?;
    Ok(TriggerResponse::Started(Json(Box::new(run))))
}

pub fn promote(request: &mut Request) -> Result<PromoteResponse, HttpError> {
    let body: Promote = request.json()?;
    let selector = request.selector()?;
    // A missing run is a 404. With `to` and no pipeline, only the promotion can tell which run is meant.
    if body.to.is_none() || request.pipeline().is_some() {
        request.run()?;
    }
    let is_dry_run = body.dry_run;
    if body.abandon && !is_dry_run {
        let (run, dropped) = request.operator()?.abandon(selector, &body)?;
        let run = RunResponse::new(request, run)?;
        let abandoned = AbandonedPromotion { run, dropped };
        return Ok(PromoteResponse::Abandoned(Json(abandoned)));
    }
    let PromotionOutcome { run, outline } = request.operator()?.promote(selector, body)?;
    let refusal = run.problem.as_ref().map(|problem| problem.kind);
    let promotion = Promotion {
        plan: Plan::from(&outline),
        run: RunResponse::new(request, run)?.with_outline(outline),
    };
    if is_dry_run || promotion.plan.done {
        return Ok(PromoteResponse::NothingStarted(Json(promotion)));
    }
    Ok(match refusal {
        None => PromoteResponse::Started(Json(promotion)),
        Some(Kind::Usage) => PromoteResponse::Invalid(Json(promotion)),
        Some(_) => PromoteResponse::Refused(Json(promotion)),
    })
}

pub fn approve(request: &mut Request) -> Result<Accepted<RunResponse>, HttpError> {
    let body = request.json()?;
    let run = request.operator()?.approve(&request.run()?, body)?;
    accepted(request, run)
}

pub fn rerun(request: &mut Request) -> Result<Accepted<RunResponse>, HttpError> {
    let body = request.json()?;
    let run = request.operator()?.rerun(&request.run()?, body)?;
    accepted(request, run)
}

pub fn cancel(request: &mut Request) -> Result<Accepted<RunResponse>, HttpError> {
    let run = request.operator()?.cancel(&request.run()?)?;
    accepted(request, run)
}

pub fn pause(request: &mut Request) -> JsonResult<PauseState> {
    set_paused(request, true)
}

pub fn unpause(request: &mut Request) -> JsonResult<PauseState> {
    set_paused(request, false)
}

fn set_paused(request: &Request, paused: bool) -> JsonResult<PauseState> {
    let pipeline: String = request.param("pipeline")?;
    request.operator()?.set_paused(&pipeline, paused)?;
    Ok(Json(PauseState { pipeline, paused }))
}
