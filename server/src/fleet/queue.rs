//! The work queue in JetStream: one stream, with a pull consumer for each set of labels.
//!
//! A message is only a ticket. What the job is, and its secrets, the agent gets from the server.

use std::collections::BTreeSet;
use std::time::Duration;

use async_nats::HeaderMap;
use async_nats::jetstream::consumer::{AckPolicy, pull};
use async_nats::jetstream::stream::{Config, RetentionPolicy, StorageType};
use async_nats::jetstream::{self, Context as JetStream};
use shipway_pipeline::names::{Digest, Name};
use shipway_pipeline::{Context, Problem, Result};
use tokio::runtime::Handle;

use crate::Nats;

const REPLICAS: usize = 3;
/// A cluster that has just started needs a moment to elect its leaders.
const TRIES_AT_THE_START: u32 = 15;

pub struct Queue {
    runtime: Handle,
    jetstream: JetStream,
    pub stream: String,
    replicas: usize,
    lease: Duration,
}

/// The consumer of the jobs that need exactly `labels`.
pub fn name_for(labels: &BTreeSet<Name>) -> String {
    format!(
        "jobs-{}",
        Digest::of(serde_json::json!(labels).to_string()).short()
    )
}

impl Queue {
    /// Tickets from before the server's start mean nothing now, so they are purged.
    pub fn connect(runtime: &Handle, nats: &Nats, server: &str, lease: Duration) -> Result<Self> {
        let client = runtime.block_on(nats.connect())?;
        let info = client.server_info();
        if !info.jetstream {
            return Err(Problem::usage("that NATS server has no JetStream")
                .hint("start it with `--jetstream`"));
        }
        let _entered = runtime.enter();
        let mut jetstream = jetstream::new(client);
        jetstream.set_timeout(Duration::from_secs(3));
        let replicas = if info.cluster.is_some() { REPLICAS } else { 1 };
        let queue = Self {
            runtime: runtime.clone(),
            jetstream,
            stream: format!("shipway-{server}"),
            replicas,
            lease,
        };
        let empty = || {
            runtime.block_on(async {
                queue
                    .stream()
                    .await?
                    .purge()
                    .await
                    .cannot("empty the queue in NATS")
            })
        };
        for _ in 1..TRIES_AT_THE_START {
            if empty().is_ok() {
                return Ok(queue);
            }
            std::thread::sleep(Duration::from_secs(1));
        }
        empty().map_err(|problem| {
            problem.hint(
                "a cluster needs three nodes with JetStream, and the account must be allowed to \
                 make streams",
            )
        })?;
        Ok(queue)
    }

    async fn stream(&self) -> Result<jetstream::stream::Stream> {
        let config = Config {
            name: self.stream.clone(),
            subjects: vec![format!("{}.*", self.stream)],
            retention: RetentionPolicy::WorkQueue,
            storage: StorageType::File,
            num_replicas: self.replicas,
            ..Config::default()
        };
        self.jetstream
            .get_or_create_stream(config)
            .await
            .cannot("make the queue in NATS")
    }

    /// Makes the consumer `name`, or brings its lease up to date.
    pub fn open(&self, name: &str) -> Result<()> {
        let config = pull::Config {
            durable_name: Some(name.to_owned()),
            filter_subject: format!("{}.{name}", self.stream),
            ack_policy: AckPolicy::Explicit,
            ack_wait: self.lease,
            max_ack_pending: -1,
            max_waiting: 8192,
            ..pull::Config::default()
        };
        self.runtime.block_on(async {
            let stream = self.stream().await?;
            // A work queue refuses a second consumer of one subject, on some versions even under the same name.
            if let Ok(found) = stream.consumer_info(name).await {
                if found.config.ack_wait == self.lease {
                    return Ok(());
                }
                stream
                    .delete_consumer(name)
                    .await
                    .cannot("change the lease in NATS")?;
            }
            stream
                .create_consumer(config)
                .await
                .map(drop)
                .cannot("make the queue in NATS")
        })
    }

    /// Returns once JetStream has stored it. The same ticket twice is stored once.
    pub fn publish(&self, name: &str, ticket: &str) -> Result<()> {
        let mut headers = HeaderMap::new();
        headers.insert("Nats-Msg-Id", ticket);
        self.runtime.block_on(async {
            let sent = self.jetstream.publish_with_headers(
                format!("{}.{name}", self.stream),
                headers,
                ticket.to_owned().into(),
            );
            sent.await
                .cannot("queue the job in NATS")?
                .await
                .map(drop)
                .cannot("queue the job in NATS")
        })
    }
}
