//! Checking whether the pending section is ready.

use shipway_release_notes::{Notes, ProblemKind, Rules};

fn problems(text: &str, rules: &Rules) -> Vec<(usize, ProblemKind)> {
    let problems = Notes::parse(text).check(rules);
    problems
        .into_iter()
        .map(|problem| (problem.line, problem.kind))
        .collect()
}

fn is_ready(text: &str) -> bool {
    problems(text, &Rules::default()).is_empty()
}

#[test]
fn every_usual_pending_heading_is_found() {
    for title in [
        "Unreleased",
        "[Unreleased]",
        "[Unreleased] - ReleaseDate",
        "[Unreleased] - yyyy-mm-dd",
        "**UNRELEASED**",
        "Upcoming Changes",
        "next release",
        "vNext",
        "1.2.0 (unreleased)",
        "x.y.z (unreleased)",
        "Demo 1.2.x (TBD)",
        "[Unreleased](https://example.org/compare/v1.0.0...HEAD)",
        "Next release (unreleased)",
    ] {
        assert!(is_ready(&format!("## {title}\n- a")), "{title}");
    }
}

#[test]
fn a_heading_that_only_uses_the_word_is_not_pending() {
    for title in [
        "Next steps",
        "Using unreleased builds",
        "1.2.0 (2020-01-01)",
        "Pending requests",
    ] {
        assert!(
            Notes::parse(&format!("## {title}\n- a"))
                .pending()
                .is_none(),
            "{title}"
        );
    }
}

#[test]
fn a_missing_section_is_reported_where_it_belongs() {
    let found = problems("# Notes\n\n## 1.0.0\n- a\n", &Rules::default());
    assert_eq!(found, [(3, ProblemKind::Missing)]);
}

#[test]
fn sub_headings_comments_and_links_leave_a_section_empty() {
    let text = "## [Unreleased]\n\n### Added\n\n<!-- a\nb -->\n\nFixes:\n\n[Unreleased]: https://example.org\n";
    assert_eq!(problems(text, &Rules::default()), [(1, ProblemKind::Empty)]);
}

#[test]
fn placeholders_are_reported_at_their_line() {
    for entry in [
        "- TBD",
        "* tbd.",
        "- **TODO**",
        "- (none)",
        "- TODO: write this",
        "- Fixed: TBD",
        "- ...",
        "-",
    ] {
        let found = problems(
            &format!("## Unreleased\n\n- real\n{entry}\n"),
            &Rules::default(),
        );
        assert_eq!(found, [(4, ProblemKind::Placeholder(entry.to_owned()))]);
    }
}

#[test]
fn a_nested_placeholder_is_found() {
    let found = problems("## Unreleased\n- real\n  - TBD\n", &Rules::default());
    assert_eq!(found, [(3, ProblemKind::Placeholder("- TBD".to_owned()))]);
}

#[test]
fn a_sentence_or_code_that_mentions_a_placeholder_is_real() {
    for entry in [
        "- Reject notes that say TBD",
        "- `TBD`",
        "- TODO comments are highlighted",
        "```\n- TBD\n```",
        "- Default: none",
    ] {
        assert!(is_ready(&format!("## Unreleased\n\n{entry}\n")), "{entry}");
    }
}

#[test]
fn configured_placeholders_replace_the_built_in_ones() {
    let rules = Rules::default().placeholders(["Fill me in"]);
    let found = problems("## Unreleased\n- TODO\n- fill me in!\n", &rules);
    assert_eq!(
        found,
        [(3, ProblemKind::Placeholder("- fill me in!".to_owned()))]
    );
}

#[test]
fn allowing_empty_accepts_a_lone_placeholder_but_not_a_left_over_one() {
    let rules = Rules::default().allow_empty(true);
    assert_eq!(problems("## Unreleased\n", &rules), []);
    assert_eq!(problems("## Unreleased\n- TBD\n", &rules), []);
    assert_eq!(problems("## Unreleased\n- TBD\n- real\n", &rules).len(), 1);
}

#[test]
fn a_second_pending_section_names_the_first() {
    let found = problems(
        "## Unreleased\n- a\n## 1.0.0\n- b\n## Unreleased\n- c\n",
        &Rules::default(),
    );
    assert_eq!(found, [(5, ProblemKind::Duplicate(1))]);
}

#[test]
fn a_release_of_lower_rank_ends_the_pending_section() {
    assert!(!is_ready("## Unreleased\n\n### 1.0.1\n\n- old\n"));
}
