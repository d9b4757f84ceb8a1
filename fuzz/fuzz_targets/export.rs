//! Exported candidates. The input edits a real one, which then gets a correct checksum.
//!
//! Each line is an edit. `json N VALUE` replaces the Nth value of `shipway.json`, and
//! `byte N TEXT` overwrites the archive from its Nth byte.
#![no_main]

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;
use shipway_pipeline::engine::{self, Engine, Options, Runtime};
use shipway_pipeline::git::Checkout;
use shipway_pipeline::model::event::{Event, Listener};
use shipway_pipeline::project::Project;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::process::CancellationToken;
use shipway_stages::Candidates;
use shipway_stages::openpgp::Keyring;

const ORIGINAL: &[u8] = include_bytes!("../../tests/releases/08d7145/candidate.shipway");

struct NullListener;

impl Listener for NullListener {
    fn on(&self, _: &Event) {}
}

libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    let mut archive = with_json_edits(edits);
    for (position, text) in edits_of_kind(edits, b"byte") {
        let start = position % archive.len();
        for (byte, new) in archive[start..].iter_mut().zip(text) {
            *byte = *new;
        }
    }
    let checksum = Digest::of(&archive);
    archive.extend(checksum.as_bytes());

    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("candidate");
    std::fs::write(&file, archive).unwrap();
    import(folder.path(), &file);
});

fn edits_of_kind<'a>(edits: &'a [u8], kind: &[u8]) -> impl Iterator<Item = (usize, &'a [u8])> {
    edits.split(|&byte| byte == b'\n').filter_map(move |line| {
        let mut words = line.splitn(3, |&byte| byte == b' ');
        if words.next()? != kind {
            return None;
        }
        let position = std::str::from_utf8(words.next()?).ok()?.parse().ok()?;
        Some((position, words.next()?))
    })
}

fn with_json_edits(edits: &[u8]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for entry in tar::Archive::new(ORIGINAL).entries().unwrap() {
        let mut entry = entry.unwrap();
        let path = entry.path().unwrap().into_owned();
        let mut content = Vec::new();
        entry.read_to_end(&mut content).unwrap();
        if path == Path::new("shipway.json") {
            content = edit_json(&content, edits);
        }
        let mut header = entry.header().clone();
        header.set_size(content.len() as u64);
        builder.append_data(&mut header, path, &*content).unwrap();
    }
    builder.into_inner().unwrap()
}

fn edit_json(original: &[u8], edits: &[u8]) -> Vec<u8> {
    let mut document: Value = serde_json::from_slice(original).unwrap();
    let mut pointers = Vec::new();
    list_pointers(&document, String::new(), &mut pointers);
    for (position, text) in edits_of_kind(edits, b"json") {
        let as_string = |_| Value::from(String::from_utf8_lossy(text));
        if let Some(value) = document.pointer_mut(&pointers[position % pointers.len()]) {
            *value = serde_json::from_slice(text).unwrap_or_else(as_string);
        }
    }
    document.to_string().into_bytes()
}

fn list_pointers(value: &Value, pointer: String, pointers: &mut Vec<String>) {
    for (key, inner) in value.as_object().into_iter().flatten() {
        list_pointers(inner, format!("{pointer}/{key}"), pointers);
    }
    for (index, inner) in value.as_array().into_iter().flatten().enumerate() {
        list_pointers(inner, format!("{pointer}/{index}"), pointers);
    }
    pointers.push(pointer);
}

fn import(folder: &Path, file: &Path) {
    let mut host = Host::default();
    host.env.insert("HOME".into(), folder.into());
    host.env
        .extend(std::env::var_os("PATH").map(|path| ("PATH".into(), path)));
    let checkout = Checkout::empty(&folder.join("checkout")).unwrap();
    let project = Project::open(checkout, host.clone()).unwrap();
    let engine = Engine {
        project: Arc::new(project),
        catalog: Arc::new(shipway_stages::catalog()),
        releaser: Arc::new(Candidates::new(Keyring::new(host))),
        listener: Arc::new(NullListener),
        runtime: Runtime::new(1, None),
        cancellation: CancellationToken::never(),
        options: Options::default(),
    };
    let _ = engine::import(&engine, None, file);
}
