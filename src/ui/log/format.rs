//! Formatting a record as exactly one line, with secrets masked and no control sequences.

use serde_json::{Map, Value};
use tracing::Level;

use super::record::{Fields, Record};
use crate::ui::Ui;
use crate::ui::escape::{self, Colours};

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

impl Format {
    /// Returns the line, with its line break.
    pub fn line(self, record: &Record, ui: &Ui) -> String {
        let line = match self {
            Self::Text => text(record, ui),
            Self::Json => json(record, ui),
        };
        // Some viewers also break lines at these two characters.
        line.replace('\u{2028}', "\\u2028")
            .replace('\u{2029}', "\\u2029")
            + "\n"
    }
}

fn text(record: &Record, ui: &Ui) -> String {
    let message = message(record, ui).replace('\n', "\\n");
    if record.is_announcement {
        return message;
    }
    let fields = sanitized(&record.fields, ui);
    let mut line = format!("{} {}: {message}", time(record), level(record));
    let spans = record.spans.iter().map(|(_, fields)| sanitized(fields, ui));
    for (name, value) in spans.flatten().chain(fields) {
        line += &match value {
            Value::String(word) if !needs_quotes(&word) => format!(" {name}={word}"),
            value => format!(" {name}={value}"),
        };
    }
    line
}

fn needs_quotes(text: &str) -> bool {
    text.is_empty() || text.contains(|c: char| c.is_whitespace() || matches!(c, '"' | '=' | '\\'))
}

fn json(record: &Record, ui: &Ui) -> String {
    let mut object = Map::new();
    object.insert("time".to_owned(), time(record).into());
    object.insert("level".to_owned(), level(record).into());
    object.insert("message".to_owned(), message(record, ui).into());
    for (name, value) in sanitized(&record.fields, ui) {
        object.entry(name).or_insert(value);
    }
    let mut spans = Vec::new();
    for (name, fields) in &record.spans {
        let mut span = sanitized(fields, ui);
        span.shift_insert(0, "name".to_owned(), (*name).into());
        spans.push(Value::Object(span));
    }
    object.insert("spans".to_owned(), spans.into());
    escape::inert_json(&Value::Object(object).to_string())
}

fn message(record: &Record, ui: &Ui) -> String {
    let message = record.fields.message();
    if record.is_announcement {
        // A short secret may occur in an address by chance, and the address must keep working.
        return ui.safe(message, Colours::Remove);
    }
    ui.safe(&ui.secrets.mask_text(message), Colours::Remove)
}

/// Masks each value before it is quoted, since quoting could hide a secret from the masker.
fn sanitized(fields: &Fields, ui: &Ui) -> Map<String, Value> {
    let mut safe = Map::new();
    for (name, value) in fields.values() {
        let value = match value {
            Value::String(text) => ui.safe(&ui.secrets.mask_text(text), Colours::Remove).into(),
            other => other.clone(),
        };
        safe.insert((*name).to_owned(), value);
    }
    safe
}

fn time(record: &Record) -> String {
    format!("{:.3}", record.time)
}

fn level(record: &Record) -> &'static str {
    match record.level {
        Level::ERROR => "error",
        Level::WARN => "warning",
        Level::INFO => "info",
        Level::DEBUG => "debug",
        Level::TRACE => "trace",
    }
}

#[cfg(test)]
mod tests {
    use shipway_pipeline::support::mask::KnownSecrets;

    use super::*;
    use crate::ui::log::record::MESSAGE;

    fn line(format: Format, text: &str) -> String {
        let secrets = KnownSecrets::default();
        secrets.add("made-up \"secret\"\nvalue");
        let mut record = Record::new(Level::WARN);
        record.time = jiff::Timestamp::UNIX_EPOCH;
        record.fields.set(MESSAGE, text);
        let mut span = Fields::default();
        span.set("user", text);
        record.spans.push(("request", span));
        format.line(&record, &Ui::new(false, secrets))
    }

    #[test]
    fn text_cannot_add_a_line_or_a_field() {
        assert_eq!(
            line(Format::Text, "a\r\n\x1b[2Jb status=200\u{2028}"),
            "1970-01-01T00:00:00.000Z warning: a\\nb status=200\\u2028 \
             user=\"a\\nb status=200\\u2028\"\n"
        );
    }

    #[test]
    fn a_secret_is_masked_before_it_is_quoted() {
        for format in [Format::Text, Format::Json] {
            let line = line(format, "is made-up \"secret\"\nvalue");
            assert!(!line.contains("made-up"), "{line}");
        }
    }
}
