//! Test, coverage and mutation reports: reading, merging and drawing them.
#![no_main]

use shipway_stages::reports::page::Page;
use shipway_stages::reports::read_bytes;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(mut report) = read_bytes(bytes) else {
        return;
    };
    let Ok(copy) = read_bytes(bytes) else {
        return;
    };
    report.merge(copy);
    for percent in [report.whole_score(), report.whole_coverage()] {
        assert!(percent.is_none_or(|percent| (0.0..=100.0).contains(&percent)));
    }
    let page = Page {
        title: "Reports",
        report: &report,
        comparison: None,
        trend: &[],
    };
    page.render();
});
