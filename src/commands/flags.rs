//! Flags and endings that several commands share.

use std::num::NonZeroUsize;

use shipway_pipeline::definition::{Definition, Variables};
use shipway_pipeline::engine::{Finished, Options, Project, Unknown};
use shipway_pipeline::names::Variable;
use shipway_pipeline::parallel;

use crate::exit::Exit;
use crate::json;
use crate::ui::{Ui, summary};

#[derive(clap::Args, Default)]
pub struct Running {
    /// How many jobs may run at once [default: the number of cores, at least 2]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

#[derive(clap::Args, Default)]
pub struct Publishing {
    #[command(flatten)]
    running: Running,
    /// Release a build even though a newer one of its line is out
    #[arg(long)]
    allow_older: bool,
    /// What to do about an action whose outcome cannot be known
    #[arg(long, value_name = "retry|skip", value_parser = unknown)]
    unknown: Option<Unknown>,
    /// For a protected branch: push the tag with this new branch, for a pull request
    #[arg(long, value_name = "NAME")]
    side_branch: Option<String>,
}

#[derive(clap::Args)]
pub struct Parameters {
    /// Set a parameter of the pipeline
    #[arg(long = "param", value_name = "K=V", value_parser = parameter)]
    params: Vec<(Variable, String)>,
}

impl Running {
    pub fn options(&self) -> Options {
        Options {
            jobs: self.jobs.map_or(parallel::cores().max(2), usize::from),
            allow_older: false,
            unknown: None,
            side_branch: None,
        }
    }
}

impl Publishing {
    pub fn options(&self) -> Options {
        Options {
            allow_older: self.allow_older,
            unknown: self.unknown,
            side_branch: self.side_branch.clone(),
            ..self.running.options()
        }
    }
}

impl Parameters {
    pub fn into_map(self) -> Variables {
        self.params.into_iter().collect()
    }
}

fn unknown(text: &str) -> Result<Unknown, &'static str> {
    match text {
        "retry" => Ok(Unknown::Retry),
        "skip" => Ok(Unknown::Skip),
        _ => Err("give `retry` or `skip`"),
    }
}

fn parameter(text: &str) -> Result<(Variable, String), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.parse()?, value.to_owned()))
}

/// Ends a command that ran something.
pub fn conclude(
    ui: &Ui,
    project: &Project,
    definition: Option<&Definition>,
    finished: &Finished,
    resume: Option<&str>,
) -> Exit {
    summary::show(ui, &project.store, definition, finished, resume);
    ui.json(|| json::run(&finished.run, &finished.downstream));
    Exit::of_runs(finished)
}
