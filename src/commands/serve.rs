//! `shipway serve`: runs the server.

use std::num::NonZeroUsize;
use std::time::Duration;

use shipway_pipeline::support::process::unix;
use shipway_pipeline::{Problem, Result};
use shipway_server::Settings;
use shipway_server::admin::DEFAULT_ADDRESS;

use super::flags::jobs_or_default;
use super::unattended::{Unattended, interval};
use crate::exit::Exit;
use crate::invocation::{DEFINITION, Invocation};
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {
    /// The address and port to listen on
    #[arg(long, value_name = "ADDR", default_value = DEFAULT_ADDRESS)]
    listen: String,
    /// The server's public URL, such as that of a TLS proxy [default: the listening address]
    #[arg(long, value_name = "URL")]
    url: Option<String>,
    /// How often to ask each repository for new commits
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = interval)]
    poll: Duration,
    /// The remote's branch to build [default: the checkout's own, else the remote's default]
    #[arg(long, value_name = "NAME")]
    branch: Option<String>,
    /// How many jobs may run at once on this machine [default: the number of cores, at least 2]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// How long an agent may be silent before its job goes to another
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = interval)]
    lease: Duration,
    #[command(flatten)]
    unattended: Unattended,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let checkout = invocation.checkout()?;
        let named = invocation
            .file
            .as_ref()
            .and_then(|file| std::path::absolute(file).ok());
        let file = named.as_ref().map_or(Some(DEFINITION), |file| {
            file.strip_prefix(checkout.root()).ok()?.to_str()
        });
        let file = file.and_then(|file| file.parse().ok()).ok_or_else(|| {
            Problem::usage(
                "a server reads its definition from each commit, so `-f` must name a file of the \
                 repository",
            )
        })?;
        let _log = self.unattended.start_logging(ui)?;
        let host = self.unattended.host(&invocation.host);
        let settings = Settings {
            listen: self.listen,
            url: self.url,
            poll: self.poll,
            branch: self.branch,
            file,
            jobs: jobs_or_default(self.jobs),
            nats: self.unattended.nats(&host)?,
            lease: self.lease,
        };
        unix::prepare_signals();
        unix::allow_many_files();
        shipway_server::serve(checkout, host, settings).map(|()| Exit::Passed)
    }
}
