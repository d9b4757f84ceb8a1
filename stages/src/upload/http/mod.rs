//! HTTP for uploads: streamed, interruptible, and careful with credentials.

mod body;
mod retry;

use std::io::Read;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

pub use body::{Part, multipart};
use reqwest::blocking::{Body, Client, Response};
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue, LOCATION};
pub use reqwest::{Method, Url};
pub use retry::{Backoff, Fault};
use shipway_pipeline::support::process::{CancellationToken, InterruptibleReader, interruptible};
use shipway_pipeline::{Context, Problem, Result};

const MAX_REDIRECTS: usize = 5;
/// The longest silence of a server, and the time that any request gets before its size counts.
const PATIENCE: Duration = Duration::from_secs(300);
const SLOWEST_BYTES_PER_SECOND: u64 = 20_000;
const MAX_TEXT: u64 = 256 << 20;

#[derive(Clone)]
pub struct Request {
    pub method: Method,
    pub url: Url,
    headers: Vec<(&'static str, String)>,
    body: Vec<Part>,
}

impl Request {
    pub fn new(method: Method, url: Url) -> Self {
        Self {
            method,
            url,
            headers: Vec::new(),
            body: Vec::new(),
        }
    }

    pub fn get(url: Url) -> Self {
        Self::new(Method::GET, url)
    }

    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.retain(|(other, _)| *other != name);
        self.headers.push((name, value.into()));
        self
    }

    pub fn body(mut self, content_type: &str, parts: Vec<Part>) -> Self {
        self.body = parts;
        self.header("content-type", content_type)
    }

    pub fn json(self, value: &serde_json::Value) -> Self {
        self.body("application/json", vec![Part::text(value.to_string())])
    }

    /// Sends no credentials, unless the request is to `home`.
    pub fn anonymous_outside(self, home: &Url) -> Self {
        if self.url.origin() == home.origin() {
            self
        } else {
            self.header("authorization", "")
        }
    }

    fn size(&self) -> u64 {
        self.body.iter().map(Part::size).sum()
    }
}

impl std::fmt::Display for Request {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} {}",
            self.method,
            shipway_pipeline::support::mask::without_url_credentials(self.url.as_str())
        )
    }
}

/// A server's answer, with its body still to be read.
pub struct Reply {
    pub status: u16,
    /// The method and URL that it answers.
    request: String,
    response: Response,
    cancellation: CancellationToken,
}

impl Reply {
    fn headers(&self) -> &HeaderMap {
        self.response.headers()
    }

    pub fn text(self) -> Result<String, Fault> {
        self.bytes()
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
    }

    pub fn bytes(self) -> Result<Vec<u8>, Fault> {
        self.read(|body| {
            let mut bytes = Vec::new();
            body.take(MAX_TEXT).read_to_end(&mut bytes).map(|_| bytes)
        })
    }

    pub fn json(self) -> Result<serde_json::Value, Fault> {
        let request = self.request.clone();
        let not_json = |error| {
            Fault::Final(
                Problem::failed(format!("the answer to {request} is not JSON: {error}"))
                    .hint("check `url`"),
            )
        };
        serde_json::from_slice(&self.bytes()?).map_err(not_json)
    }

    /// A cancel or a timeout is a final fault, after which the server may have acted.
    pub fn read<T>(
        self,
        read: impl FnOnce(&mut dyn Read) -> std::io::Result<T>,
    ) -> Result<T, Fault> {
        InterruptibleReader::new(self.response, self.cancellation.clone(), PATIENCE)
            .and_then(|mut body| read(&mut body))
            .map_err(|error| match self.cancellation.check() {
                Ok(()) => Fault::lost(&self.request, &error),
                Err(stopped) => Fault::Final(stopped),
            })
    }
}

pub struct Http<'a> {
    /// For plain HTTP, and for HTTPS. Each is made when it is needed, as reading the system's roots is slow.
    clients: [OnceLock<Result<Client>>; 2],
    roots: Vec<reqwest::Certificate>,
    authorization: Option<HeaderValue>,
    pub cancellation: CancellationToken,
    /// Bytes of request bodies that have been sent.
    sent: Arc<AtomicU64>,
    progress: Box<dyn Fn(u64) + Sync + 'a>,
}

