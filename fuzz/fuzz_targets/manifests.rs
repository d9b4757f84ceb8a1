//! Manifests and lock files. A line `%%%% PATH` starts each file of the project.
#![no_main]

use std::collections::BTreeMap;

use shipway_pipeline::support::names::InnerPath;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut files: BTreeMap<InnerPath, Vec<u8>> = BTreeMap::new();
    let mut current: Option<InnerPath> = None;
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        if let Some(name) = line.strip_prefix(b"%%%% ") {
            current = String::from_utf8_lossy(name).trim().parse().ok();
        } else if let Some(path) = &current {
            files.entry(path.clone()).or_default().extend(line);
        }
    }
    let _ = shipway_stages::stamp_in_memory(&files, 42);
});
