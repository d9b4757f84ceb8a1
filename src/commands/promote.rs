//! `shipway promote`: shows the plan, asks, and carries it out.

use std::sync::Arc;

use shipway_pipeline::engine::{self, Abandoned, Finished, Promoted, Promotion};
use shipway_pipeline::model::check::Check;
use shipway_pipeline::model::run::{Run, Upstream};
use shipway_pipeline::project::{Project, Selector};
use shipway_pipeline::support::problem::count;
use shipway_pipeline::{Problem, Result};
use shipway_server::outline::Outline;
use shipway_server::requests::{Promote, Resume};

use super::flags::{Parameters, Publishing, conclude, follow};
use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::remote::Remote;
use crate::ui::{Ui, plan, shell_word};
use shipway_server::view;

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
    /// The manual pipeline to start [default: the only one downstream]
    #[arg(long, value_name = "PIPELINE")]
    to: Option<String>,
    /// The run to use for another upstream [default: its newest passed one]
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
    /// Drop the uploads that an unfinished promotion has staged but not published
    #[arg(long, conflicts_with_all = ["dry_run", "again"])]
    abandon: bool,
    #[command(flatten)]
    parameters: Parameters,
    #[command(flatten)]
    publishing: Publishing,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        match invocation.remote()? {
            Some(remote) => self.run_on(remote, invocation, ui),
            None => self.run_here(invocation, ui),
        }
    }

    fn run_here(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let checkout = invocation.checkout()?;
        let definition = Arc::new(invocation.definition(checkout.root())?);
        let project = Arc::new(Project::open(checkout, invocation.host.clone())?);
        let progress = ui.progress();
        let engine = invocation.engine(
            &project,
            progress,
            self.publishing.jobs(),
            self.publishing.options(),
        );
        let promotion = Promotion {
            run: self.run.clone(),
            to: self.to.clone(),
            with: self.with.clone(),
            params: self.parameters.to_map(),
            again: self.again,
        };
        if self.abandon {
            let Abandoned { run, dropped } = engine::abandon(&engine, definition, &promotion)?;
            return Ok(abandoned(ui, &run, &dropped));
        }
        let plan = engine::plan(&engine, definition, &promotion)?;
        let resume = resume_command(&plan.run, |upstream| project.store.run(&upstream.run))?;
        if let Some(exit) = self.present(
            invocation,
            ui,
            &plan.as_dry_run(),
            &Outline::of(&project, &plan)?,
            &resume,
        )? {
            return Ok(exit);
        }
        invocation.cancel_runs_on_signal(&engine)?;
        let was_refused = plan.review.refusal().is_some();
        let finished = match engine::promote(&engine, plan)? {
            Promoted::Started(handle) => handle.wait()?,
            Promoted::AlreadyDone(run) => Finished {
                run,
                downstream: Vec::new(),
            },
            Promoted::Refused(run) => {
                // The checks were made again after the plan was shown.
                if !was_refused {
                    plan::results(ui, &run.checks);
                }
                return Ok(refused(ui, &run));
            }
        };
        drop(engine);
        let definition = invocation.definition(project.checkout.root()).ok();
        Ok(conclude(
            ui,
            &project.into(),
            definition.as_ref(),
            &finished,
            Some(&resume),
        ))
    }

    fn run_on(self, remote: Remote, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let Resume {
            secrets,
            allow_older,
            unknown,
            side_branch,
            ..
        } = self.publishing.request(None, &invocation.host)?;
        let with = self.with.iter().map(Selector::to_string).collect();
        let asked = Promote {
            to: self.to.clone(),
            with,
            params: self.parameters.to_map(),
            secrets,
            dry_run: false,
            plan: None,
            again: self.again,
            abandon: self.abandon,
            allow_older,
            unknown,
            side_branch,
        };
        if self.abandon {
            let answer = remote.act(&self.run, "promote", &asked)?;
            return Ok(abandoned(ui, &answer.records.run, &answer.dropped));
        }
        let dry_run = Promote {
            dry_run: true,
            ..asked.clone()
        };
        let records = remote.act(&self.run, "promote", &dry_run)?.records;
        let planned = records.run;
        let outline = records
            .outline
            .ok_or_else(|| Problem::failed("the server gave no plan"))?;
        let label = |upstream: &Upstream| format!("{}/{}", upstream.pipeline, upstream.number);
        let resume = resume_command(&planned, |upstream| {
            Ok(remote
                .find(&label(upstream).parse().map_err(Problem::failed)?)?
                .run)
        })?;
        if let Some(exit) = self.present(
            invocation,
            ui,
            &planned,
            &outline,
            &format!("{resume} --server {}", remote.url()),
        )? {
            return Ok(exit);
        }
        let past = remote.reported_so_far(&planned)?;
        // What goes out is what was shown, even if `latest` has moved on since.
        let mut shown = planned.inputs.upstreams.iter().map(label);
        let first = shown.next().unwrap_or_else(|| self.run.to_string());
        let mut confirmed = Promote {
            to: Some(planned.pipeline.to_string()),
            with: shown.collect(),
            ..asked
        };
        // An older server gives no fingerprint, and would refuse the field.
        if !outline.fingerprint.is_empty() {
            confirmed.plan = Some(outline.fingerprint);
        }
        let started = remote.act(&first, "promote", &confirmed)?.records;
        if started.run.problem.is_none() {
            return follow(invocation, ui, remote, started, past, Some(&resume));
        }
        if planned.problem.is_none() {
            plan::results(ui, &started.run.checks);
        }
        Ok(refused(ui, &started.run))
    }

    /// Shows the plan and asks. Returns an exit code if the command ends here.
    fn present(
        &self,
        invocation: &Invocation,
        ui: &Ui,
        planned: &Run,
        outline: &Outline,
        resume: &str,
    ) -> Result<Option<Exit>> {
        if outline.is_done {
            return Ok(Some(already_done(ui, planned, outline)));
        }
        plan::show(ui, planned, outline);
        if self.dry_run {
            let verdict = planned
                .problem
                .as_ref()
                .map_or("all checks passed".to_owned(), |_| obstacles(planned));
            ui.line(format!("Dry run: {verdict}, and nothing was changed."));
            if planned.problem.is_none() {
                ui.next(resume);
            }
            ui.json(|| view::run(planned, &[]));
            return Ok(Some(
                planned.problem.as_ref().map_or(Exit::Passed, Exit::of),
            ));
        }
        let question = if outline.publishes {
            "Release it? This cannot be undone."
        } else {
            "Go ahead?"
        };
        if planned.problem.is_none()
            && !self.yes
            && invocation.host.prompt.is_some()
            && !ui.confirm(question)
        {
            return Err(Problem {
                message: "cancelled; nothing was changed".to_owned(),
                ..Problem::cancelled()
            });
        }
        Ok(None)
    }
}

