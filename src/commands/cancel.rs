//! `shipway cancel`: stops a run, and waits until it has stopped.

use std::time::Duration;

use shipway_pipeline::engine::{self, Cancelled};
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::project::Selector;
use shipway_pipeline::{Problem, Result};

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::run_reader::RunReader;
use crate::ui::Ui;
use shipway_server::view;

const STOP_TIMEOUT: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let reader = invocation.run_reader()?;
        let (run, downstream) = reader.find(&self.run)?;
        match &reader {
            RunReader::Local(project) => {
                if let Cancelled::Refused(problem) = engine::cancel(&project.store, &run)? {
                    return Err(mention_running(problem, &downstream));
                }
            }
            RunReader::Server(remote) => {
                remote.act(&run.label(), "cancel", &())?;
            }
        }
        let timeout = invocation.cancellation().with_timeout(STOP_TIMEOUT);
        let mut run = reader.reload(&run)?;
        while run.status == Status::Running {
            if timeout.sleep(POLL_INTERVAL).is_err() {
                let message = format!("{} has been told to stop, and has not yet", run.label());
                return Err(Problem::waiting(message)
                    .hint("its process may be suspended; `kill -9` is safe"));
            }
            run = reader.reload(&run)?;
        }
        ui.line(format!("{} is {}.", run.label(), run.status));
        ui.json(|| view::run(&run, &[]));
        Ok(Exit::Passed)
    }
}

/// Someone who cancels a run that has ended probably means one that follows from it.
fn mention_running(problem: Problem, downstream: &[Run]) -> Problem {
    let running: Vec<String> = downstream
        .iter()
        .filter(|later| later.status == Status::Running)
        .map(Run::label)
        .collect();
    if running.is_empty() {
        return problem;
    }
    problem.hint(format!("still running downstream: {}", running.join(", ")))
}
