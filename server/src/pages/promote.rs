//! The handlers of the promote page.

use axum::http::StatusCode;
use maud::html;
use shipway_pipeline::definition::Pipeline;
use shipway_pipeline::model::run::Run;

use super::promote_form::{self, Planned};
use super::{layout, operate, parts};
use crate::links::path_of;
use crate::requests::Promote;
use crate::services::actions::PromotionOutcome;
use crate::services::error::ServiceError;
use crate::web::{Fields, HandlerResult, HttpError, Reply, Request};

pub fn page(request: &mut Request) -> HandlerResult {
    let run = request.run()?;
    let snapshot = request.server.branch.snapshot();
    let definition = snapshot.definition()?;
    let mut fields = request.query.clone();
    fields.0.retain(|(name, _)| !name.starts_with("secret."));
    let targets = definition.promotions_of(definition.pipeline(&run.pipeline)?);
    if fields.get("to").is_none() {
        let [only] = targets[..] else {
            return Ok(choose_target(request, &run, &targets));
        };
        fields.0.push(("to".to_owned(), only.name.to_string()));
    }
    check(request, &fields)
}

fn choose_target(request: &Request, run: &Run, targets: &[&Pipeline]) -> Reply {
    let content = html! {
        h1 { "Promote " (run.label()) }
        div.actions {
            @for target in targets {
                a.button href={ "?" (parts::query(&[("to", &target.name)])) } {
                    "To " (target.name) "…"
                }
            }
        }
        @if targets.is_empty() {
            p.empty { "No manual pipeline follows this one." }
        }
    };
    layout::page(request, "Promote", content)
}

pub fn submit(request: &mut Request) -> HandlerResult {
    let fields = request.form()?;
    match fields.get("action") {
        Some("promote") => promote(request, &fields),
        Some("abandon") => {
            let operator = request.operator()?;
            let (run, _) = operator.abandon(request.selector()?, &promote_request(&fields))?;
            Ok(Reply::redirect(&path_of(&run)))
        }
        _ => check(request, &fields),
    }
}

/// Shows the plan, and changes nothing.
fn check(request: &Request, fields: &Fields) -> HandlerResult {
    let planned = request
        .operator()?
        .promote(request.selector()?, dry_run(fields));
    show(request, fields, planned)
}

fn promote(request: &Request, fields: &Fields) -> HandlerResult {
    let outcome = request
        .operator()?
        .promote(request.selector()?, promote_request(fields));
    if let Ok(PromotionOutcome { run, .. }) = &outcome
        && run.problem.is_none()
    {
        return Ok(Reply::redirect(&path_of(run)));
    }
    if outcome.is_err()
        && let Some(reply) = show_if_plan_changed(request, fields)?
    {
        return Ok(reply);
    }
    show(request, fields, outcome)
}

/// Plans again, and shows the result if it is not the plan that the form was sent for.
fn show_if_plan_changed(request: &Request, fields: &Fields) -> Result<Option<Reply>, HttpError> {
    let Some(shown) = fields.get("plan") else {
        return Ok(None);
    };
    match request
        .operator()?
        .promote(request.selector()?, dry_run(fields))
    {
        Ok(outcome) if outcome.outline.fingerprint != shown => {
            let page = promote_form::page(request, fields, Planned::Changed(&outcome))?;
            Ok(Some(page.status(StatusCode::CONFLICT)))
        }
        _ => Ok(None),
    }
}

/// Shows the form again, with the plan or with the reason that there is none.
fn show(
    request: &Request,
    fields: &Fields,
    planned: Result<PromotionOutcome, ServiceError>,
) -> HandlerResult {
    let error = match planned {
        Ok(outcome) => return promote_form::page(request, fields, Planned::Ready(&outcome)),
        Err(error) => HttpError::from(error),
    };
    let status = error.status(&request.method);
    if status == StatusCode::FORBIDDEN {
        return Err(error);
    }
    let page = promote_form::page(request, fields, Planned::Failed(&error.problem))?;
    if error.problem.is_infrastructure() {
        return Ok(page.failed(status, error.problem));
    }
    Ok(page)
}

fn dry_run(fields: &Fields) -> Promote {
    Promote {
        dry_run: true,
        plan: None,
        ..promote_request(fields)
    }
}

fn promote_request(fields: &Fields) -> Promote {
    Promote {
        to: fields.get("to").map(str::to_owned),
        with: fields
            .with_prefix::<String>("with.")
            .map(|(_, run)| run)
            .collect(),
        params: fields.with_prefix("param.").collect(),
        secrets: fields.with_prefix("secret.").collect(),
        again: fields.get("again").is_some(),
        allow_older: fields.get("allow_older").is_some(),
        unknown: operate::unknown_outcome(fields),
        side_branch: fields.get("side_branch").map(str::to_owned),
        plan: fields.get("plan").map(str::to_owned),
        ..Promote::default()
    }
}
