//! Writes YAML as a person would: short lists and maps on one line, and scripts as blocks.

use serde_json::Value;

const MAX_FLOW_LENGTH: usize = 80;

/// Returns `text` as a YAML scalar, quoted if it has to be.
pub fn quoted(text: &str) -> String {
    match serde_yaml::to_string(text) {
        Ok(scalar) if !text.contains('\n') && scalar.trim_end().lines().count() == 1 => {
            scalar.trim_end().to_owned()
        }
        _ => Value::from(text).to_string(),
    }
}

/// Returns the lines of a map or list, each indented by `indent` spaces.
pub fn to_yaml(value: &Value, indent: usize) -> String {
    let margin = " ".repeat(indent);
    match value {
        Value::Object(entries) => entries
            .iter()
            .map(|(key, value)| format!("{margin}{}:{}", quoted(key), after_key(value, indent + 2)))
            .collect(),
        Value::Array(items) => {
            let item = |item: &Value| match item {
                Value::Object(entries) if !entries.is_empty() => {
                    format!("{margin}- {}", &to_yaml(item, indent + 2)[indent + 2..])
                }
                _ => format!("{margin}-{}", after_key(item, indent + 2)),
            };
            items.iter().map(item).collect()
        }
        scalar => format!("{margin}{scalar}\n"),
    }
}

/// Returns the text that follows a key's `:` or an item's `-`.
fn after_key(value: &Value, indent: usize) -> String {
    match (value, flow(value)) {
        (Value::String(text), _) if can_be_block_scalar(text) => {
            let mut block = String::from(if text.ends_with('\n') {
                " |\n"
            } else {
                " |-\n"
            });
            for line in text.lines() {
                if !line.is_empty() {
                    block += &" ".repeat(indent);
                    block += line;
                }
                block.push('\n');
            }
            block
        }
        (Value::String(text), _) => format!(" {}\n", quoted(text)),
        (_, Some(line)) => format!(" {line}\n"),
        _ => format!("\n{}", to_yaml(value, indent)),
    }
}

fn can_be_block_scalar(text: &str) -> bool {
    let is_plain =
        |c: char| c == '\n' || c == '\t' || (' '..='~').contains(&c) || c.is_alphanumeric();
    text.trim_end().contains('\n')
        && !text.starts_with(char::is_whitespace)
        && text.len() - text.trim_end().len() == usize::from(text.ends_with('\n'))
        && text.chars().all(is_plain)
}

/// Returns `value` on one line, if it is short and holds only scalars.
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
        Value::Array(items) => {
            let items: Vec<String> = items.iter().map(scalar).collect::<Option<_>>()?;
            format!("[{}]", items.join(", "))
        }
        Value::Object(entries) => {
            let mut pairs = Vec::new();
            for (key, value) in entries {
                pairs.push(format!("{}: {}", text(key), scalar(value)?));
            }
            format!("{{{}}}", pairs.join(", "))
        }
        other => return Some(other.to_string()),
    };
    (line.len() <= MAX_FLOW_LENGTH).then_some(line)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: proptest::test_runner::RngSeed::Fixed(10),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_text_is_read_back_as_it_was_written(
            text in r#"[-a1é~ \t\r\n:#,?'"\\{}\[\]&*!|>%@`]{0,12}"#,
        ) {
            let document = super::to_yaml(&json!({
                "a": text,
                "b": [text],
                "c": {"k": text},
                "d": [{"k": text}],
            }), 0);
            let read = crate::support::yaml::parse(&document).unwrap();
            let texts: Vec<&str> = read.scalars().into_iter().map(|(_, text)| text).collect();
            let expected = ["a", &text, "b", &text, "c", "k", &text, "d", "k", &text];
            prop_assert_eq!(texts, expected, "{}", document);
        }
    }
}
