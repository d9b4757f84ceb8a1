//! An attempt's line to the server: its lease, its live log, and the server's signing key.

use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use reqwest::blocking::{Body, RequestBuilder};
use shipway_pipeline::git::Identity;
use shipway_pipeline::step::releaser::Signer;
use shipway_pipeline::support::process::CancellationToken;
use shipway_pipeline::{Context, Problem, Result};

use crate::client::{Client, Fault, Method};
use crate::fleet::protocol::Directions;

pub const TRANSFERS: usize = 8;
const LOG_POLL: Duration = Duration::from_millis(100);
const LOG_CHUNK: u64 = 1 << 20;
/// How soon a cancel reaches a quiet job.
const LONGEST_SILENCE: Duration = Duration::from_millis(500);
const SIGNING_TIMEOUT: Duration = Duration::from_secs(3600);

#[derive(Clone)]
pub struct Link {
    /// With the attempt's own credential.
    pub client: Client,
    pub lease: Duration,
    /// Cancelled when the job must stop.
    pub cancellation: CancellationToken,
}

impl Link {
    /// Makes a call, again and again while the server is away, for as long as the lease could last.
    pub fn persist<T>(&self, mut call: impl FnMut(&Client) -> Result<T, Fault>) -> Result<T> {
        Ok(retry(self.lease, || call(&self.client))?)
    }

    /// Like [`persist`](Self::persist), for a call that ends as soon as the job is stopped.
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

    /// A transfer whose answer goes to `save`. A failure of `save` itself, such as a full disk, is not retried.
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

    /// Sends the log as it grows, which also keeps the lease, until `ended` closes and all is sent.
    ///
    /// If the server will not hear it, the job is no longer this agent's, and is stopped.
    pub fn keep_alive(&self, mut log: std::fs::File, ended: &Receiver<()>) -> Result<()> {
        let (mut offset, mut sent_at, mut is_behind) = (0, Instant::now(), false);
        let mut pump = || loop {
            let has_ended = ended.recv_timeout(if is_behind { Duration::ZERO } else { LOG_POLL })
                != Err(RecvTimeoutError::Timeout);
            let mut chunk = Vec::new();
            (&mut log)
                .take(LOG_CHUNK)
                .read_to_end(&mut chunk)
                .cannot("read the job's log")?;
            is_behind = chunk.len() as u64 == LOG_CHUNK;
            if !chunk.is_empty() || sent_at.elapsed() >= LONGEST_SILENCE.min(self.lease / 4) {
                let target = format!("/api/v1/attempt/progress?offset={offset}");
                let directions: Directions = self.persist(|client| {
                    client.answer_to(
                        client
                            .request(Method::POST, &target)
                            .timeout(self.lease)
                            .body(chunk.clone()),
                    )
                })?;
                (offset, sent_at) = (offset + chunk.len(), Instant::now());
                if directions.must_stop {
                    self.cancellation.cancel();
                }
            }
            if has_ended && !is_behind {
                return Ok(());
            }
        };
        pump().inspect_err(|_| self.cancellation.cancel())
    }
}

fn retry<T>(limit: Duration, mut call: impl FnMut() -> Result<T, Fault>) -> Result<T, Fault> {
    let mut deadline = None;
    loop {
        match call() {
            Err(fault)
                if fault.is_passing()
                    && Instant::now() < *deadline.get_or_insert(Instant::now() + limit) =>
            {
                std::thread::sleep(LOG_POLL * 2)
            }
            result => return result,
        }
    }
}

/// Has the server sign, as the key never leaves it.
pub struct ServersKey {
    pub client: Client,
    pub fingerprint: String,
}

impl Signer for ServersKey {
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
            // A file that was cut short has been signed all the same.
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
