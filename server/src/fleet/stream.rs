//! The work queue in JetStream: one stream, with a queue (a pull consumer) for each set of labels.
//!
//! A message is only a ticket. An agent gets the job and its secrets from the server.

use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream::consumer::{AckPolicy, pull};
use async_nats::jetstream::context::{CreateStreamErrorKind, GetStreamErrorKind};
use async_nats::jetstream::stream::{Config, DiscardPolicy, RetentionPolicy, StorageType, Stream};
use async_nats::jetstream::{self, Context as JetStream, ErrorCode};
use async_nats::{Client, HeaderMap};
use futures_util::future::join_all;
use serde::de::IgnoredAny;
use serde_json::json;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::{Context, Problem, Result};

use super::outbox::{Labels, Ticket};
use crate::Nats;

const REPLICAS: usize = 3;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);
/// A cluster that has just started needs a moment to elect its leaders.
const STARTUP_TRIES: u32 = 15;
/// Room for about 40,000 tickets. Some accounts require a limit, and reserve that much storage.
const MAX_BYTES: i64 = 8 << 20;
/// For an account that cannot reserve so much: smaller limits, and then none.
const FALLBACK_MAX_BYTES: [i64; 3] = [1 << 20, 64 << 10, -1];
const TOO_LARGE: [ErrorCode; 4] = [
    ErrorCode::ACCOUNT_RESOURCES_EXCEEDED,
    ErrorCode::INSUFFICIENT_RESOURCES,
    ErrorCode::STORAGE_RESOURCES_EXCEEDED,
    ErrorCode::STREAM_MAX_STREAM_BYTES_EXCEEDED,
];

pub struct TicketStream {
    client: Client,
    jetstream: JetStream,
    pub name: String,
    replicas: usize,
    lease: Duration,
}

/// The name of the queue for the jobs that need exactly `labels`.
pub fn queue_name(labels: &Labels) -> String {
    format!("jobs-{}", Digest::of(json!(labels).to_string()).short())
}

impl TicketStream {
    /// Creates the stream, or empties it: tickets from before the server's start stand for no job.
    pub async fn connect(nats: &Nats, server_id: &str, lease: Duration) -> Result<Self> {
        let client = nats.connect().await?;
        let info = client.server_info();
        if !info.jetstream {
            return Err(Problem::usage("that NATS server has no JetStream")
                .hint("start it with `--jetstream`"));
        }
        let mut jetstream = jetstream::new(client.clone());
        jetstream.set_timeout(REQUEST_TIMEOUT);
        let stream = Self {
            client,
            jetstream,
            name: format!("shipway-{server_id}"),
            replicas: if info.cluster.is_some() { REPLICAS } else { 1 },
            lease,
        };
        for _ in 1..STARTUP_TRIES {
            if stream.create_empty().await.is_ok() {
                return Ok(stream);
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        stream.create_empty().await.map_err(|problem| {
            problem.hint(
                "a cluster needs three nodes with JetStream, and the account must be allowed to \
                 make streams",
            )
        })?;
        Ok(stream)
    }

    async fn create_empty(&self) -> Result<()> {
        let stream = self.create().await?;
        stream.purge().await.cannot("empty the queue in NATS")?;
        Ok(())
    }

    /// Fails at once while the client is reconnecting, when a request would only time out.
    pub fn check_connection(&self) -> Result<()> {
        if self.client.connection_state() != State::Connected {
            return Err(Problem::failed("the connection to NATS is lost"));
        }
        Ok(())
    }

    pub async fn exists(&self) -> Result<bool> {
        let Err(error) = self.jetstream.get_stream(&self.name).await else {
            return Ok(true);
        };
        if let GetStreamErrorKind::JetStream(refusal) = error.kind()
            && refusal.error_code() == ErrorCode::STREAM_NOT_FOUND
        {
            return Ok(false);
        }
        Err(error).cannot("find the queue in NATS")
    }

    /// Creates the stream. One that exists is used as it is.
    pub async fn create(&self) -> Result<Stream> {
        let create = |max_bytes| {
            self.jetstream.get_or_create_stream(Config {
                name: self.name.clone(),
                subjects: vec![format!("{}.*", self.name)],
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

    /// Creates the consumer `queue`, or replaces one that has another lease.
    pub async fn create_queue(&self, queue: &str) -> Result<()> {
        let stream = self.jetstream.get_stream_no_info(&self.name).await;
        let stream = stream.cannot("find the queue in NATS")?;
        // A work queue refuses a second consumer of one subject, on some versions even under the same name.
        if let Ok(found) = stream.consumer_info(queue).await {
            if found.config.ack_wait == self.lease {
                return Ok(());
            }
            let deleted = stream.delete_consumer(queue).await;
            deleted.cannot("change the lease in NATS")?;
        }
        let config = pull::Config {
            durable_name: Some(queue.to_owned()),
            filter_subject: self.subject(queue),
            ack_policy: AckPolicy::Explicit,
            ack_wait: self.lease,
            max_ack_pending: -1,
            max_waiting: 8192,
            ..pull::Config::default()
        };
        let created = stream.create_consumer(config).await;
        created.cannot("make the queue in NATS")?;
        Ok(())
    }

    /// Sends all `tickets` in order, and then waits for the sequence number of each.
    ///
    /// A ticket that is sent again because its confirmation was lost is stored once.
    pub async fn publish(&self, queue: &str, tickets: &[Ticket]) -> Vec<Result<u64>> {
        let mut confirmations = Vec::with_capacity(tickets.len());
        for ticket in tickets {
            let mut headers = HeaderMap::new();
            headers.insert("Nats-Msg-Id", &**ticket);
            let sent = self
                .jetstream
                .publish_with_headers(self.subject(queue), headers, ticket.to_string().into())
                .await;
            confirmations.push(async move {
                let confirmation = sent.cannot("queue the job in NATS")?.await;
                Ok(confirmation.cannot("queue the job in NATS")?.sequence)
            });
        }
        join_all(confirmations).await
    }

    /// Deletes the tickets with these sequence numbers. One that is already gone is no error.
    pub async fn delete(&self, sequences: &[u64]) -> Result<()> {
        let requests = sequences.iter().map(|&sequence| self.delete_one(sequence));
        join_all(requests).await.into_iter().collect()
    }

    async fn delete_one(&self, sequence: u64) -> Result<()> {
        // The client's `delete_message` has NATS overwrite the message on disk, which is slow.
        let request = json!({"seq": sequence, "no_erase": true});
        let subject = format!("STREAM.MSG.DELETE.{}", self.name);
        let answer: Result<IgnoredAny, _> = self.jetstream.request(subject, &request).await;
        answer.cannot("delete the tickets of ended jobs from NATS")?;
        Ok(())
    }

    fn subject(&self, queue: &str) -> String {
        format!("{}.{queue}", self.name)
    }
}
