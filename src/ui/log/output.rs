//! Writing the log on a thread of its own, so that a reader that has stalled cannot stall the server.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::time::Duration;

use shipway_pipeline::{Context, Result};

use super::format::Format;
use super::record::{MESSAGE, Record};
use crate::ui::Ui;

/// How many records may wait for the reader before more are dropped.
const CAPACITY: usize = 4096;
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

enum Message {
    Write(Box<Record>),
    /// Asks for a reply once everything before it has been written.
    Flush(Sender<()>),
}

pub struct Output {
    queue: SyncSender<Message>,
    dropped: Arc<AtomicU64>,
}

/// Waits briefly for the queued records to be written when it is dropped.
pub struct FlushOnDrop(SyncSender<Message>);

impl Output {
    pub fn start(ui: Ui, format: Format) -> Result<Self> {
        let (queue, messages) = mpsc::sync_channel(CAPACITY);
        let dropped = Arc::new(AtomicU64::new(0));
        let output = Self {
            queue,
            dropped: dropped.clone(),
        };
        std::thread::Builder::new()
            .spawn(move || write_all(messages, &dropped, &ui, format))
            .cannot("start a thread")?;
        Ok(output)
    }

    /// Queues `record` without blocking.
    pub fn send(&self, record: Record) {
        if self
            .queue
            .try_send(Message::Write(Box::new(record)))
            .is_err()
        {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
    }

    pub fn flush_on_drop(&self) -> FlushOnDrop {
        FlushOnDrop(self.queue.clone())
    }
}

fn write_all(messages: Receiver<Message>, dropped: &AtomicU64, ui: &Ui, format: Format) {
    for message in messages {
        match message {
            Message::Write(record) => ui.write(&format.line(&record, ui)),
            Message::Flush(done) => {
                let _ = done.send(());
            }
        }
        let count = dropped.swap(0, Ordering::Relaxed);
        if count > 0 {
            let mut record = Record::new(tracing::Level::WARN);
            record.fields.set(
                MESSAGE,
                "log lines were dropped because the output was not read in time",
            );
            record.fields.set("count", count);
            ui.write(&format.line(&record, ui));
        }
    }
}

impl Drop for FlushOnDrop {
    fn drop(&mut self) {
        let (done, is_done) = mpsc::channel();
        if self.0.try_send(Message::Flush(done)).is_ok() {
            let _ = is_done.recv_timeout(FLUSH_TIMEOUT);
        }
    }
}
