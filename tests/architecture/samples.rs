//! Tests of the rules themselves, on small crates.

use crate::imports::Crate;
use crate::rules::{io_violations, order_violations};

const ROOT: &str = "
    mod low;
    mod high;
    pub use high::{Thing, inner::Deep as Renamed};
    pub use self::Thing as Again;
    pub use std::fs::File;
    type Boxed = Box<high::Thing>;
    type Text = String;
";

/// A crate whose module `low` has the code `low`, and a file `low/child.rs` with `child`.
fn sample(low: &str, child: &str) -> Crate {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("low")).unwrap();
    for (file, text) in [
        ("lib.rs", ROOT),
        ("high.rs", "use crate::low::Base; use std::fs;"),
        ("low/mod.rs", &format!("mod child;\n{low}")),
        ("low/child.rs", child),
    ] {
        std::fs::write(folder.path().join(file), text).unwrap();
    }
    Crate::read(&folder.path().join("lib.rs"))
}

fn violations(low: &str, child: &str) -> Vec<String> {
    order_violations(&sample(low, child), &["low", "high"])
}

#[test]
fn an_import_from_a_later_module_is_found_in_every_form() {
    for code in [
        "use crate::high::Thing;",
        "use crate::{low::Base, high::{Thing as Other}};",
        "use super::high::Thing;",
        "use crate::Thing;",
        "use crate::Again;",
        "use crate::Boxed;",
        "fn f(_: Vec<crate::high::Thing>) {}",
        "impl crate::high::Thing {}",
        "fn f() { use crate::high::Thing; }",
        "fn f() { html! { p { (g(crate::high::Thing)) } } }",
        "fn f() { m!(field: super::Thing); }",
        "m! { use crate::{low::Base, high::Thing}; }",
        "macro_rules! m { () => { $crate::high::Thing }; }",
        "#[serde(with = \"crate::high::Thing\")] struct S;",
        "#[arg(default_value_t = crate::high::Thing)] struct S;",
        "#[cfg(test)] mod tests { use super::super::high::Thing; }",
    ] {
        let expected = ["low/mod.rs imports high::Thing"];
        assert_eq!(violations(code, ""), expected, "{code}");
    }
    assert_eq!(
        violations("", "use super::super::Renamed;"),
        ["low/child.rs imports high::inner::Deep"]
    );
}

#[test]
fn what_only_looks_like_an_import_is_allowed() {
    for code in [
        "/// See [`crate::high::Thing`].\nstruct S;",
        "const TEXT: &str = \"crate::high::Thing\";",
        "pub(crate) struct S; pub(super) struct T; m! { pub(crate) struct U; }",
        "mod tests { use super::*; use super::high::Thing; }",
        "use crate::Text;",
    ] {
        assert_eq!(violations(code, "use super::high;"), [""; 0], "{code}");
    }
}

#[test]
fn an_import_of_the_whole_crate_root_is_refused() {
    for code in ["use crate::*;", "use super::*;", "use crate as root;"] {
        let found = violations(code, "").concat();
        assert!(found.contains("whose module is unknown"), "{code}: {found}");
    }
}

#[test]
fn the_order_must_list_each_module_once() {
    assert_eq!(
        order_violations(&sample("", ""), &["low", "gone", "low"]),
        [
            "`gone` is in the order, but is not a module",
            "`low` is in the order twice",
            "`high` is missing from the order; it imports {\"low\"}",
        ]
    );
}

#[test]
fn io_and_the_clock_are_found() {
    let found = |code: &str| io_violations(&sample("", code), "low", &["high::inner"]);
    for (code, path) in [
        ("use std::{fmt, fs};", "std::fs"),
        ("use crate::File;", "std::fs::File"),
        ("use crate::Renamed;", "high::inner::Deep"),
        ("use std::time::{Duration, Instant};", "std::time::Instant"),
        ("fn f() { m!(Timestamp::now()); }", "Timestamp::now"),
        ("fn f(_: &git2::Repository) {}", "git2::Repository"),
        ("fn f() { println!(); }", "println"),
    ] {
        assert_eq!(found(code), [format!("low/child.rs uses {path}")]);
    }
    assert_eq!(found("use std::time::Duration; use crate::Thing;"), [""; 0]);
}
