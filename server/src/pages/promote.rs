//! Promoting: the plan and its checks, what a person must add, and the button.

use maud::{Markup, html};
use shipway_pipeline::definition::{Definition, Pipeline};
use shipway_pipeline::model::check::Check;
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::store::{Filter, Store};
use shipway_pipeline::support::names::Variable;
use shipway_pipeline::{Problem, Result};

use super::{contents, layout, operate, parts};
use crate::links::path_of;
use crate::requests::Promote;
use crate::services::actions::PromotionOutcome;
use crate::services::error::ServiceError;
use crate::web::{Fields, HandlerResult, Reply, Request};

const OFFERED_RUNS: u32 = 30;

fn promote_request(fields: &Fields, is_dry_run: bool) -> Promote {
    Promote {
        to: fields.get("to").map(str::to_owned),
        with: fields
            .under::<String>("with.")
            .map(|(_, run)| run)
            .collect(),
        params: fields.under("param.").collect(),
        secrets: fields.under("secret.").collect(),
        dry_run: is_dry_run,
        again: fields.get("again").is_some(),
        abandon: false,
        allow_older: fields.get("allow_older").is_some(),
        unknown: operate::unknown(fields),
        side_branch: fields.get("side_branch").map(str::to_owned),
    }
}

pub fn page(request: &mut Request) -> HandlerResult {
    let (run, snapshot, mut fields) = (
        request.run()?,
        request.server.branch.snapshot(),
        request.query.clone(),
    );
    let definition = snapshot.definition()?;
    fields.0.retain(|(name, _)| !name.starts_with("secret."));
    let targets = definition.promotions_of(definition.pipeline(&run.pipeline)?);
    match (fields.get("to"), &targets[..]) {
        (Some(_), _) => {}
        (None, [only]) => fields.0.push(("to".to_owned(), only.name.to_string())),
        (None, _) => {
            return Ok(layout::page(
                request,
                "Promote",
                html! {
                    h1 { "Promote " (run.label()) }
                    div.actions {
                        @for target in &targets {
                            a.button href={ "?" (parts::query(&[("to", &target.name)])) } {
                                "To "
                                (target.name)
                                "…"
                            }
                        }
                    }
                    @if targets.is_empty() {
                        p.empty { "No manual pipeline follows this one." }
                    }
                },
            ));
        }
    }
    let planned = request
        .operator()?
        .promote(request.selector()?, promote_request(&fields, true));
    form(request, &fields, planned)
}

pub fn submit(request: &mut Request) -> HandlerResult {
    let (fields, selector) = (request.form()?, request.selector()?);
    let (operator, action) = (request.operator()?, fields.get("action"));
    if action == Some("abandon") {
        return Ok(Reply::redirect(&path_of(
            &operator
                .abandon(selector, &promote_request(&fields, false))?
                .0,
        )));
    }
    match operator.promote(
        selector,
        promote_request(&fields, action != Some("promote")),
    ) {
        Ok(PromotionOutcome { run, .. }) if action == Some("promote") && run.problem.is_none() => {
            Ok(Reply::redirect(&path_of(&run)))
        }
        planned => form(request, &fields, planned),
    }
}

