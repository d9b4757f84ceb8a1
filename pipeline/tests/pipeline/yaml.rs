//! YAML is read exactly as typed, with positions in errors and with limits on its size.

use std::collections::BTreeMap;

use proptest::prelude::*;
use shipway_pipeline::support::yaml::{parse, quoted};

fn env(text: &str) -> Vec<String> {
    let map: BTreeMap<String, String> = parse(text).unwrap().get("env").unwrap().read().unwrap();
    map.into_iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect()
}

fn error(text: &str) -> String {
    parse(text).unwrap_err().in_file("f").to_string()
}

#[test]
fn scalars_keep_their_text() {
    assert_eq!(
        env("env: {A: 3.0, B: 010, C: 1e3, D: no, E: on, F: null, G: 1.10}"),
        [
            "A=3.0", "B=010", "C=1e3", "D=no", "E=on", "F=null", "G=1.10"
        ]
    );
}

#[test]
fn own_keys_win_over_merged_ones_and_earlier_merges_over_later() {
    assert_eq!(
        env("a: &a {A: x, B: y}\nb: &b {A: w, C: 1.10}\nenv: {B: z, <<: [*a, *b]}"),
        ["A=x", "B=z", "C=1.10"]
    );
}

#[test]
fn a_duplicate_key_is_reported_with_both_lines() {
    assert_eq!(
        error("jobs:\n  a: 1\n  b: 2\n  a: 3\n"),
        "f:4:3: duplicate key `a`: it is on line 2 and on line 4"
    );
}

#[test]
fn a_command_that_starts_with_a_tag_is_not_silently_changed() {
    assert!(error("run: ! grep x file").contains("tag"));
}

#[test]
fn deep_nesting_is_refused_even_when_it_is_built_from_aliases() {
    assert!(error(&"- ".repeat(100_000)).contains("limit of 64 levels"));
    assert!(parse(&"[".repeat(500_000)).is_err());
    let chain: String = (1..100)
        .map(|level| format!("a{level}: &a{level} [*a{}]\n", level - 1))
        .collect();
    assert!(error(&format!("a0: &a0 x\n{chain}")).contains("limit of 64 levels"));
}

#[test]
fn alias_expansion_is_bounded_in_values_and_in_text() {
    let doubling = |levels: usize| {
        (1..levels)
            .map(|level| format!("a{level}: &a{level} [*a{0}, *a{0}]\n", level - 1))
            .collect::<String>()
    };
    assert!(error(&format!("a0: &a0 x\n{}", doubling(50))).contains("limit of 200000 values"));
    assert!(
        error(&format!(
            "a0: &a0 {}\n{}",
            "x".repeat(500_000),
            doubling(10)
        ))
        .contains("limit of 200000 values")
    );
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn quoted_text_reads_back_as_it_was(text in "[ -~é\n\t]{0,20}") {
        let document = format!("env:\n  A: {}\n", quoted(&text));
        prop_assert_eq!(env(&document), [format!("A={text}")]);
    }

    #[test]
    fn any_text_parses_or_fails_with_a_position(
        text in "([-a:?,\\[\\]{}&*!|>'\"# \n]|<<|: |\n  ){0,30}",
    ) {
        if let Err(error) = parse(&text) {
            prop_assert!(error.in_file("f").location.is_some());
        }
    }
}
