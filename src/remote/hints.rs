//! Adds `--server` to the commands that a server suggests in its hints.

use serde_json::Value;

/// The commands that would otherwise act on this machine's runs or accounts.
const COMMANDS: [&str; 10] = [
    "approve", "cancel", "logs", "promote", "rerun", "run", "secret", "show", "unpause", "user",
];

/// Returns `hint` with `--server` added to each command that takes it.
pub fn for_server(hint: &str, url: &str) -> String {
    let adapt = |piece: &str| match piece.split(' ').collect::<Vec<_>>()[..] {
        ["shipway", command, ..] if COMMANDS.contains(&command) => {
            format!("{piece} --server {url}")
        }
        _ => piece.to_owned(),
    };
    hint.split('`').map(adapt).collect::<Vec<_>>().join("`")
}

/// Applies [`for_server`] to every hint in a response.
pub fn adapt(answer: &mut Value, url: &str) {
    match answer {
        Value::Array(items) => {
            for item in items {
                adapt(item, url);
            }
        }
        Value::Object(fields) => {
            let is_problem = fields.contains_key("message");
            for (key, value) in fields {
                match value {
                    Value::String(hint) if is_problem && key == "hint" => {
                        *hint = for_server(hint, url);
                    }
                    other => adapt(other, url),
                }
            }
        }
        _ => {}
    }
}
