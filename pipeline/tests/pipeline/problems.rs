//! A problem keeps its cause, and tells a refusal from an infrastructure fault.

use std::error::Error;
use std::io::{self, ErrorKind};

use shipway_pipeline::Problem;
use shipway_pipeline::support::mask::{KnownSecrets, Maskable};
use shipway_pipeline::support::problem::{GitMessage, Kind};

fn full_disk() -> io::Error {
    ErrorKind::StorageFull.into()
}

#[test]
fn a_problem_keeps_its_source_error() {
    let problem = Problem::cannot("read a", io::Error::from(ErrorKind::PermissionDenied));
    let source = problem.source().unwrap().downcast_ref::<io::Error>();
    assert_eq!(source.unwrap().kind(), ErrorKind::PermissionDenied);
    assert!(problem.is_infrastructure());
    assert!(!problem.is_disk_full());
}

#[test]
fn bad_input_reads_like_a_fault_but_is_a_refusal() {
    let refusal = Problem::bad_input("read a", "it is no key");
    assert_eq!(refusal, Problem::cannot("read a", "it is no key"));
    assert!(!refusal.is_infrastructure());
    assert!(!Problem::failed("no").is_infrastructure());
}

#[test]
fn a_full_disk_is_recognised_by_type_however_it_is_wrapped() {
    let database = rusqlite::Connection::open_in_memory().unwrap();
    let sqlite = database
        .execute_batch("PRAGMA max_page_count = 1; CREATE TABLE a (b)")
        .unwrap_err();
    let git = GitMessage("fatal: write error: No space left on device".to_owned());
    for problem in [
        Problem::cannot("write", full_disk()),
        Problem::cannot("write", io::Error::from(ErrorKind::QuotaExceeded)),
        Problem::cannot("write", io::Error::other(full_disk())),
        Problem::cannot("write", serde_json::Error::io(full_disk())),
        Problem::cannot("write", Problem::cannot("copy", full_disk())),
        Problem::cannot("write", sqlite),
        Problem::cannot("write", git),
        Problem::bad_input("unpack", full_disk()),
    ] {
        assert!(problem.is_disk_full(), "{problem}");
        assert!(problem.is_infrastructure(), "{problem}");
        assert!(problem.hint.unwrap().starts_with("the disk is full"));
    }
}

#[test]
fn text_that_mentions_a_full_disk_is_not_one() {
    let problem = Problem::cannot("read", io::Error::other("No space left.txt is missing"));
    assert!(!problem.is_disk_full());
    assert_eq!(problem.hint, None);
}

#[test]
fn a_wrapped_refusal_stays_a_refusal() {
    let problem = Problem::cannot("read", io::Error::other(Problem::cancelled()));
    assert!(!problem.is_infrastructure());
}

#[test]
fn the_cause_is_not_serialized() {
    let problem = Problem::cannot("read a", "gone");
    let json = serde_json::to_string(&problem).unwrap();
    assert_eq!(json, r#"{"kind":"failed","message":"cannot read a: gone"}"#);
    assert_eq!(serde_json::from_str::<Problem>(&json).unwrap(), problem);
}

#[test]
fn a_secret_in_the_cause_does_not_survive_masking() {
    let secrets = KnownSecrets::default();
    secrets.add("hunter2-hunter2");
    let mut problem = Problem::infrastructure("cannot log in").caused_by("hunter2-hunter2");
    assert!(!format!("{problem:?} {problem}").contains("hunter2"));

    problem.mask(&secrets);

    assert!(problem.source().is_none());
    assert!(problem.is_infrastructure());
}

#[test]
fn combined_problems_keep_every_distinct_message_and_hint() {
    let combined = Problem::combine([
        Problem::waiting("a waits").hint("approve it"),
        Problem::failed("b failed").at("f", 3).hint("rerun it"),
        Problem::infrastructure("c is damaged").hint("rerun it"),
        Problem::waiting("a waits").hint("approve it"),
    ])
    .unwrap();
    assert_eq!(combined.message, "a waits; f:3: b failed; c is damaged");
    assert_eq!(combined.hint.as_deref(), Some("approve it; rerun it"));
    assert_eq!(combined.kind, Kind::Failed);
    assert!(combined.is_infrastructure());
}

#[test]
fn combining_one_problem_or_none_adds_nothing() {
    let problem = Problem::usage("wrong").at("f", 1);
    assert_eq!(Problem::combine([problem.clone()]), Some(problem));
    assert_eq!(Problem::combine([]), None);
}
