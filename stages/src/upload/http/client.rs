//! Sends requests, follows redirects and retries reads.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use reqwest::blocking::{Body, Client, ClientBuilder, Response};
use reqwest::header::{AUTHORIZATION, HeaderValue};
use reqwest::{Method, Url};
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::process::{CancellationToken, interruptible};
use shipway_pipeline::{Context, Problem, Result};

use super::backoff::Backoff;
use super::body;
use super::fault::Fault;
use super::reply::{IDLE_TIMEOUT, Reply};
use super::request::Request;

const MAX_REDIRECTS: usize = 5;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// A request's timeout is extended by the time that its body takes at this speed.
const MIN_BYTES_PER_SECOND: u64 = 20_000;

pub struct Http<'a> {
    /// Clients are built on first use. Loading the system's root certificates is slow, so plain
    /// HTTP has a client without them.
    plain_client: OnceLock<Result<Client>>,
    tls_client: OnceLock<Result<Client>>,
    roots: Vec<reqwest::Certificate>,
    authorization: Option<HeaderValue>,
    pub cancellation: CancellationToken,
    /// How many bytes of request bodies have been sent.
    sent: Arc<AtomicU64>,
    progress: Box<dyn Fn(u64) + Sync + 'a>,
}

impl<'a> Http<'a> {
    /// Uses the proxies in `HTTPS_PROXY` and the related variables, and trusts the system's root
    /// certificates and those in `ca_bundle`.
    pub fn new(
        authorization: Option<String>,
        ca_bundle: Option<&[u8]>,
        cancellation: CancellationToken,
        progress: Box<dyn Fn(u64) + Sync + 'a>,
    ) -> Result<Self> {
        // The default crypto provider needs cmake on some platforms.
        #[allow(deprecated)]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let roots = ca_bundle
            .map_or(Ok(Vec::new()), reqwest::Certificate::from_pem_bundle)
            .bad_input("read `ca_file`")?;
        if ca_bundle.is_some() && roots.is_empty() {
            return Err(Problem::usage("`ca_file` holds no certificate").hint("give a PEM file"));
        }

        Ok(Self {
            plain_client: OnceLock::new(),
            tls_client: OnceLock::new(),
            roots,
            authorization: authorization.as_deref().map(sensitive_header).transpose()?,
            cancellation,
            sent: Arc::default(),
            progress,
        })
    }

    fn client(&self, url: &Url) -> Result<&Client> {
        let has_proxy = ["HTTP_PROXY", "http_proxy", "ALL_PROXY", "all_proxy"]
            .iter()
            .any(|name| std::env::var_os(name).is_some());
        let may_need_tls = url.scheme() == "https" || has_proxy;
        let cell = if may_need_tls {
            &self.tls_client
        } else {
            &self.plain_client
        };
        cell.get_or_init(|| self.build_client(may_need_tls))
            .as_ref()
            .map_err(Problem::clone)
    }

    fn build_client(&self, with_system_roots: bool) -> Result<Client> {
        if with_system_roots
            && let Ok(client) = client_builder().tls_certs_merge(self.roots.clone()).build()
        {
            return Ok(client);
        }
        // A machine without root certificates can still reach privately signed servers.
        client_builder()
            .tls_certs_only(self.roots.clone())
            .build()
            .cannot("set up HTTP")
    }

    /// Sends a request once. A status that means "try again later" is returned as a fault.
    pub fn send(&self, request: &Request) -> Result<Reply, Fault> {
        let mut url = request.url.clone();
        let mut is_trusted = true;
        for _ in 0..=MAX_REDIRECTS {
            is_trusted &= url.origin() == request.url.origin();
            let response = self.send_to(request, &url, is_trusted)?;
            let reply = Reply::new(request.to_string(), response, self.cancellation.clone());
            match redirect_target(&reply, &request.method, &url) {
                Some(target) => url = target,
                None => return reply.fail_if_transient(),
            }
        }
        Err(Fault::Final(
            Problem::failed(format!(
                "{request} is redirected more than {MAX_REDIRECTS} times"
            ))
            .hint("check `url`"),
        ))
    }

