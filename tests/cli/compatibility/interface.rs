//! The commands, flags, keys, variables, JSON fields and routes of the released version.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::{
    Compare, assert_still_answers, released_machine, repeat, saved_json, saved_lines, saved_text,
};
use crate::support::Sandbox;
use crate::support::serving::Serving;

/// Adds the path of each key and each listed value that `schema` allows, and of each required key.
fn collect_keys(document: &Value, schema: &Value, path: &str, keys: &mut SchemaKeys) {
    if let Some(reference) = schema["$ref"].as_str() {
        let target = document.pointer(&reference[1..]).unwrap();
        collect_keys(document, target, path, keys);
    }
    for (key, inner) in schema["properties"].as_object().into_iter().flatten() {
        let path = format!("{path}.{key}");
        collect_keys(document, inner, &path, keys);
        keys.allowed.insert(path);
    }
    for key in schema["required"].as_array().into_iter().flatten() {
        keys.required.insert(format!("{path} needs {key}"));
    }
    let values = schema["enum"].as_array().into_iter().flatten();
    for value in values.chain(schema.get("const")) {
        keys.allowed.insert(format!("{path} = {value}"));
    }
    for keyword in ["items", "additionalProperties"] {
        if let Some(inner) = schema.get(keyword) {
            collect_keys(document, inner, &format!("{path}.*"), keys);
        }
    }
    let patterns = schema["patternProperties"].as_object();
    for (_, inner) in patterns.into_iter().flatten() {
        collect_keys(document, inner, &format!("{path}.*"), keys);
    }
    for keyword in ["anyOf", "oneOf", "allOf"] {
        for inner in schema[keyword].as_array().into_iter().flatten() {
            collect_keys(document, inner, path, keys);
        }
    }
}

#[derive(Default)]
struct SchemaKeys {
    allowed: BTreeSet<String>,
    required: BTreeSet<String>,
}

fn definition_keys(schema: &Value) -> SchemaKeys {
    let mut keys = SchemaKeys::default();
    collect_keys(schema, schema, "", &mut keys);
    keys
}

/// Each route, with its parameters and the fields of its request body.
fn route_keys(openapi: &Value) -> SchemaKeys {
    let mut keys = SchemaKeys::default();
    for (path, methods) in openapi["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let route = format!("{method} {path}");
            for parameter in operation["parameters"].as_array().into_iter().flatten() {
                keys.allowed
                    .insert(format!("{route} takes {}", parameter["name"]));
            }
            let body = &operation["requestBody"]["content"]["application/json"]["schema"];
            collect_keys(openapi, body, &route, &mut keys);
            keys.allowed.insert(route);
        }
    }
    keys
}

#[track_caller]
fn assert_still_accepted(old: &SchemaKeys, new: &SchemaKeys) {
    let removed: Vec<_> = old.allowed.difference(&new.allowed).collect();
    assert!(removed.is_empty(), "removed: {removed:#?}");
    let added_rules: Vec<_> = new.required.difference(&old.required).collect();
    let is_about_an_old_object = |rule: &&&String| {
        let object = rule.split(" needs ").next().unwrap();
        object.is_empty() || old.allowed.contains(object.trim_end_matches(".*"))
    };
    let stricter: Vec<_> = added_rules.iter().filter(is_about_an_old_object).collect();
    assert!(stricter.is_empty(), "newly required: {stricter:#?}");
}

#[test]
fn every_command_and_flag_still_exists() {
    let sandbox = Sandbox::empty();
    let saved = saved_text("commands.txt");
    let mut help_by_command = BTreeMap::new();
    assert!(saved.lines().any(|line| line == "promote --dry-run"));
    for line in saved.lines() {
        let (flags, command): (Vec<&str>, Vec<&str>) =
            line.split(' ').partition(|word| word.starts_with('-'));
        let help = help_by_command
            .entry(command)
            .or_insert_with_key(|words| sandbox.sh(&format!("shipway {} --help", words.join(" "))));
        for flag in flags {
            let defines_it = |row: &str| {
                row.split([' ', ','])
                    .filter(|word| !word.is_empty())
                    .take_while(|word| word.starts_with('-'))
                    .any(|word| word == flag)
            };
            assert!(help.lines().any(defines_it), "`{line}` is gone");
        }
    }
}

#[test]
fn every_key_of_the_definition_still_exists() {
    let old = definition_keys(&saved_json("schema.json"));
    let new = definition_keys(&Sandbox::empty().shipway("schema").passes().json());
    assert!(old.allowed.contains(".pipelines.*.release.build_offset"));
    assert_still_accepted(&old, &new);
}

#[test]
fn every_route_parameter_and_request_field_still_exists() {
    let server = Serving::start(&released_machine(), "");
    let old = route_keys(&saved_json("openapi.json"));
    let new = route_keys(&server.get("/api/v1/openapi.json").is(200).json());
    assert!(old.allowed.contains("put /api/v1/secrets/{name}.pipelines"));
    assert_still_accepted(&old, &new);
}

#[test]
fn the_api_answers_with_the_same_fields() {
    let server = Serving::start(&released_machine(), "");
    server.catches_up();
    for saved in saved_lines("requests.jsonl") {
        let path = saved["path"].as_str().unwrap();
        let answer = server.get(path).is(200).json();
        let compare = if path.starts_with("/api/v1/runs") {
            Compare::Values
        } else {
            Compare::Fields
        };
        assert_still_answers(path, &saved["answer"], &answer, compare);
    }
}

#[test]
fn commands_that_act_exit_and_answer_with_the_same_fields() {
    let sandbox = released_machine();
    sandbox.sh("git init -q ../new && echo 1.0 > ../new/VERSION");
    for saved in saved_lines("actions.jsonl") {
        let answer = repeat(&sandbox, &saved);
        let command = saved["command"].as_str().unwrap();
        assert_still_answers(command, &saved["answer"], &answer, Compare::Fields);
    }
}

#[test]
fn a_job_still_gets_every_variable() {
    let sandbox = released_machine();
    sandbox.shipway("run").passes();
    let variables_of = |run: &str| {
        sandbox.sh(&format!(
            "shipway artifacts {run} variables.txt -o $ROOT/{run} >&2; cat $ROOT/{run}/variables.txt"
        ))
    };
    let old = variables_of("app/2");
    let new = variables_of("app/3");
    assert!(old.contains("SHIPWAY_VERSION"));
    for name in old.lines() {
        assert!(new.lines().any(|line| line == name), "{name} is gone");
    }
}
