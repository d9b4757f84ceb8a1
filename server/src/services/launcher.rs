//! Giving work to the engine: each action gets an engine of its own, as a command would.

use std::path::PathBuf;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex};

use shipway_pipeline::engine::{Engine, Options, Runtime};
use shipway_pipeline::git::Checkout;
use shipway_pipeline::model::choices::Unknown;
use shipway_pipeline::model::event::{Event, Listener};
use shipway_pipeline::model::run::Run;
use shipway_pipeline::project::{Project, SourceMode, secrets};
use shipway_pipeline::store::Choices;
use shipway_pipeline::support::host::{GivenSecret, Host};
use shipway_pipeline::support::names::RunId;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::CancellationToken;
use shipway_pipeline::{Context, Problem, Result};
use shipway_stages::Candidates;
use shipway_stages::openpgp::Keyring;

use crate::Report;
use crate::changes::ChangeNotifier;
use crate::records::Records;
use crate::requests::Typed;
use crate::services::branch::BranchSnapshot;
use crate::services::notifications::Notifier;

#[derive(Clone)]
pub struct Launcher {
    pub root: PathBuf,
    pub host: Host,
    pub runtime: Arc<Runtime>,
    pub records: Arc<Records>,
    pub notifier: Option<Arc<Notifier>>,
    pub news: ChangeNotifier,
    pub report: Report,
    pub driven: Arc<Mutex<Driven>>,
}

/// The runs that this server's engines have started or resumed.
#[derive(Default)]
pub struct Driven {
    /// Those whose engine is still at work. A run is listed once for each such engine.
    pub active: Vec<RunId>,
    /// Those whose engine ended with an error, so that a downstream run may not have started.
    pub after_error: Vec<(RunId, Choices)>,
}

/// Who an action is for, and what they chose.
#[derive(Default)]
pub struct ActionContext {
    pub user: String,
    pub snapshot: BranchSnapshot,
    pub typed: Typed,
    pub choices: Choices,
    pub unknown: Option<Unknown>,
}

type Started = Result<Option<Run>>;

impl Launcher {
    /// Does `work` on this thread.
    pub fn with_engine<T>(
        &self,
        action_context: ActionContext,
        work: impl FnOnce(&Engine) -> Result<T>,
    ) -> Result<T> {
        self.engage(action_context, None, work)
    }

    /// Does `work` in the background. Returns when its first run has started, or else with its result.
    pub fn start(
        &self,
        action_context: ActionContext,
        work: impl FnOnce(&Engine) -> Started + Send + 'static,
    ) -> Started {
        let ((started, has_started), launcher) = (mpsc::channel(), self.clone());
        let work = move || {
            let result = launcher.engage(action_context, Some(started.clone()), work);
            launcher.news.notify();
            if let Err(mpsc::SendError(Err(unheard))) = started.send(result) {
                (launcher.report)(&format!("error: {unheard}"));
            }
        };
        std::thread::Builder::new()
            .spawn(work)
            .cannot("start a thread")?;
        has_started
            .recv()
            .unwrap_or_else(|_| Err(Problem::infrastructure("the work ended without a result")))
    }

    fn engage<T>(
        &self,
        action_context: ActionContext,
        started: Option<Sender<Started>>,
        work: impl FnOnce(&Engine) -> Result<T>,
    ) -> Result<T> {
        let typed = action_context
            .typed
            .into_iter()
            .filter(|(_, value)| !value.is_empty());
        let typed = typed.map(|(name, value)| GivenSecret {
            name,
            value: Ok(value.into()),
            pipelines: None,
        });
        let mut host = self
            .host
            .with_secrets(typed.chain(self.records.secrets()?).collect());
        host.user = Some(action_context.user);
        secrets::learn(action_context.snapshot.definition.as_deref(), &host);
        let candidates = Candidates::new(Keyring::new(host.clone()));
        let mut project = Project::open(Checkout::discover(&self.root)?, host)?;
        project.source_mode = action_context
            .snapshot
            .head
            .map_or(SourceMode::Checkout, SourceMode::Server);
        project.store.serve(action_context.choices.clone());
        let Choices {
            allow_older,
            side_branch,
        } = action_context.choices.clone();
        let project = Arc::new(project);
        let watcher = Arc::new(Watcher {
            launcher: self.clone(),
            project: project.clone(),
            started,
            runs: Mutex::default(),
        });
        let result = work(&Engine {
            project: project.clone(),
            catalog: Arc::new(shipway_stages::catalog()),
            releaser: Arc::new(candidates),
            listener: watcher.clone(),
            runtime: self.runtime.clone(),
            // The server stops by dying, and takes its runs up again when it starts.
            cancellation: CancellationToken::never(),
            options: Options {
                allow_older,
                unknown: action_context.unknown,
                side_branch,
                current: action_context.snapshot.definition,
            },
        });
        let mut driven = locked(&self.driven);
        for run in locked(&watcher.runs).drain(..) {
            if let Some(index) = driven.active.iter().position(|active| *active == run) {
                driven.active.swap_remove(index);
            }
            if result.is_err() {
                driven
                    .after_error
                    .push((run, action_context.choices.clone()));
            }
        }
        result.map_err(|problem| project.host.known_secrets.masked(problem))
    }
}

struct Watcher {
    launcher: Launcher,
    project: Arc<Project>,
    started: Option<Sender<Started>>,
    /// Those that this engine has started or resumed.
    runs: Mutex<Vec<RunId>>,
}

impl Listener for Watcher {
    fn on(&self, event: &Event) {
        let Launcher {
            news,
            report,
            notifier,
            ..
        } = &self.launcher;
        match *event {
            Event::Output { .. } | Event::StepStarted { .. } => {
                return news.output.send_replace(());
            }
            Event::Progress { .. } => return,
            Event::RunStarted(run) => {
                locked(&self.runs).push(run.id.clone());
                locked(&self.launcher.driven).active.push(run.id.clone());
                report(&format!(
                    "{} started by {} ({})",
                    run.label(),
                    run.inputs.user,
                    run.inputs.reason
                ));
                self.started
                    .iter()
                    .for_each(|started| drop(started.send(Ok(Some(run.clone())))));
            }
            Event::RunFinished(run) => {
                let why = run
                    .problem
                    .as_ref()
                    .map(|problem| format!(": {problem}"))
                    .unwrap_or_default();
                report(&format!("{} {}{why}", run.label(), run.status));
                if let Some(Err(problem)) = notifier
                    .as_ref()
                    .map(|notifier| notifier.run_ended(&self.project.store, &run.id))
                {
                    report(&format!("warning: {problem}"));
                }
            }
            Event::Note(text) => report(text),
            Event::Warning(text) => report(&format!("warning: {text}")),
            _ => {}
        }
        news.notify();
    }
}
