//! Writing YAML as a person would: short lists and maps on one line, and scripts as blocks.

use serde_json::Value;

const LONGEST_FLOW: usize = 80;

/// `text` as a YAML scalar, quoted if it has to be.
pub fn quoted(text: &str) -> String {
    match serde_yaml::to_string(text) {
        Ok(scalar) if !text.contains('\n') && scalar.trim_end().lines().count() == 1 => {
            scalar.trim_end().to_owned()
        }
        _ => Value::from(text).to_string(),
    }
}

/// The lines of a map or list, each indented by `indent`.
pub fn written(value: &Value, indent: usize) -> String {
    let margin = " ".repeat(indent);
    match value {
        Value::Object(entries) => entries
            .iter()
            .map(|(key, value)| format!("{margin}{}:{}", quoted(key), after_key(value, indent + 2)))
            .collect(),
        Value::Array(items) => {
            let item = |item: &Value| match item {
                Value::Object(entries) if !entries.is_empty() => {
                    format!("{margin}- {}", &written(item, indent + 2)[indent + 2..])
                }
                _ => format!("{margin}-{}", after_key(item, indent + 2)),
            };
            items.iter().map(item).collect()
        }
        scalar => format!("{margin}{scalar}\n"),
    }
}

fn after_key(value: &Value, indent: usize) -> String {
    match (value, flow(value)) {
        (Value::String(text), _) if is_fit_for_a_block(text) => {
            let line = |line: &str| {
                if line.is_empty() {
                    "\n".to_owned()
                } else {
                    format!("{}{line}\n", " ".repeat(indent))
                }
            };
            format!(
                " |{}\n{}",
                if text.ends_with('\n') { "" } else { "-" },
                text.lines().map(line).collect::<String>()
            )
        }
        (Value::String(text), _) => format!(" {}\n", quoted(text)),
        (_, Some(line)) => format!(" {line}\n"),
        _ => format!("\n{}", written(value, indent)),
    }
}

fn is_fit_for_a_block(text: &str) -> bool {
    let is_plain =
        |c: char| c == '\n' || c == '\t' || (' '..='~').contains(&c) || c.is_alphanumeric();
    text.trim_end().contains('\n')
        && !text.starts_with(char::is_whitespace)
        && text.len() - text.trim_end().len() == usize::from(text.ends_with('\n'))
        && text.chars().all(is_plain)
}

/// On one line, if it is short and holds only scalars.
fn flow(value: &Value) -> Option<String> {
    let text = |text: &str| {
        if text.contains([',', '[', ']', '{', '}', ':', '?']) || text == "-" {
            Value::from(text).to_string()
        } else {
            quoted(text)
        }
    };
    let scalar = |value: &Value| match value {
        Value::String(one) if !one.contains('\n') => Some(text(one)),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    };
    let line = match value {
        Value::Array(items) => format!(
            "[{}]",
            items
                .iter()
                .map(scalar)
                .collect::<Option<Vec<_>>>()?
                .join(", ")
        ),
        Value::Object(entries) => {
            let entry = |(key, value): (&String, &Value)| {
                Some(format!("{}: {}", text(key), scalar(value)?))
            };
            format!(
                "{{{}}}",
                entries
                    .iter()
                    .map(entry)
                    .collect::<Option<Vec<_>>>()?
                    .join(", ")
            )
        }
        other => return Some(other.to_string()),
    };
    (line.len() <= LONGEST_FLOW).then_some(line)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: proptest::test_runner::RngSeed::Fixed(10), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_text_is_read_back_as_it_was_written(text in r#"[-a1é~ \t\r\n:#,?'"\\{}\[\]&*!|>%@`]{0,12}"#) {
            let document = super::written(&json!({
                "a": text,
                "b": [text],
                "c": {"k": text},
                "d": [{"k": text}],
            }), 0);
            let read = crate::support::yaml::parse(&document).unwrap();
            let texts: Vec<&str> = read.scalars().into_iter().map(|(_, text)| text).collect();
            prop_assert_eq!(texts, ["a", &text, "b", &text, "c", "k", &text, "d", "k", &text], "{}", document);
        }
    }
}