    /// Sends a request once, and fails unless the status is 2xx. The body is ignored.
    pub fn execute(&self, request: &Request) -> Result<(), Fault> {
        self.send(request)?.success()?;
        Ok(())
    }

    /// Waits for the response on another thread, so that a silent server cannot delay cancellation.
    fn send_to(&self, request: &Request, url: &Url, is_trusted: bool) -> Result<Response, Fault> {
        let mut builder = self
            .client(url)?
            .request(request.method.clone(), url.clone());
        for (name, value) in &request.headers {
            builder = builder.header(*name, value);
        }
        if let Some(authorization) = &self.authorization
            && is_trusted
            && !request.is_anonymous
        {
            builder = builder.header(AUTHORIZATION, authorization);
        }
        if request.method != Method::GET {
            let stream = body::stream(
                request.body.clone(),
                self.sent.clone(),
                self.cancellation.clone(),
            );
            builder = builder.body(Body::sized(stream, request.size()));
        }
        let transfer_time = Duration::from_secs(request.size() / MIN_BYTES_PER_SECOND);
        let builder = builder.timeout(IDLE_TIMEOUT + transfer_time);
        let report_progress = || (self.progress)(self.sent.load(Ordering::Relaxed));
        match interruptible(&self.cancellation, move || builder.send(), report_progress)? {
            Ok(response) => Ok(response),
            Err(error) => {
                self.cancellation.check()?;
                Err(Fault::from_send_error(
                    &request.to_string(),
                    &error.without_url(),
                ))
            }
        }
    }

    /// Sends a request that is safe to repeat, with retries. Returns `None` if nothing is found.
    pub fn look_up<T>(
        &self,
        request: &Request,
        read: impl Fn(Reply) -> Result<T, Fault>,
    ) -> Result<Option<T>> {
        let mut backoff = Backoff::new(&self.cancellation);
        loop {
            let found = self.send(request).and_then(|reply| match reply.status {
                404 | 410 | 451 => Ok(None),
                _ => read(reply.success()?).map(Some),
            });
            match found {
                Ok(found) => return Ok(found),
                Err(fault) => backoff.wait_or_fail(fault)?,
            }
        }
    }

    /// Like [`look_up`](Self::look_up), but it is an error if nothing is found.
    pub fn fetch<T>(
        &self,
        request: &Request,
        read: impl Fn(Reply) -> Result<T, Fault>,
    ) -> Result<T> {
        self.look_up(request, read)?.ok_or_else(|| {
            Problem::failed(format!("{request} finds nothing"))
                .hint("check `url`, and that the credentials may see it")
        })
    }

    /// Downloads a file that must exist, and returns its digest.
    pub fn fetch_digest(&self, request: &Request) -> Result<Digest> {
        let (digest, _) = self.fetch(request, |reply| reply.read(Digest::of_stream))?;
        Ok(digest)
    }
}

fn client_builder() -> ClientBuilder {
    Client::builder()
        .user_agent(concat!("shipway/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .connect_timeout(CONNECT_TIMEOUT)
}

fn sensitive_header(text: &str) -> Result<HeaderValue> {
    let mut value = HeaderValue::from_str(text.trim()).map_err(|_| {
        Problem::usage("the token holds a character that HTTP cannot carry")
            .hint("check it for line ends")
    })?;
    value.set_sensitive(true);
    Ok(value)
}

/// Returns the URL that `reply` redirects to, if it is safe to follow.
fn redirect_target(reply: &Reply, method: &Method, from: &Url) -> Option<Url> {
    // Any other redirect would turn a write into a GET, whose 200 says nothing about the write.
    let keeps_method = matches!(reply.status, 307 | 308)
        || (method == Method::GET && matches!(reply.status, 301..=303));
    let target = from.join(reply.header("location")?).ok()?;
    let is_downgrade = from.scheme() == "https" && target.scheme() != "https";
    (keeps_method && !is_downgrade).then_some(target)
}
