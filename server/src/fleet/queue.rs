//! The work queue in JetStream: one stream, with a pull consumer for each set of labels.
//!
//! A message is only a ticket. What the job is, and its secrets, the agent gets from the server.

use std::collections::BTreeSet;
use std::time::Duration;

use async_nats::HeaderMap;
use async_nats::jetstream::consumer::{AckPolicy, pull};
use async_nats::jetstream::context::CreateStreamErrorKind;
use async_nats::jetstream::stream::{Config, DiscardPolicy, RetentionPolicy, StorageType};
use async_nats::jetstream::{self, Context as JetStream, ErrorCode};
use shipway_pipeline::support::names::{Digest, Name};
use shipway_pipeline::{Context, Problem, Result};
use tokio::runtime::Handle;

use crate::Nats;

const REPLICAS: usize = 3;
/// A cluster that has just started needs a moment to elect its leaders.
const TRIES_AT_THE_START: u32 = 15;
/// Room for about 40,000 tickets. Some accounts require a limit, and reserve that much storage.
const MAX_BYTES: i64 = 8 << 20;
/// For an account that cannot reserve so much: a smaller limit, and then none.
const FALLBACK_MAX_BYTES: [i64; 3] = [1 << 20, 64 << 10, -1];
const TOO_LARGE: [ErrorCode; 4] = [
    ErrorCode::ACCOUNT_RESOURCES_EXCEEDED,
    ErrorCode::INSUFFICIENT_RESOURCES,
    ErrorCode::STORAGE_RESOURCES_EXCEEDED,
    ErrorCode::STREAM_MAX_STREAM_BYTES_EXCEEDED,
];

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

    /// A stream that exists is used as it is.
    async fn stream(&self) -> Result<jetstream::stream::Stream> {
        let create = |max_bytes| {
            self.jetstream.get_or_create_stream(Config {
                name: self.stream.clone(),
                subjects: vec![format!("{}.*", self.stream)],
                retention: RetentionPolicy::WorkQueue,
                storage: StorageType::File,
                num_replicas: self.replicas,
                max_bytes,
                // A full stream must refuse a new ticket, which is retried, and not drop an old one.
                discard: DiscardPolicy::New,
                ..Config::default()
            })
        };
        let created = create(MAX_BYTES).await;
        if let Err(error) = &created
            && let CreateStreamErrorKind::JetStream(refusal) = error.kind()
            && TOO_LARGE.contains(&refusal.error_code())
        {
            for max_bytes in FALLBACK_MAX_BYTES {
                if let Ok(stream) = create(max_bytes).await {
                    return Ok(stream);
                }
            }
        }
        created.cannot("make the queue in NATS")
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
