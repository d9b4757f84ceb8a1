//! The limit on nesting.

use shipway_release_notes::{Error, MAX_NESTING, Notes, ProblemKind, Rules};

use crate::release;

fn notes(pending: &str) -> String {
    format!("## Unreleased\n\n{pending}\n\n## 1.0.0\n\n- Old\n")
}

/// Each way to nest `depth` levels on one line.
fn nested(depth: usize) -> Vec<String> {
    let markers = ["- ", "+\t", "1. ", "123456789) ", ">", "> "];
    let mut texts: Vec<String> = markers.map(|marker| marker.repeat(depth) + "a").into();
    texts.push("> * ".repeat(depth / 2) + &"> ".repeat(depth % 2) + "a");
    texts.push(format!("{0}a{0}", "**".repeat(depth)));
    texts.push(format!("{}a{}", "![".repeat(depth), "](b)".repeat(depth)));
    texts
}

fn indented(depth: usize) -> String {
    (0..depth)
        .map(|level| format!("{}- a\n", "  ".repeat(level)))
        .collect()
}

#[test]
fn nesting_up_to_the_limit_is_accepted() {
    for text in nested(MAX_NESTING).iter().chain([&indented(MAX_NESTING)]) {
        assert_eq!(Notes::parse(&notes(text)).check_nesting(), Ok(()), "{text}");
    }
}

#[test]
fn nesting_past_the_limit_is_the_only_problem_reported() {
    for text in [MAX_NESTING + 1, 20_000].into_iter().flat_map(nested) {
        let problems = Notes::parse(&notes(&text)).check(&Rules::default());
        let found: Vec<_> = problems.iter().map(|one| (one.line, &one.kind)).collect();
        assert_eq!(found, [(3, &ProblemKind::TooDeep)], "{text:.30}");
    }
}

#[test]
fn nesting_by_indentation_is_reported_at_the_first_line_past_the_limit() {
    assert_eq!(
        Notes::parse(&notes(&indented(1100))).check_nesting(),
        Err(Error::TooDeep {
            line: MAX_NESTING + 3
        })
    );
}

#[test]
fn markers_that_open_nothing_are_no_nesting() {
    for text in [
        format!("```\n{}\n```", ">".repeat(500)),
        format!("- a\n\n{}", "- ".repeat(500)),
        "- a\n".repeat(500),
    ] {
        let text = notes(&text);
        assert_eq!(Notes::parse(&text).check(&Rules::default()), []);
    }
}

#[test]
fn notes_past_the_limit_are_neither_finalised_nor_merged() {
    let texts = [notes(&">".repeat(500)), notes("- a")];
    let [deep, plain] = [Notes::parse(&texts[0]), Notes::parse(&texts[1])];
    let release = release("1.0.1");
    for result in [
        deep.finalise(&release),
        deep.reopen(&release),
        deep.merge(&release, &plain),
        plain.merge(&release, &deep),
        plain.merge_diverged(&release, &deep, &plain, |_, _, _| None),
    ] {
        assert_eq!(result, Err(Error::TooDeep { line: 3 }));
    }
}
