//! An attempt's line to the server: its lease, its live log, and the server's signing key.

use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use reqwest::blocking::Body;
use shipway_pipeline::git::Identity;
use shipway_pipeline::process::Stop;
use shipway_pipeline::release::Signer;
use shipway_pipeline::{Context, Result};

use crate::client::{Client, Fault, Method};
use crate::fleet::protocol::Directions;

pub const TRANSFERS: usize = 8;
const LOG_POLL: Duration = Duration::from_millis(100);
const LOG_CHUNK: u64 = 1 << 20;
/// How soon a cancel reaches a quiet job.
const LONGEST_SILENCE: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct Link {
    /// With the attempt's own credential.
    pub client: Client,
    pub lease: Duration,
    /// Cancelled when the job must stop.
    pub stop: Stop,
}

impl Link {
    /// Makes a call, again and again while the server is away, for as long as the lease could last.
    pub fn persist<T>(&self, mut call: impl FnMut(&Client) -> Result<T, Fault>) -> Result<T> {
        let mut deadline = None;
        loop {
            match call(&self.client) {
                Err(fault)
                    if fault.is_passing()
                        && Instant::now()
                            < *deadline.get_or_insert(Instant::now() + self.lease) =>
                {
                    std::thread::sleep(LOG_POLL * 2)
                }
                result => return Ok(result?),
            }
        }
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
                    self.stop.cancel();
                }
            }
            if has_ended && !is_behind {
                return Ok(());
            }
        };
        pump().inspect_err(|_| self.stop.cancel())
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
        std::thread::scope(|threads| {
            let feeder = threads.spawn(move || io::copy(data, &mut writer));
            let answer = self.client.send(
                self.client
                    .request(Method::POST, "/api/v1/attempt/signature")
                    .body(Body::new(reader)),
            );
            let signature = answer?.text().cannot("read the signature")?;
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
