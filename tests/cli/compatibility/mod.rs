//! What a released version stored still opens, and its interface still exists.
//!
//! `scripts/save-release` made the files in `tests/releases` with that version's binary.

mod interface;
mod stored;

use serde_json::Value;

use crate::support::Sandbox;

const RELEASE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/releases/08d7145");

/// The home, checkout, store, remote and Maven repository as the released version left them.
fn released_machine() -> Sandbox {
    let sandbox = Sandbox::empty();
    sandbox.at("").sh(&format!(
        "rm -r home work origin.git && tar --no-same-owner -xzf '{RELEASE}/machine.tar.gz'"
    ));
    sandbox
}

fn saved_text(name: &str) -> String {
    std::fs::read_to_string(format!("{RELEASE}/{name}")).unwrap()
}

fn saved_json(name: &str) -> Value {
    serde_json::from_str(&saved_text(name)).unwrap()
}

fn saved_lines(name: &str) -> Vec<Value> {
    let lines: Vec<Value> = saved_text(name)
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert!(!lines.is_empty(), "{name} is empty");
    lines
}

/// Runs a saved command again, checks its exit code, and returns its JSON.
#[track_caller]
fn repeat(sandbox: &Sandbox, saved: &Value) -> Value {
    let command = saved["command"].as_str().unwrap();
    let exit = saved["exit"].as_i64().unwrap() as i32;
    let outcome = sandbox.shipway(&format!("{command} --json")).exits(exit);
    let checkout = sandbox.dir.canonicalize().unwrap();
    let answer = outcome
        .stdout
        .replace(checkout.to_str().unwrap(), "CHECKOUT");
    serde_json::from_str(&answer).unwrap()
}

#[derive(Clone, Copy, PartialEq)]
enum Compare {
    /// Every value is the same, apart from sentences for people.
    Values,
    /// Every field exists, and has the same type.
    Fields,
}

/// Lists where `new` lacks something that `old` has. New fields are allowed.
fn differences(path: &str, old: &Value, new: &Value, compare: Compare) -> Vec<String> {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            let mut found = Vec::new();
            for (key, old_value) in old {
                let path = format!("{path}.{key}");
                let is_prose = matches!(key.as_str(), "message" | "hint");
                let compare = if is_prose { Compare::Fields } else { compare };
                match new.get(key) {
                    Some(value) => found.extend(differences(&path, old_value, value, compare)),
                    None => found.push(format!("{path} is missing")),
                }
            }
            found
        }
        (Value::Array(old), Value::Array(new)) => {
            let has_wrong_length = match compare {
                Compare::Values => old.len() != new.len(),
                Compare::Fields => new.is_empty() && !old.is_empty(),
            };
            if has_wrong_length {
                return vec![format!("{path} had {}, and has {}", old.len(), new.len())];
            }
            let path = format!("{path}[]");
            old.iter()
                .zip(new)
                .flat_map(|(old, new)| differences(&path, old, new, compare))
                .collect()
        }
        _ => {
            let is_same = match compare {
                Compare::Values => old == new,
                Compare::Fields => {
                    old.is_null() || std::mem::discriminant(old) == std::mem::discriminant(new)
                }
            };
            if is_same {
                Vec::new()
            } else {
                vec![format!("{path} was {old}, and is {new}")]
            }
        }
    }
}

#[track_caller]
fn assert_still_answers(what: &str, old: &Value, new: &Value, compare: Compare) {
    let found = differences("", old, new, compare);
    assert!(found.is_empty(), "{what}: {found:#?}");
}

#[test]
fn a_removed_or_changed_field_is_a_difference_and_a_new_one_is_not() {
    let old = serde_json::json!({"runs": [{"number": 1}]});
    let count = |new: Value, compare| differences("", &old, &new, compare).len();

    let added = serde_json::json!({"runs": [{"number": 1, "branch": "main"}]});
    let changed = serde_json::json!({"runs": [{"number": 2}]});
    let retyped = serde_json::json!({"runs": [{"number": "1"}]});
    let removed = serde_json::json!({"runs": [{}]});
    assert_eq!(count(added, Compare::Values), 0);
    assert_eq!(count(changed.clone(), Compare::Fields), 0);
    assert_eq!(count(changed, Compare::Values), 1);
    assert_eq!(count(retyped, Compare::Fields), 1);
    assert_eq!(count(removed, Compare::Fields), 1);
}
