//! Where a command works: the machine, the checkout and its definition.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use shipway_pipeline::definition::Definition;
use shipway_pipeline::engine::{Engine, Options, Runtime};
use shipway_pipeline::git::Checkout;
use shipway_pipeline::model::event::Listener;
use shipway_pipeline::project::{Project, secrets};
use shipway_pipeline::step::Catalog;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::mask::KnownSecrets;
use shipway_pipeline::support::parallel;
use shipway_pipeline::support::process::{CancellationToken, unix};
use shipway_pipeline::{Context, Result};
use shipway_stages::Candidates;
use shipway_stages::openpgp::Keyring;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::remote::Remote;
use crate::run_reader::RunReader;

pub const DEFINITION: &str = "pipeline.yaml";

pub struct Invocation {
    pub host: Host,
    pub catalog: Catalog,
    /// From `-f`.
    pub file: Option<PathBuf>,
    /// From `--server`.
    pub server: Option<String>,
    candidates: Arc<Candidates>,
    interrupted: Arc<AtomicBool>,
}

impl Invocation {
    pub fn new(file: Option<PathBuf>, server: Option<String>, known_secrets: KnownSecrets) -> Self {
        let prompt: fn(&str) -> Option<String> =
            |what| match rpassword::prompt_password(format!("{what}: ")) {
                Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {
                    std::process::exit(crate::exit::Exit::Cancelled as i32)
                }
                answer => answer.ok(),
            };
        let host = Host {
            env: std::env::vars_os().collect(),
            prompt: std::io::stdin().is_terminal().then_some(prompt),
            known_secrets,
            ..Host::default()
        };
        Self {
            candidates: Arc::new(Candidates::new(Keyring::new(host.clone()))),
            catalog: shipway_stages::catalog(),
            host,
            file,
            server,
            interrupted: Arc::default(),
        }
    }

    pub fn checkout(&self) -> Result<Checkout> {
        Checkout::discover(&std::env::current_dir().cannot("read the current folder")?)
    }

    pub fn remote(&self) -> Result<Option<Remote>> {
        self.server
            .as_deref()
            .map(|url| Remote::new(url, &self.host))
            .transpose()
    }

    /// The runs of the server, if one is named, else those of the checkout.
    pub fn run_reader(&self) -> Result<RunReader> {
        let Some(remote) = self.remote()? else {
            return Ok(self.project()?.into());
        };
        self.learn_secrets();
        Ok(RunReader::Server(remote))
    }

    /// Also learns the secrets to mask, since the command may never load the definition.
    pub fn project(&self) -> Result<Arc<Project>> {
        self.learn_secrets();
        Project::open(self.checkout()?, self.host.clone()).map(Arc::new)
    }

    /// Masks the secrets that the definition names from now on. A broken definition names none.
    pub fn learn_secrets(&self) {
        secrets::learn(None, &self.host);
        // A definition in a pipe can be read only once, and the command may need it.
        if let Ok(root) = self.root()
            && self.definition_path(&root).is_file()
        {
            let _ = self.definition(&root);
        }
    }

    /// The top of the checkout, else the current folder. It does not run git, so that hooks stay quick.
    pub fn root(&self) -> Result<PathBuf> {
        let current = std::env::current_dir().cannot("read the current folder")?;
        Ok(current
            .ancestors()
            .find(|folder| folder.join(".git").exists())
            .unwrap_or(&current)
            .to_owned())
    }

    pub fn definition_path(&self, root: &Path) -> PathBuf {
        self.file.clone().unwrap_or_else(|| root.join(DEFINITION))
    }

    /// The definition in the working tree, committed or not. Its secrets are masked from now on.
    pub fn definition(&self, root: &Path) -> Result<Definition> {
        let name = self
            .file
            .as_ref()
            .map_or(DEFINITION.to_owned(), |file| file.display().to_string());
        let definition = Definition::load(&self.definition_path(root), &name, &self.catalog)?;
        secrets::learn(Some(&definition), &self.host);
        Ok(definition)
    }

    /// The definition, for commands that also work without one.
    pub fn definition_if_any(&self, root: &Path) -> Result<Option<Definition>> {
        if self.file.is_none() && !self.definition_path(root).exists() {
            return Ok(None);
        }
        self.definition(root).map(Some)
    }

    /// An engine that runs up to `jobs` jobs at once, in this process.
    pub fn engine(
        &self,
        project: &Arc<Project>,
        listener: Arc<dyn Listener>,
        jobs: usize,
        options: Options,
    ) -> Engine {
        Engine {
            project: project.clone(),
            catalog: Arc::new(shipway_stages::catalog()),
            releaser: self.candidates.clone(),
            listener,
            runtime: Runtime::new(jobs, None),
            cancellation: self.cancellation(),
            options,
        }
    }

    pub fn cancellation(&self) -> CancellationToken {
        CancellationToken::from_flag(self.interrupted.clone())
    }

    /// From now on Ctrl-C cancels gracefully. A second Ctrl-C ends Shipway and its jobs at once.
    pub fn catch_signals(&self) -> Result<()> {
        unix::prepare_signals();
        signal_hook::flag::register_conditional_shutdown(
            SIGINT,
            crate::exit::Exit::Cancelled as i32,
            self.interrupted.clone(),
        )
        .cannot("handle signals")?;
        for signal in stop_signals() {
            signal_hook::flag::register(signal, self.interrupted.clone())
                .cannot("handle signals")?;
        }
        Ok(())
    }

    /// Like [`catch_signals`](Self::catch_signals), and has `engine` record the cancel at once.
    /// A run then ends as cancelled even if `kill -9` follows.
    pub fn cancel_runs_on_signal(&self, engine: &Engine) -> Result<()> {
        self.catch_signals()?;
        let mut received = Signals::new(stop_signals()).cannot("handle signals")?;
        let runtime = engine.runtime.clone();
        parallel::spawn(move || {
            for _ in received.forever() {
                runtime.wake();
            }
        });
        Ok(())
    }
}

fn stop_signals() -> Vec<i32> {
    let mut signals = vec![SIGINT, SIGTERM];
    if std::io::stdout().is_terminal() {
        signals.push(SIGHUP);
    }
    signals
}
