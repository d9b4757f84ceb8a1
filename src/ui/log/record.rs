//! One entry of the log, before it is masked and formatted.

use std::error::Error;
use std::fmt::Debug;

use jiff::Timestamp;
use serde_json::Value;
use tracing::Level;
use tracing::field::{Field, Visit};

/// The field in which `tracing` puts the text of an event.
pub const MESSAGE: &str = "message";

pub struct Record {
    pub time: Timestamp,
    pub level: Level,
    /// Whether scripts read this line, so that its text form has no prefix.
    pub is_announcement: bool,
    pub fields: Fields,
    /// The name and the fields of each enclosing span, outermost first.
    pub spans: Vec<(&'static str, Fields)>,
}

impl Record {
    pub fn new(level: Level) -> Self {
        Self {
            time: Timestamp::now(),
            level,
            is_announcement: false,
            fields: Fields::default(),
            spans: Vec::new(),
        }
    }
}

/// The values of an event or a span, in the order in which they were set.
#[derive(Clone, Default)]
pub struct Fields(Vec<(&'static str, Value)>);

impl Fields {
    pub fn message(&self) -> &str {
        let field = self.0.iter().find(|(name, _)| *name == MESSAGE);
        field
            .and_then(|(_, value)| value.as_str())
            .unwrap_or_default()
    }

    /// Returns all fields except the message.
    pub fn values(&self) -> impl Iterator<Item = &(&'static str, Value)> {
        self.0.iter().filter(|(name, _)| *name != MESSAGE)
    }

    pub fn set(&mut self, name: &'static str, value: impl Into<Value>) {
        self.0.retain(|(known, _)| *known != name);
        self.0.push((name, value.into()));
    }
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.set(field.name(), format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.set(field.name(), value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.set(field.name(), value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.set(field.name(), value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.set(field.name(), value);
    }

    fn record_error(&mut self, field: &Field, error: &(dyn Error + 'static)) {
        self.set(field.name(), error.to_string());
        let causes: Vec<String> = std::iter::successors(error.source(), |&cause| cause.source())
            .map(ToString::to_string)
            .collect();
        if !causes.is_empty() {
            self.set("cause", causes.join(": "));
        }
    }
}
