//! Release notes. Lines of `%%%%` separate the built notes, the branch's and their common base.
#![no_main]

use shipway_pipeline::support::text::Text;
use shipway_release_notes::{Notes, Release, Rules};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = Text::decode("notes", bytes, None) else {
        return;
    };
    let _ = text.encode(&text.content);
    let mut parts = text.content.split("%%%%\n");
    let built_text = parts.next().unwrap_or_default();
    let built = Notes::parse(built_text);
    let branch = Notes::parse(parts.next().unwrap_or(built_text));
    let base = Notes::parse(parts.next().unwrap_or(built_text));
    let release = Release::new("Demo", "1.4.2", jiff::civil::date(2026, 3, 4)).tag("v1.4.2");

    for problem in built.check(&Rules::default()) {
        problem.to_string();
    }
    for section in built.pending().into_iter().chain(built.releases()) {
        built.with_definitions(section.body());
    }
    let _ = built.finalise(&release);
    let _ = built.reopen(&release);
    let _ = built.merge(&release, &branch);
    let _ = built.merge_diverged(&release, &base, &branch, |_, _, own| Some(own.to_owned()));
});
