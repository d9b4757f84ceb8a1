//! Connects the server and its agents to NATS.

use std::path::{Path, PathBuf};
use std::time::Duration;

use async_nats::{Client, ConnectOptions, ServerAddr};
use percent_encoding::percent_decode_str;
use shipway_pipeline::support::mask::without_url_credentials;
use shipway_pipeline::{Problem, Result};

const PING_INTERVAL: Duration = Duration::from_secs(5);

/// Where NATS is, and how to authenticate to it.
#[derive(Clone)]
pub struct Nats {
    /// One or more URLs, separated by commas. Each may contain a user and password, or a token.
    pub urls: String,
    /// A `.creds` file, or a file with an NKey seed.
    pub credentials: Option<PathBuf>,
    /// The certificate authority that signed the NATS servers' certificates.
    pub authority: Option<PathBuf>,
    /// A client certificate and its key.
    pub certificate: Option<(PathBuf, PathBuf)>,
}

impl Nats {
    /// Connects once. After that, the client reconnects by itself for as long as it takes.
    pub(crate) async fn connect(&self) -> Result<Client> {
        crate::client::install_crypto_provider();
        let servers = self.servers()?;
        let options = self.options(&servers)?;
        options.connect(servers).await.map_err(|error| {
            let urls = self.urls_without_credentials();
            Problem::infrastructure(format!("cannot connect to NATS at {urls}: {error}")).hint(
                "check that `nats-server --jetstream` runs there, and its credentials and \
                 certificates",
            )
        })
    }

    fn servers(&self) -> Result<Vec<ServerAddr>> {
        let parsed = self.urls.split(',').map(|url| url.trim().parse());
        parsed.collect::<Result<_, _>>().map_err(|_| {
            let urls = self.urls_without_credentials();
            Problem::usage(format!("`{urls}` is not a NATS URL"))
                .hint("write it like nats://HOST:4222")
        })
    }

    fn urls_without_credentials(&self) -> String {
        let urls: Vec<_> = self.urls.split(',').map(without_url_credentials).collect();
        urls.join(",")
    }

    fn options(&self, servers: &[ServerAddr]) -> Result<ConnectOptions> {
        let mut options = ConnectOptions::new()
            .name("shipway")
            .ping_interval(PING_INTERVAL)
            .reconnect_delay_callback(|tries| Duration::from_millis(100 * tries.min(20) as u64));
        options = with_url_credentials(options, servers);
        if let Some(path) = &self.credentials {
            options = with_credentials_file(options, path).map_err(|error| {
                let path = path.display();
                Problem::usage(format!(
                    "cannot read the NATS credentials in {path}: {error}"
                ))
            })?;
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
        Ok(options)
    }
}

/// Uses the credentials of the first URL that has any. A user without a password is a token.
fn with_url_credentials(options: ConnectOptions, servers: &[ServerAddr]) -> ConnectOptions {
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let credentials = servers
        .iter()
        .find_map(|server| Some((server.username()?, server.password())));
    match credentials {
        Some((user, Some(password))) => options.user_and_password(decode(user), decode(password)),
        Some((token, None)) => options.token(decode(token)),
        None => options,
    }
}

fn with_credentials_file(options: ConnectOptions, path: &Path) -> std::io::Result<ConnectOptions> {
    let text = std::fs::read_to_string(path)?;
    if text.contains("-----BEGIN") {
        options.credentials(&text)
    } else {
        Ok(options.nkey(text.trim().to_owned()))
    }
}