impl<'a> Http<'a> {
    /// Proxies come from `HTTPS_PROXY` and its kin, and trusted roots from the system and `authority`.
    pub fn new(
        authorization: Option<String>,
        authority: Option<&[u8]>,
        cancellation: CancellationToken,
        progress: Box<dyn Fn(u64) + Sync + 'a>,
    ) -> Result<Self> {
        // The other provider needs cmake on some platforms.
        #[allow(deprecated)]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let roots = authority
            .map_or(Ok(Vec::new()), reqwest::Certificate::from_pem_bundle)
            .bad_input("read `ca_file`")?;
        if authority.is_some() && roots.is_empty() {
            return Err(Problem::usage("`ca_file` holds no certificate").hint("give a PEM file"));
        }

        let authorization = authorization.map(|text| {
            let unusable = |_| {
                Problem::usage("the token holds a character that HTTP cannot carry")
                    .hint("check it for line ends")
            };
            HeaderValue::from_str(text.trim())
                .map_err(unusable)
                .map(|mut value| {
                    value.set_sensitive(true);
                    value
                })
        });
        Ok(Self {
            clients: Default::default(),
            roots,
            authorization: authorization.transpose()?,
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
        let builder = || {
            Client::builder()
                .user_agent(concat!("shipway/", env!("CARGO_PKG_VERSION")))
                .redirect(reqwest::redirect::Policy::none())
                .retry(reqwest::retry::never())
                .connect_timeout(Duration::from_secs(30))
        };
        let build = || {
            // A machine with no roots of its own can still reach privately signed servers.
            let with_system_roots = may_need_tls
                .then(|| builder().tls_certs_merge(self.roots.clone()).build().ok())
                .flatten();
            with_system_roots
                .map_or_else(|| builder().tls_certs_only(self.roots.clone()).build(), Ok)
                .cannot("set up HTTP")
        };
        self.clients[usize::from(may_need_tls)]
            .get_or_init(build)
            .as_ref()
            .map_err(Problem::clone)
    }

    /// Sends a request once. Statuses that say "try later" are faults; all others are replies.
    pub fn send(&self, request: &Request) -> Result<Reply, Fault> {
        let mut url = request.url.clone();
        let mut is_trusted = true;
        for _ in 0..=MAX_REDIRECTS {
            is_trusted &= url.origin() == request.url.origin();
            let response = self.exchange(request, &url, is_trusted)?;
            let reply = Reply {
                status: response.status().as_u16(),
                request: request.to_string(),
                response,
                cancellation: self.cancellation.clone(),
            };
            // After any other redirect a client would turn a write into a GET, whose 200 means nothing.
            let may_follow = matches!(reply.status, 307 | 308)
                || (request.method == Method::GET && matches!(reply.status, 301..=303));
            match reply
                .headers()
                .get(LOCATION)
                .and_then(|to| url.join(to.to_str().ok()?).ok())
            {
                Some(to) if may_follow && (to.scheme() == "https" || url.scheme() != "https") => {
                    url = to
                }
                _ => return reply.unless_passing(),
            }
        }
        Err(Fault::Final(
            Problem::failed(format!(
                "{request} is redirected more than {MAX_REDIRECTS} times"
            ))
            .hint("check `url`"),
        ))
    }

    /// Waits for the answer on another thread, so that a silent server cannot hold off a cancel.
    fn exchange(&self, request: &Request, url: &Url, is_trusted: bool) -> Result<Response, Fault> {
        let mut builder = self
            .client(url)?
            .request(request.method.clone(), url.clone());
        let is_anonymous = request
            .headers
            .iter()
            .any(|(name, _)| *name == "authorization");
        for (name, value) in request
            .headers
            .iter()
            .filter(|(_, value)| !value.is_empty())
        {
            builder = builder.header(*name, value);
        }
        if let Some(authorization) = self
            .authorization
            .as_ref()
            .filter(|_| is_trusted && !is_anonymous)
        {
            builder = builder.header(AUTHORIZATION, authorization);
        }
        if request.method != Method::GET {
            builder = builder.body(Body::sized(
                body::stream(
                    request.body.clone(),
                    self.sent.clone(),
                    self.cancellation.clone(),
                ),
                request.size(),
            ));
        }
        let builder = builder
            .timeout(PATIENCE + Duration::from_secs(request.size() / SLOWEST_BYTES_PER_SECOND));
        let report = || (self.progress)(self.sent.load(Ordering::Relaxed));
        interruptible(&self.cancellation, move || builder.send(), report)?.map_err(|error| {
            match self.cancellation.check() {
                Ok(()) => Fault::of(&request.to_string(), &error.without_url()),
                Err(stopped) => Fault::Final(stopped),
            }
        })
    }

    /// A request that is safe to repeat, with retries. `None` if there is no such thing.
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
                Err(fault) => backoff.after(fault)?,
            }
        }
    }

    /// Like [`look_up`](Self::look_up), for what must exist.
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
}

/// `base` with more path segments. A `/` in `path` parts segments, and all else is escaped.
pub fn join(base: &Url, path: &str) -> Url {
    let mut url = base.clone();
    if let Ok(mut segments) = url.path_segments_mut() {
        segments.pop_if_empty().extend(path.split('/'));
    }
    url
}

pub fn with_query(mut url: Url, pairs: &[(&str, &str)]) -> Url {
    url.query_pairs_mut().extend_pairs(pairs);
    url
}

/// `url` without a `suffix` of its path, which users may or may not write.
pub fn without_suffix(url: &Url, suffix: &str) -> Url {
    let mut base = url.clone();
    base.set_path(url.path().trim_end_matches('/').trim_end_matches(suffix));
    base
}