fn obstacles(run: &Run) -> String {
    format!(
        "{} in the way",
        count(
            run.checks.iter().filter_map(Check::problem).count(),
            "problem"
        )
    )
}

fn refused(ui: &Ui, run: &Run) -> Exit {
    let exit = run.problem.as_ref().map_or(Exit::Failed, Exit::of);
    let word = if exit == Exit::Waiting {
        "Stopped"
    } else {
        "Refused"
    };
    ui.error_line(format!(
        "{word}: {}. This command uploaded and pushed nothing.",
        obstacles(run)
    ));
    ui.json(|| view::run(run, &[]));
    exit
}

fn already_done(ui: &Ui, run: &Run, outline: &Outline) -> Exit {
    if let Some(warning) = &outline.choice_warning {
        ui.warning(warning);
    }
    let what = run
        .version()
        .map_or("This".to_owned(), |version| version.to_string());
    let label = run.label();
    if outline.publishes {
        let state = if run.released { "released" } else { "staged" };
        ui.line(format!(
            "{what} is already {state}, by {label}. There is nothing to do."
        ));
    } else {
        ui.line(format!(
            "{what} was already deployed by {label}. To repeat that, add --again."
        ));
    }
    ui.json(|| view::run(run, &[]));
    Exit::Passed
}

fn abandoned(ui: &Ui, run: &Run, dropped: &[String]) -> Exit {
    for what in dropped {
        ui.line(format!("Dropped {what}"));
    }
    if let Some(problem) = &run.problem {
        let hint = problem.hint.as_deref().unwrap_or_default();
        ui.warning(&format!("{problem}; {hint}"));
    } else if dropped.is_empty() {
        ui.line(format!(
            "{} is abandoned; it had nothing staged.",
            run.label()
        ));
    } else {
        ui.line(format!("{} is abandoned.", run.label()));
    }
    ui.json(|| view::run(run, &[]));
    Exit::Passed
}

/// The command that names exactly this promotion, whatever is built in the meantime.
fn resume_command(run: &Run, load: impl Fn(&Upstream) -> Result<Run>) -> Result<String> {
    let mut chosen: Vec<Run> = Vec::new();
    for upstream in &run.inputs.upstreams {
        let upstream = load(upstream)?;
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
    let params: String = run
        .inputs
        .params
        .iter()
        .map(|(name, value)| format!(" --param {name}={}", shell_word(value)))
        .collect();
    Ok(format!(
        "shipway promote {runs} --to {}{params}",
        run.pipeline
    ))
}
