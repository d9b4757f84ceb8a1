//! The one task that publishes tickets to JetStream, and deletes those of jobs that have ended.
//!
//! While NATS is unavailable it retries, and jobs wait as they would for an agent.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use shipway_pipeline::Result;
use shipway_pipeline::support::parallel::locked;
use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio::time::timeout;

use super::outbox::{Labels, Outbox, Ticket};
use super::registry::Registry;
use super::stream::{TicketStream, queue_name};

/// How many requests are sent before their answers are awaited.
const BATCH: usize = 256;
const RETRY_INTERVAL: Duration = Duration::from_millis(500);
/// How often it checks that the stream still exists, while there are jobs and nothing to send.
const CHECK_INTERVAL: Duration = Duration::from_secs(5);

pub struct Publisher {
    stream: TicketStream,
    registry: Arc<Registry>,
    outbox: Mutex<Outbox>,
    changed: Notify,
}

/// What one pass over the outbox achieved.
struct Pass {
    has_progressed: bool,
    /// The last failure, if there was one.
    result: Result<()>,
}

impl Publisher {
    pub fn start(runtime: &Handle, stream: TicketStream, registry: Arc<Registry>) -> Arc<Self> {
        let publisher = Arc::new(Self {
            stream,
            registry,
            outbox: Mutex::default(),
            changed: Notify::new(),
        });
        // Most jobs need no label. If this fails, the first of them creates the queue.
        let _ = runtime.block_on(publisher.open_queue(&Labels::new()));
        runtime.spawn(publisher.clone().run());
        publisher
    }

    pub fn add(&self, ticket: &Ticket, labels: &Labels) {
        locked(&self.outbox).add(ticket, labels);
        self.changed.notify_one();
    }

    /// Stops tracking a ticket that an agent will acknowledge.
    pub fn forget(&self, ticket: &Ticket) {
        locked(&self.outbox).forget(ticket);
    }

    /// Deletes a ticket from the stream, so that it does not delay the tickets behind it.
    pub fn withdraw(&self, ticket: &Ticket) {
        locked(&self.outbox).withdraw(ticket);
        self.changed.notify_one();
    }

    async fn run(self: Arc<Self>) {
        let mut is_failing = false;
        let mut is_check_due = false;
        loop {
            let pass = self.pass(is_failing || is_check_due).await;
            match &pass.result {
                Err(problem) if !is_failing => tracing::warn!("queued jobs must wait: {problem}"),
                Ok(()) if is_failing => tracing::info!("the queue in NATS works again"),
                _ => {}
            }
            is_failing = pass.result.is_err();
            is_check_due = false;
            if pass.has_progressed {
                continue;
            }
            if is_failing {
                let _ = timeout(RETRY_INTERVAL, self.changed.notified()).await;
            } else if locked(&self.outbox).is_empty() {
                self.changed.notified().await;
            } else {
                let woken = timeout(CHECK_INTERVAL, self.changed.notified()).await;
                is_check_due = woken.is_err();
            }
        }
    }

    /// Sends one batch of deletions, and one batch of tickets for each queue.
    async fn pass(&self, must_check: bool) -> Pass {
        let mut pass = Pass {
            has_progressed: false,
            result: self.stream.check_connection(),
        };
        if must_check && pass.result.is_ok() {
            pass.result = self.restore().await;
        }
        if pass.result.is_err() {
            return pass;
        }
        pass.has_progressed = self.delete_stale().await;
        let batches = locked(&self.outbox).unpublished(BATCH);
        for (labels, tickets) in batches {
            self.publish(&labels, &tickets, &mut pass).await;
        }
        pass
    }

    /// Creates the stream and its queues again, if NATS has lost them with its storage.
    ///
    /// Nothing else creates the stream, so no sequence number of an old one is used on a new one.
    async fn restore(&self) -> Result<()> {
        if !self.stream.exists().await? {
            locked(&self.outbox).reset();
            self.stream.create().await?;
        }
        for name in self.registry.queue_names() {
            self.stream.create_queue(&name).await?;
        }
        Ok(())
    }

    async fn open_queue(&self, labels: &Labels) -> Result<String> {
        let name = queue_name(labels);
        if !self.registry.has_queue(&name) {
            self.stream.create_queue(&name).await?;
            self.registry.add_queue(&name, labels);
        }
        Ok(name)
    }

    async fn publish(&self, labels: &Labels, tickets: &[Ticket], pass: &mut Pass) {
        let queue = match self.open_queue(labels).await {
            Ok(queue) => queue,
            Err(problem) => {
                pass.result = Err(problem);
                return;
            }
        };
        let answers = self.stream.publish(&queue, tickets).await;
        let mut outbox = locked(&self.outbox);
        for (ticket, answer) in tickets.iter().zip(answers) {
            match answer {
                Ok(sequence) => {
                    outbox.confirm(ticket, sequence);
                    pass.has_progressed = true;
                }
                Err(problem) => pass.result = Err(problem),
            }
        }
    }

    /// Returns whether there were any. A failure is not retried: an agent discards such a ticket.
    async fn delete_stale(&self) -> bool {
        let stale = locked(&self.outbox).take_stale(BATCH);
        if let Err(problem) = self.stream.delete(&stale).await {
            tracing::warn!("{problem}; agents will discard them instead");
            // Each further batch would hold up new tickets until it timed out.
            locked(&self.outbox).take_stale(usize::MAX);
        }
        !stale.is_empty()
    }
}
