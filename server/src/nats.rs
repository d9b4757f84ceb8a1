//! Reaching NATS, for the server and its agents.

use std::path::PathBuf;
use std::time::Duration;

use async_nats::{Client, ConnectOptions, ServerAddr};
use shipway_pipeline::support::mask::without_url_credentials;
use shipway_pipeline::{Problem, Result};

#[derive(Clone)]
pub struct Nats {
    /// One or more, with commas between. Each may hold a user and password, or a token.
    pub urls: String,
    /// A `.creds` file, or an NKey seed.
    pub credentials: Option<PathBuf>,
    pub authority: Option<PathBuf>,
    /// A client certificate and its key.
    pub certificate: Option<(PathBuf, PathBuf)>,
}

impl Nats {
    pub(crate) async fn connect(&self) -> Result<Client> {
        crate::client::install_crypto_provider();
        let shown = self
            .urls
            .split(',')
            .map(without_url_credentials)
            .collect::<Vec<_>>()
            .join(",");
        let servers = self
            .urls
            .split(',')
            .map(|url| url.trim().parse())
            .collect::<Result<Vec<ServerAddr>, _>>();
        let servers = servers.map_err(|_| {
            Problem::usage(format!("`{shown}` is not a NATS URL"))
                .hint("write it like nats://HOST:4222")
        })?;
        let decoded = |text: &str| {
            percent_encoding::percent_decode_str(text)
                .decode_utf8_lossy()
                .into_owned()
        };
        let mut options = ConnectOptions::new()
            .name("shipway")
            .ping_interval(Duration::from_secs(5))
            .reconnect_delay_callback(|tries| Duration::from_millis(100 * tries.min(20) as u64));
        options = match servers
            .iter()
            .find_map(|server| Some((server.username()?, server.password())))
        {
            Some((user, Some(password))) => {
                options.user_and_password(decoded(user), decoded(password))
            }
            Some((token, None)) => options.token(decoded(token)),
            None => options,
        };
        if let Some(path) = &self.credentials {
            let unreadable = |error| {
                Problem::usage(format!(
                    "cannot read the NATS credentials in {}: {error}",
                    path.display()
                ))
            };
            let text = std::fs::read_to_string(path).map_err(unreadable)?;
            options = if text.contains("-----BEGIN") {
                options.credentials(&text).map_err(unreadable)?
            } else {
                options.nkey(text.trim().to_owned())
            };
        }
        if let Some(authority) = &self.authority {
            options = options
                .add_root_certificates(authority.clone())
                .require_tls(true);
        }
        if let Some((certificate, key)) = &self.certificate {
            options = options
                .add_client_certificate(certificate.clone(), key.clone())
                .require_tls(true);
        }
        options.connect(servers).await.map_err(|error| {
            Problem::infrastructure(format!("cannot connect to NATS at {shown}: {error}")).hint(
                "check that `nats-server --jetstream` runs there, and its credentials and \
                 certificates",
            )
        })
    }
}
