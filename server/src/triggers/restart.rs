//! Picking up where the server was when it stopped.

use std::sync::Arc;

use shipway_pipeline::run::{Run, Status};
use shipway_pipeline::store::Choices;
use shipway_pipeline::{Context, Result};

use super::USER;
use crate::launcher::Errand;
use crate::server::Server;

/// Reruns what was cut off, and starts what should have followed from what had ended.
pub(super) fn take_up(server: &Arc<Server>) -> Result<()> {
    for (id, choices) in server.project.store.left_by_server()? {
        follow_up(server, server.project.store.run(&id)?, choices, true)?;
    }
    Ok(())
}

/// In the background. A run that cannot go on, as for a secret that was typed, waits for a person.
pub fn follow_up(server: &Arc<Server>, run: Run, choices: Choices, may_rerun: bool) -> Result<()> {
    let server = server.clone();
    let work = move || {
        let tip = server
            .branch
            .refresh(&server.project, &server.records)
            .unwrap_or_else(|_| server.branch.tip());
        let errand = Errand {
            user: USER.to_owned(),
            tip,
            choices,
            ..Errand::default()
        };
        let result = server
            .launcher
            .with_engine(errand, |engine| match run.status {
                Status::Interrupted if may_rerun => {
                    server.records.audit(USER, "resume", &run.label())?;
                    engine
                        .take_up(&run)
                        .map(drop)
                        .or_else(|problem| engine.give_up(&run, problem))
                }
                _ => engine.follow_up(&run),
            });
        if let Err(problem) = result {
            (server.launcher.report)(&format!(
                "error: cannot carry on with {}: {problem}",
                run.label()
            ));
        }
    };
    std::thread::Builder::new()
        .spawn(work)
        .map(drop)
        .cannot("start a thread")
}
