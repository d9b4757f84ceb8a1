//! The YAML layer, under both of its readers: definitions and GoCD's files.
#![no_main]

use shipway_pipeline::definition::{Definition, decode_yaml};
use shipway_stages::gocd::{Surroundings, convert};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = Definition::decode("pipeline.yaml", bytes, &shipway_stages::catalog());
    if let Ok(text) = decode_yaml("app.gocd.yaml", bytes) {
        let files = [("app.gocd.yaml".to_owned(), text)];
        let _ = convert(&files, &Surroundings::default());
    }
});
