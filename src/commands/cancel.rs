use std::time::Duration;

use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::project::Selector;
use shipway_pipeline::{Problem, Result};

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::run_reader::RunReader;
use crate::ui::Ui;
use shipway_server::view;

const PATIENCE: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let reader = invocation.run_reader()?;
        let (run, downstream) = reader.find(&self.run)?;
        let was = match &reader {
            RunReader::Local(project) => project.store.cancel(&run.id)?,
            RunReader::Server(remote) => remote
                .act(&run.label(), "cancel", &())
                .map(|_| Status::Running)?,
        };
        if !matches!(was, Status::Running | Status::Waiting) {
            let running: Vec<String> = downstream
                .iter()
                .filter(|later| later.status == Status::Running)
                .map(Run::label)
                .collect();
            let hint = if running.is_empty() {
                "see what is running with `shipway history --status running`".to_owned()
            } else {
                format!("still running downstream: {}", running.join(", "))
            };
            return Err(Problem::failed(format!(
                "{} has already ended: it is {}",
                run.label(),
                run.status
            ))
            .hint(hint));
        }
        let cancellation = invocation.cancellation().within(PATIENCE);
        let run = loop {
            let now = reader.reload(&run)?;
            if now.status != Status::Running {
                break now;
            }
            let slow = |_| {
                Problem::waiting(format!(
                    "{} has been told to stop, and has not yet",
                    run.label()
                ))
                .hint("its process may be suspended; `kill -9` is safe")
            };
            cancellation
                .sleep(Duration::from_millis(20))
                .map_err(slow)?;
        };
        ui.line(format!("{} is {}.", run.label(), run.status));
        ui.json(|| view::run(&run, &[]));
        Ok(Exit::Passed)
    }
}
