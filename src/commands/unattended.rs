//! Flags that a server and an agent share.

use std::path::PathBuf;
use std::time::Duration;

use shipway_pipeline::Result;
use shipway_pipeline::definition::Span;
use shipway_pipeline::support::host::{ExposeSecret, Host};
use shipway_server::Nats;

use crate::ui::{Ui, log};

#[derive(clap::Args)]
pub struct Unattended {
    /// Also let jobs inherit this variable; a trailing * matches any suffix
    #[arg(long, value_name = "NAME")]
    pass_env: Vec<String>,
    /// Comma-separated NATS URLs [default: SHIPWAY_NATS_URL, which may include a password]
    #[arg(long, value_name = "URL")]
    nats: Option<String>,
    /// A NATS credentials file, or an NKey seed
    #[arg(long, value_name = "FILE")]
    nats_creds: Option<PathBuf>,
    /// The certificate authority of NATS, as PEM
    #[arg(long, value_name = "FILE")]
    nats_ca: Option<PathBuf>,
    /// A client certificate for NATS, as PEM
    #[arg(long, value_name = "FILE", requires = "nats_key")]
    nats_cert: Option<PathBuf>,
    /// The private key of the NATS client certificate
    #[arg(long, value_name = "FILE", requires = "nats_cert")]
    nats_key: Option<PathBuf>,
    /// How to write the log: as text, or as one JSON object a line
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: log::Format,
    /// The least severe messages to log; debug adds routine polling, and trace the libraries' messages
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: log::Level,
}

impl Unattended {
    pub fn start_logging(&self, ui: &Ui) -> Result<log::FlushOnDrop> {
        log::start(ui, self.log_format, self.log_level)
    }

    pub fn host(&self, host: &Host) -> Host {
        host.unattended(&self.pass_env)
    }

    pub fn nats(self, host: &Host) -> Result<Option<Nats>> {
        let from_environment = host
            .secret("SHIPWAY_NATS_URL")?
            .map(|urls| urls.expose_secret().to_owned())
            .filter(|urls| !urls.is_empty());
        Ok(self.nats.or(from_environment).map(|urls| Nats {
            urls,
            credentials: self.nats_creds,
            authority: self.nats_ca,
            certificate: self.nats_cert.zip(self.nats_key),
        }))
    }
}

/// Parses an interval that is long enough not to cause a busy loop.
pub fn interval(text: &str) -> Result<Duration, String> {
    let Span(length) = text.parse()?;
    if length < Duration::from_millis(50) {
        return Err("give 50ms or more".to_owned());
    }
    Ok(length)
}
