use shipway_pipeline::engine::{Engine, Plan, Progress, Project, Promotion, Selector};
use shipway_pipeline::problem::{Kind, count};
use shipway_pipeline::run::{Run, Status};
use shipway_pipeline::{Problem, Result};

use super::flags::{Parameters, Publishing, conclude};
use crate::exit::Exit;
use crate::json;
use crate::place::Place;
use crate::ui::Ui;
use crate::ui::plan;

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
    /// The manual pipeline to start [default: the only one that follows]
    #[arg(long, value_name = "PIPELINE")]
    to: Option<String>,
    /// The run to take for another upstream [default: its newest passed one]
    #[arg(long, value_name = "RUN")]
    with: Vec<Selector>,
    /// Print the plan and the checks, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not ask before acting
    #[arg(short, long)]
    yes: bool,
    /// Repeat a deployment that has already been made
    #[arg(long)]
    again: bool,
    /// Drop what an unfinished promotion has only staged
    #[arg(long, conflicts_with_all = ["dry_run", "again"])]
    abandon: bool,
    #[command(flatten)]
    parameters: Parameters,
    #[command(flatten)]
    publishing: Publishing,
}

impl Args {
    pub fn run(self, place: &Place, ui: &Ui) -> Result<Exit> {
        let checkout = place.checkout()?;
        let definition = place.definition(checkout.root())?;
        let project = Project::open(checkout, place.host.clone())?;
        let progress = ui.progress();
        let engine = place.engine(&project, &*progress, self.publishing.options());
        let promotion = Promotion {
            run: self.run,
            to: self.to,
            with: self.with,
            params: self.parameters.into_map(),
            again: self.again,
        };
        if self.abandon {
            return abandon(&engine, definition, &promotion, ui);
        }
        let plan = engine.plan(definition, &promotion)?;
        if plan.progress == Progress::Finished {
            return Ok(already_done(&plan, ui));
        }
        plan::show(ui, &project, &plan);
        let (resume, refusal) = (
            resume_command(&project, &plan.run)?,
            plan.review.refusal().cloned(),
        );
        let verdict = refusal.as_ref().map(|_| {
            format!(
                "{} in the way",
                count(plan.review.problems().count(), "problem")
            )
        });
        if self.dry_run {
            ui.line(format!(
                "Dry run: {}, and nothing was changed.",
                verdict.as_deref().unwrap_or("all checks passed")
            ));
            if refusal.is_none() {
                ui.next(&resume);
            }
            ui.json(|| {
                json::run(
                    &Run {
                        status: refusal.as_ref().map_or(Status::Passed, Status::after),
                        problem: refusal.clone(),
                        ..plan.run.clone()
                    },
                    &[],
                )
            });
            return Ok(refusal.as_ref().map_or(Exit::Passed, Exit::of));
        }
        let question = if plan.publishes() {
            "Release it? This cannot be undone."
        } else {
            "Go ahead?"
        };
        if refusal.is_none() && !self.yes && place.host.prompt.is_some() && !ui.confirm(question) {
            return Err(Problem {
                message: "cancelled; nothing was changed".to_owned(),
                ..Problem::cancelled()
            });
        }
        place.catch_signals()?;
        let finished = engine.promote(plan)?;
        if let Some((verdict, refusal)) = verdict.zip(refusal) {
            let word = if refusal.kind == Kind::Waiting {
                "Stopped"
            } else {
                "Refused"
            };
            ui.error_line(format!(
                "{word}: {verdict}. This command uploaded and pushed nothing."
            ));
            ui.json(|| json::run(&finished.run, &[]));
            return Ok(Exit::of(&refusal));
        }
        Ok(conclude(
            ui,
            &project,
            place.definition(project.checkout.root()).ok().as_ref(),
            &finished,
            Some(&resume),
        ))
    }
}

fn already_done(plan: &Plan, ui: &Ui) -> Exit {
    let run = &plan.run;
    let what = run
        .version()
        .map_or("This".to_owned(), |version| version.to_string());
    ui.line(match plan.publishes() {
        true => format!(
            "{what} is already {}, by {}. There is nothing to do.",
            if run.released { "released" } else { "staged" },
            run.label()
        ),
        false => format!(
            "{what} was already deployed by {}. To repeat that, add --again.",
            run.label()
        ),
    });
    ui.json(|| json::run(run, &[]));
    Exit::Passed
}

fn abandon(
    engine: &Engine,
    definition: shipway_pipeline::definition::Definition,
    promotion: &Promotion,
    ui: &Ui,
) -> Result<Exit> {
    let (run, dropped) = engine.abandon(definition, promotion)?;
    dropped
        .iter()
        .for_each(|what| ui.line(format!("Dropped {what}")));
    ui.line(format!(
        "{} is abandoned{}.",
        run.label(),
        if dropped.is_empty() {
            "; it had nothing staged"
        } else {
            ""
        }
    ));
    if engine.project.store.has_written(&run.id)? {
        ui.warning(
            "some of it is already published, which cannot be undone; promote again to finish it",
        );
    }
    ui.json(|| json::run(&run, &[]));
    Ok(Exit::Passed)
}

/// The command that names exactly this promotion, whatever is built in the meantime.
fn resume_command(project: &Project, run: &Run) -> Result<String> {
    let mut chosen: Vec<Run> = Vec::new();
    for upstream in &run.inputs.upstreams {
        let upstream = project.store.run(&upstream.run)?;
        let is_implied =
            |earlier: &Run| upstream.inputs.lineage.run_of(&earlier.pipeline).is_some();
        if !chosen.iter().any(is_implied) {
            chosen.push(upstream);
        }
    }
    let runs = chosen
        .iter()
        .map(Run::label)
        .collect::<Vec<_>>()
        .join(" --with ");
    let is_plain = |value: &str| {
        value
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_./:".contains(c))
    };
    let quoted = |value: &str| {
        if is_plain(value) {
            value.to_owned()
        } else {
            format!("'{}'", value.replace('\'', r"'\''"))
        }
    };
    let params: String = run
        .inputs
        .params
        .iter()
        .map(|(name, value)| format!(" --param {name}={}", quoted(value)))
        .collect();
    Ok(format!(
        "shipway promote {runs} --to {}{params}",
        run.pipeline
    ))
}
