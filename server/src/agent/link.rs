//! An attempt's connection to the server, for its lease, its live log and its signatures.

use std::fs::File;
use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use reqwest::blocking::{Body, RequestBuilder};
use shipway_pipeline::git::Identity;
use shipway_pipeline::step::releaser::Signer;
use shipway_pipeline::support::process::CancellationToken;
use shipway_pipeline::{Context, Problem, Result};

use crate::client::{Client, Fault, Method};
use crate::fleet::protocol::ProgressResponse;

/// How many artifacts are sent or fetched at once.
pub const TRANSFERS: usize = 8;
const LOG_POLL: Duration = Duration::from_millis(100);
const RETRY_DELAY: Duration = Duration::from_millis(200);
const LOG_CHUNK: u64 = 1 << 20;
/// The longest time between two calls, which is how soon a cancel reaches a quiet job.
const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(500);
const SIGNING_TIMEOUT: Duration = Duration::from_secs(3600);

#[derive(Clone)]
pub struct Link {
    /// It has the attempt's own credential.
    pub client: Client,
    pub lease: Duration,
    /// Cancelled when the job must stop.
    pub cancellation: CancellationToken,
}

impl Link {
    /// Makes a call, and retries it while the server is unavailable, for as long as a lease lasts.
    pub fn call_with_retry<T>(
        &self,
        mut call: impl FnMut(&Client) -> Result<T, Fault>,
    ) -> Result<T> {
        Ok(retry(self.lease, || call(&self.client))?)
    }

    /// Like [`call_with_retry`](Self::call_with_retry), for a call that ends as soon as the job is stopped.
    pub fn transfer<T>(
        &self,
        mut call: impl FnMut(&Client) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let client = self.client.until(self.cancellation.clone());
        retry(self.lease, || {
            call(&client).or_else(|fault| {
                self.cancellation.check()?;
                Err(fault)
            })
        })
    }

    /// Passes a response to `save`. A failure of `save` itself, such as a full disk, is not retried.
    pub fn download(
        &self,
        request: impl Fn(&Client) -> Result<RequestBuilder>,
        save: impl Fn(&mut dyn Read) -> Result<()>,
    ) -> Result<(), Fault> {
        let saved = self.transfer(|client| {
            let mut download = client.send(request(client)?)?;
            match save(&mut download) {
                Err(problem) if download.has_failed => Err(problem.into()),
                saved => Ok(saved),
            }
        })?;
        Ok(saved?)
    }

    /// Sends the log as it grows, which also renews the lease, until `ended` closes and all is sent.
    ///
    /// If the server refuses it, the job is no longer this agent's, and is stopped.
    pub fn keep_alive(&self, log: File, ended: &Receiver<()>) -> Result<()> {
        let result = self.send_log(log, ended);
        if result.is_err() {
            self.cancellation.cancel();
        }
        result
    }

    fn send_log(&self, mut log: File, ended: &Receiver<()>) -> Result<()> {
        let mut offset = 0;
        let mut sent_at = Instant::now();
        let mut is_behind = false;
        loop {
            let wait = if is_behind { Duration::ZERO } else { LOG_POLL };
            let has_ended = ended.recv_timeout(wait) != Err(RecvTimeoutError::Timeout);
            let mut chunk = Vec::new();
            (&mut log)
                .take(LOG_CHUNK)
                .read_to_end(&mut chunk)
                .cannot("read the job's log")?;
            is_behind = chunk.len() as u64 == LOG_CHUNK;
            if !chunk.is_empty() || sent_at.elapsed() >= HEARTBEAT_INTERVAL.min(self.lease / 4) {
                let target = format!("/api/v1/attempt/progress?offset={offset}");
                let response: ProgressResponse = self.call_with_retry(|client| {
                    let request = client.request(Method::POST, &target);
                    client.answer_to(request.timeout(self.lease).body(chunk.clone()))
                })?;
                offset += chunk.len();
                sent_at = Instant::now();
                if response.must_stop {
                    self.cancellation.cancel();
                }
            }
            if has_ended && !is_behind {
                return Ok(());
            }
        }
    }
}

/// Retries transient failures until `limit` has passed since the first one.
fn retry<T>(limit: Duration, mut call: impl FnMut() -> Result<T, Fault>) -> Result<T, Fault> {
    let mut deadline = None;
    loop {
        match call() {
            Err(fault)
                if fault.is_retryable()
                    && Instant::now() < *deadline.get_or_insert(Instant::now() + limit) =>
            {
                std::thread::sleep(RETRY_DELAY);
            }
            result => return result,
        }
    }
}

/// Asks the server to sign, because the key never leaves it.
pub struct RemoteSigner {
    pub client: Client,
    pub fingerprint: String,
}

impl Signer for RemoteSigner {
    fn sign(&self, data: &mut (dyn Read + Send)) -> Result<String> {
        let (reader, mut writer) = io::pipe().cannot("open a pipe")?;
        let mut unsent = reader.try_clone().cannot("open a pipe")?;
        std::thread::scope(|threads| {
            let feeder = threads.spawn(move || io::copy(data, &mut writer));
            let answer = self.client.send(
                self.client
                    .request(Method::POST, "/api/v1/attempt/signature")
                    .timeout(SIGNING_TIMEOUT)
                    .body(Body::new(reader)),
            );
            // A request that has ended early would leave the feeder waiting for ever.
            let left = io::copy(&mut unsent, &mut io::sink()).cannot("read a pipe")?;
            let signature = io::read_to_string(answer?).cannot("read the signature")?;
            if left > 0 {
                return Err(Problem::failed(
                    "the server answered before it had all of the file to be signed",
                ));
            }
            // If reading failed, the server has signed only a part of the file.
            feeder
                .join()
                .unwrap_or_else(|_| Err(io::Error::other("its thread failed")))
                .cannot("send the file to be signed")?;
            Ok(signature)
        })
    }

    fn fingerprint(&self) -> String {
        self.fingerprint.clone()
    }

    fn identity(&self) -> Option<Identity> {
        None
    }

    fn warning(&self) -> Option<String> {
        None
    }
}