fn form(
    request: &Request,
    fields: &Fields,
    planned: Result<PromotionOutcome, ServiceError>,
) -> HandlerResult {
    let planned = match planned {
        Err(error @ ServiceError::Forbidden(_)) => return Err(error.into()),
        Err(ServiceError::NotFound(problem) | ServiceError::Other(problem)) => Err(problem),
        Ok(promoted) => Ok(promoted),
    };
    let (run, snapshot, store) = (
        request.run()?,
        request.server.branch.snapshot(),
        &request.server.project.store,
    );
    let definition = snapshot.definition()?;
    let target = definition.pipeline(&fields.required::<String>("to")?)?;
    let secrets =
        request
            .operator()?
            .secrets_to_prompt_for(definition, target, 0..target.stages.len())?;
    let has_typed = fields
        .under::<String>("secret.")
        .any(|(_, value)| !value.is_empty());
    let awaited = if has_typed { &[] } else { &secrets[..] };
    let is_unfinished = planned
        .as_ref()
        .is_ok_and(|plan| plan.run.number != 0 && !plan.outline.is_done);
    let unanswered = target.params.iter().find(|(name, parameter)| {
        parameter.default.is_none() && fields.get(&format!("param.{name}")).is_none()
    });
    let title = planned.as_ref().map_or_else(
        |_| format!("Promote {} to {}", run.label(), target.name),
        |plan| plan.outline.title.clone(),
    );
    Ok(layout::page(
        request,
        &title,
        html! {
            h1 #title data-plan { (title) }
            div.columns.form-last {
                div #plan data-plan aria-live="polite" {
                    @match &planned {
                        Ok(promoted) => (plan(promoted, awaited)),
                        Err(_) if let Some((name, _)) = unanswered => p.notice.waiting {
                            "Give "
                            (name)
                            " to see the plan."
                        },
                        Err(problem) => (parts::problem(problem)),
                    }
                }
                form
                    .card
                    .fields
                    .sticky
                    method="post"
                    action={ (path_of(&run)) "/promote" }
                    data-promotion
                {
                    input type="hidden" name="to" value=(target.name);
                    (other_builds(store, definition, target, &run, fields)?)
                    (parts::parameter_fields(target, fields))
                    (parts::secret_fields(&secrets))
                    details open[is_unfinished] {
                        summary { "More options" }
                        @if target.publishes() {
                            (parts::release_fields(fields))
                        } @else {
                            label.check {
                                input
                                    type="checkbox"
                                    name="again"
                                    checked[fields.get("again").is_some()];
                                "Deploy it again"
                            }
                        }
                        (parts::unknown_field())
                    }
                    div.actions {
                        button #check name="action" value="check" formnovalidate { "Check again" }
                        button #go.primary name="action" value="promote" {
                            (if target.publishes() { "Release" } else { "Deploy" })
                            @if let Some(version) = run.version() { " " (version) }
                        }
                        @if is_unfinished && target.publishes() {
                            button name="action" value="abandon" { "Drop what is staged" }
                        }
                    }
                    @if target.publishes() {
                        p.quiet {
                            "Everything is checked once more first. A release cannot be undone."
                        }
                    }
                }
            }
        },
    ))
}

/// The checks that fail only for want of the secrets `to_type` are not shown as failures.
fn plan(PromotionOutcome { run, outline }: &PromotionOutcome, to_type: &[Variable]) -> Markup {
    let can_wait = |check: &&Check| check.awaits_secret && !to_type.is_empty();
    let shown = || run.checks.iter().filter(|check| !can_wait(check));
    let problems = shown().filter(|check| check.problem().is_some()).count();
    html! {
        @if outline.is_done {
            p.notice.passed {
                "This has already been done, by "
                a href=(path_of(run)) { (run.label()) }
                "."
            }
        } @else {
            @if problems > 0 {
                p.notice.failed role="alert" {
                    (shipway_pipeline::support::problem::count(problems, "problem"))
                    " in the way. Nothing has been uploaded or pushed by this attempt."
                }
            } @else if run.checks.iter().any(|check| can_wait(&check)) {
                p.notice.waiting {
                    "So far all checks pass. The rest need " (to_type.join(" and ")) "."
                }
            } @else {
                p.notice.passed { "All checks pass." }
            }
            section.card {
                header {
                    h2 { "Plan" }
                }
                ul.plan {
                    @for (name, value) in &run.inputs.params {
                        li {
                            "with "
                            code { (name) "=" (value) }
                        }
                    }
                    @for action in &outline.actions {
                        li.detail[action.starts_with(' ')] { (action.trim_start()) }
                    }
                }
            }
            section.card {
                header {
                    h2 { "Checks" }
                }
                (parts::checks(shown()))
            }
        }
        @if run.candidate.is_some() { (contents::release(&outline.contents)) }
    }
}

/// A choice for each separately built application that `target` takes beside `run`.
fn other_builds(
    store: &Store,
    definition: &Definition,
    target: &Pipeline,
    run: &Run,
    fields: &Fields,
) -> Result<Markup, Problem> {
    let others = definition.ancestors(target).into_iter().filter(|other| {
        other.upstream.is_empty() && run.inputs.lineage.run_of(&other.name).is_none()
    });
    let others: Vec<&Pipeline> = others.collect();
    let passed = |other: &Pipeline| {
        store.history(&Filter {
            status: Some(Status::Passed),
            ..Filter::newest(&other.name, OFFERED_RUNS)
        })
    };
    Ok(html! {
        @for other in &others {
            @let field = format!("with.{}", other.name);
            label {
                "With "
                (other.name)
                select name=(field) {
                    @for offered in passed(other)? {
                        option
                            value=(offered.label())
                            selected[fields.get(&field) == Some(&offered.label())]
                        {
                            (offered.label())
                            @if let Some(version) = offered.version() { " · " (version) }
                        }
                    }
                }
            }
        }
        @let also_chosen = fields
            .under::<String>("with.")
            .filter(|(name, _)| others.iter().all(|other| *other.name != **name));
        @for (name, chosen) in also_chosen {
            input type="hidden" name={ "with." (name) } value=(chosen);
        }
    })
}
