//! Pulling tickets from JetStream, and renewing each one's lease while its job runs.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::{self, AckKind, Message};
use futures_util::StreamExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::Agent;
use super::attempt::Ending;
use crate::fleet::protocol::QueueSettings;

/// How long one request for a ticket stays open.
const PULL_TIMEOUT: Duration = Duration::from_secs(1);
const RETRY_DELAY: Duration = Duration::from_millis(500);
const SHUTDOWN_POLL: Duration = Duration::from_millis(50);

type QueueUpdates = watch::Receiver<Option<QueueSettings>>;

pub async fn take_jobs(
    agent: Arc<Agent>,
    nats: async_nats::Client,
    mut queue_updates: QueueUpdates,
) {
    let jetstream = jetstream::new(nats.clone());
    let slots = Arc::new(Semaphore::new(agent.info.jobs));
    let mut known = HashSet::new();
    let mut pullers = JoinSet::new();
    while !agent.leaving.is_cancelled() {
        let latest = queue_updates.borrow_and_update().clone();
        if let Some(queues) = latest {
            for queue in queues.names {
                if known.insert((queues.stream.clone(), queue.clone())) {
                    let puller = Puller {
                        agent: agent.clone(),
                        jetstream: jetstream.clone(),
                        slots: slots.clone(),
                        queue_updates: queue_updates.clone(),
                        stream: queues.stream.clone(),
                        queue,
                    };
                    pullers.spawn(puller.run());
                }
            }
        }
        let _ = timeout(SHUTDOWN_POLL, queue_updates.changed()).await;
    }
    pullers.join_all().await;
    let _ = slots.acquire_many(agent.info.jobs as u32).await;
    let _ = timeout(PULL_TIMEOUT, nats.flush()).await;
}

/// Pulls from one queue, whenever the agent has a free slot.
struct Puller {
    agent: Arc<Agent>,
    jetstream: jetstream::Context,
    slots: Arc<Semaphore>,
    queue_updates: QueueUpdates,
    stream: String,
    queue: String,
}

impl Puller {
    async fn run(self) {
        let mut consumer = None;
        while !self.agent.leaving.is_cancelled() {
            // The slot is not held during the pull, or an empty queue would starve the others.
            let _ = self.slots.acquire().await;
            if self.agent.leaving.is_cancelled() {
                break;
            }
            if self.agent.has_fault() {
                sleep(RETRY_DELAY).await;
                let agent = self.agent.clone();
                let _ = tokio::task::spawn_blocking(move || agent.open_cache().is_some()).await;
                continue;
            }
            let message = match self.next(&mut consumer).await {
                Ok(Some(message)) => message,
                Ok(None) => continue,
                Err(_) => {
                    consumer = None;
                    sleep(RETRY_DELAY).await;
                    continue;
                }
            };
            let lease = self
                .queue_updates
                .borrow()
                .as_ref()
                .map_or(PULL_TIMEOUT, |queues| queues.lease);
            if !self.agent.leaving.is_cancelled()
                && let Ok(slot) = self.slots.clone().try_acquire_owned()
            {
                tokio::spawn(run_ticket(self.agent.clone(), message, lease, slot));
            } else {
                let _ = message.ack_with(AckKind::Nak(None)).await;
            }
        }
    }

    async fn next(
        &self,
        consumer: &mut Option<PullConsumer>,
    ) -> Result<Option<Message>, async_nats::Error> {
        let consumer = match consumer {
            Some(consumer) => consumer,
            None => consumer.insert(
                self.jetstream
                    .get_consumer_from_stream(&self.queue, &self.stream)
                    .await?,
            ),
        };
        let mut batch = consumer
            .batch()
            .max_messages(1)
            .expires(PULL_TIMEOUT)
            .messages()
            .await?;
        timeout(PULL_TIMEOUT * 3, batch.next()).await?.transpose()
    }
}

/// Runs the attempt, and tells NATS meanwhile that its ticket is still being worked on.
async fn run_ticket(
    agent: Arc<Agent>,
    message: Message,
    lease: Duration,
    _slot: OwnedSemaphorePermit,
) {
    let ticket = String::from_utf8_lossy(&message.payload).into_owned();
    let mut attempt = tokio::task::spawn_blocking(move || agent.attempt(&ticket, lease));
    let ending = loop {
        match timeout(lease / 4, &mut attempt).await {
            Ok(ending) => break ending.unwrap_or(Ending::Unsettled),
            Err(_) => {
                let _ = message.ack_with(AckKind::Progress).await;
            }
        }
    };
    let acknowledgement = match ending {
        Ending::Settled => AckKind::Ack,
        Ending::Unsettled => AckKind::Nak(Some(RETRY_DELAY)),
    };
    let _ = message.ack_with(acknowledgement).await;
}
