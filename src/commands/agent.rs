//! `shipway agent`: runs jobs for a server.

use std::num::NonZeroUsize;

use shipway_pipeline::definition::Size;
use shipway_pipeline::support::names::{Name, slug};
use shipway_pipeline::support::process::unix;
use shipway_pipeline::{Problem, Result};
use shipway_server::agent::{self, Settings};

use super::unattended::Unattended;
use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {
    /// A label that jobs may ask for with `runs_on`
    #[arg(long = "label", value_name = "LABEL", value_delimiter = ',')]
    labels: Vec<Name>,
    /// How many jobs it runs at once
    #[arg(short, long, value_name = "N", default_value = "1")]
    jobs: NonZeroUsize,
    /// Take one job, then exit
    #[arg(long)]
    once: bool,
    /// The agent's name on the server [default: the host name and the process id]
    #[arg(long)]
    name: Option<Name>,
    /// The most disk space to use for cached artifacts
    #[arg(long, value_name = "SIZE", default_value = "10GB")]
    cache_size: Size,
    #[command(flatten)]
    unattended: Unattended,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let missing_flag = |flag: &str| {
            Problem::usage(format!("an agent needs `{flag} URL`"))
                .hint("give both `--server` and `--nats`, as the server was given it")
        };
        let _log = self.unattended.start_logging(ui)?;
        let host = self.unattended.host(&invocation.host);
        let default_name = || {
            format!("{}-{}", slug(&unix::machine_name()), std::process::id())
                .parse()
                .map_err(Problem::usage)
        };
        let settings = Settings {
            server: invocation
                .server
                .clone()
                .ok_or_else(|| missing_flag("--server"))?,
            nats: self
                .unattended
                .nats(&host)?
                .ok_or_else(|| missing_flag("--nats"))?,
            name: self.name.map_or_else(default_name, Ok)?,
            labels: self.labels.into_iter().collect(),
            jobs: usize::from(self.jobs).min(10_000),
            once: self.once,
            cache_size: self.cache_size.0,
        };
        invocation.catch_signals()?;
        agent::work(settings, host, &invocation.cancellation()).map(|()| Exit::Passed)
    }
}
