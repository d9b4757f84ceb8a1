//! The `tracing` subscriber: which events are logged, and the fields of their spans.

use shipway_pipeline::{Context as _, Result};
use shipway_server::ANNOUNCEMENT;
use tracing::span::{Attributes, Id};
use tracing::subscriber::Interest;
use tracing::{Event, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::{LookupSpan, Registry};

use super::format::Format;
use super::output::{FlushOnDrop, Output};
use super::record::{Fields, Record};
use crate::ui::Ui;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Level {
    Error,
    #[value(alias = "warning")]
    Warn,
    Info,
    Debug,
    Trace,
}

/// Sends all `tracing` events and panics of this process to `ui`. Keep the result until the command ends.
pub fn start(ui: &Ui, format: Format, level: Level) -> Result<FlushOnDrop> {
    let output = Output::start(ui.clone(), format)?;
    let flush = output.flush_on_drop();
    let subscriber = Registry::default().with(Logger { level, output });
    tracing::subscriber::set_global_default(subscriber).cannot("start logging")?;
    // The default hook would print the message without masking it.
    std::panic::set_hook(Box::new(log_panic));
    Ok(flush)
}

fn log_panic(panic: &std::panic::PanicHookInfo) {
    tracing::error!(
        location = panic.location().map(tracing::field::display),
        "panic: {}",
        panic.payload_as_str().unwrap_or("no message")
    );
}

impl Level {
    fn allows(self, metadata: &Metadata) -> bool {
        let level = *metadata.level();
        if !metadata.target().starts_with("shipway") {
            // Below `info`, libraries log what they send, which includes credentials.
            return self == Self::Trace && metadata.is_event() && level <= tracing::Level::INFO;
        }
        // A span prints nothing by itself, and an error needs its context at every level.
        if metadata.is_span() || metadata.target() == ANNOUNCEMENT {
            return true;
        }
        let limit = match self {
            Self::Error => tracing::Level::ERROR,
            Self::Warn => tracing::Level::WARN,
            Self::Info => tracing::Level::INFO,
            Self::Debug => tracing::Level::DEBUG,
            Self::Trace => tracing::Level::TRACE,
        };
        level <= limit
    }
}

struct Logger {
    level: Level,
    output: Output,
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Logger {
    fn register_callsite(&self, metadata: &'static Metadata<'static>) -> Interest {
        if self.level.allows(metadata) {
            Interest::always()
        } else {
            Interest::never()
        }
    }

    fn enabled(&self, metadata: &Metadata, _: Context<S>) -> bool {
        self.level.allows(metadata)
    }

    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<S>) {
        if let Some(span) = context.span(id) {
            let mut fields = Fields::default();
            attributes.record(&mut fields);
            span.extensions_mut().insert(fields);
        }
    }

    fn on_record(&self, id: &Id, values: &tracing::span::Record, context: Context<S>) {
        if let Some(span) = context.span(id)
            && let Some(fields) = span.extensions_mut().get_mut::<Fields>()
        {
            values.record(fields);
        }
    }

    fn on_event(&self, event: &Event, context: Context<S>) {
        let mut record = Record::new(*event.metadata().level());
        record.is_announcement = event.metadata().target() == ANNOUNCEMENT;
        event.record(&mut record.fields);
        if let Some(scope) = context.event_scope(event) {
            for span in scope.from_root() {
                let fields = span.extensions().get::<Fields>().cloned();
                record.spans.push((span.name(), fields.unwrap_or_default()));
            }
        }
        self.output.send(record);
    }
}
