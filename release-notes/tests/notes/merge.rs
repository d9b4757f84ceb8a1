//! Merging a release into a branch that has changed since the build.

use shipway_release_notes::{Error, Notes};

use crate::release;

fn notes(pending: &str) -> String {
    format!("# Notes\n\n## Unreleased\n\n{pending}\n\n## 1.0.0\n\n- Update dependencies\n")
}

fn merged(built: &str, version: &str, branch: &str) -> Result<String, Error> {
    Notes::parse(built).merge(&release(version), &Notes::parse(branch))
}

#[test]
fn an_entry_added_after_the_build_stays_pending_wherever_it_was_put() {
    for branch in ["- a\n- b\n- f", "- f\n- a\n- b", "- a\n- f\n- b"] {
        let result = merged(&notes("- a\n- b"), "1.0.1", &notes(branch));
        assert_eq!(result.unwrap(), notes("- f\n\n## 1.0.1\n\n- a\n- b"));
    }
}

#[test]
fn groups_follow_their_entries() {
    let built = notes("### Added\n\n- a\n\n### Fixed\n\n- b");
    let branch = notes("### Added\n\n- a\n\n### Fixed\n\n- b\n- c");
    let expected = notes("### Fixed\n\n- c\n\n## 1.0.1\n\n### Added\n\n- a\n\n### Fixed\n\n- b");
    assert_eq!(merged(&built, "1.0.1", &branch).unwrap(), expected);
}

#[test]
fn a_second_release_leaves_out_what_the_first_listed() {
    let first = merged(&notes("- a"), "1.0.1", &notes("- a\n- b\n- c")).unwrap();
    let second = merged(&notes("- a\n- b"), "1.0.2", &first).unwrap();
    assert_eq!(second, notes("- c\n\n## 1.0.2\n\n- b\n\n## 1.0.1\n\n- a"));
}

#[test]
fn an_older_release_goes_below_the_newer_and_says_that_nothing_is_left() {
    let newer = merged(&notes("- a\n- b"), "1.0.10", &notes("- a\n- b")).unwrap();
    let expected = notes(
        "- TBD\n\n## 1.0.10\n\n- a\n- b\n\n## 1.0.9\n\nNo changes beyond those listed under other releases.",
    );
    assert_eq!(merged(&notes("- a"), "1.0.9", &newer).unwrap(), expected);
}

#[test]
fn an_entry_that_repeats_an_old_release_is_still_new() {
    let built = notes("- Update dependencies");
    let expected = notes("- TBD\n\n## 1.0.1\n\n- Update dependencies");
    assert_eq!(merged(&built, "1.0.1", &built).unwrap(), expected);
}

#[test]
fn rewrapping_or_another_bullet_does_not_make_a_new_entry() {
    let result = merged(&notes("- one two"), "1.0.1", &notes("* one\n  two"));
    assert_eq!(result.unwrap(), notes("- TBD\n\n## 1.0.1\n\n- one two"));
}

#[test]
fn a_reworded_entry_is_refused() {
    let result = merged(
        &notes("- Fix teh parser crash"),
        "1.0.1",
        &notes("- Fix the parser crash"),
    );
    assert_eq!(
        result,
        Err(Error::Reworded {
            built: "Fix teh parser crash".into(),
            line: 5
        })
    );
}

#[test]
fn a_branch_without_one_pending_section_is_refused() {
    assert_eq!(
        merged(&notes("- a"), "1.0.1", "## 1.0.0\n"),
        Err(Error::NoPendingSection)
    );
    let twice = merged(&notes("- a"), "1.0.1", &notes("- a\n## Unreleased"));
    assert_eq!(twice, Err(Error::DuplicatePendingSection { line: 6 }));
}

#[test]
fn a_version_that_has_a_section_is_refused() {
    let result = merged(&notes("- a"), "1.0.0", &notes("- a"));
    assert_eq!(
        result,
        Err(Error::AlreadyReleased {
            version: "1.0.0".into(),
            line: 7
        })
    );
}

#[test]
fn links_form_one_chain_whatever_the_order_of_promotions() {
    let built = "## [Unreleased]\n\n- a\n\n## [1.0.0]\n\n[Unreleased]: e/compare/v1.0.0...HEAD\n[1.0.0]: e/tag/v1.0.0\n";
    for order in [["1.0.1", "1.0.2"], ["1.0.2", "1.0.1"]] {
        let result = merged(built, order[1], &merged(built, order[0], built).unwrap()).unwrap();
        let links = "[Unreleased]: e/compare/v1.0.2...HEAD\n[1.0.2]: e/compare/v1.0.1...v1.0.2\n[1.0.1]: e/compare/v1.0.0...v1.0.1\n[1.0.0]: e/tag/v1.0.0\n";
        assert!(result.ends_with(links), "{result}");
    }
}

#[test]
fn unpushed_entries_are_released_and_unpushed_removals_respected() {
    let base = notes("- apples\n- withdrawn");
    let built = notes("- apples\n- local");
    let branch = notes("- apples\n- withdrawn\n- theirs");
    let take_theirs =
        |base: &str, ours: &str, theirs: &str| (base == ours).then(|| theirs.to_owned());
    let result = Notes::parse(&built).merge_diverged(
        &release("1.0.1"),
        &Notes::parse(&base),
        &Notes::parse(&branch),
        take_theirs,
    );
    assert_eq!(
        result.unwrap(),
        notes("- theirs\n\n## 1.0.1\n\n- apples\n- local")
    );
}

#[test]
fn equal_text_under_another_sub_heading_is_another_entry() {
    let built = notes("### Server\n\n- Fix a crash");
    let branch = notes("### Client\n\n- Fix a crash\n\n### Server\n\n- Fix a crash");
    let expected = notes("### Client\n\n- Fix a crash\n\n## 1.0.1\n\n### Server\n\n- Fix a crash");
    assert_eq!(merged(&built, "1.0.1", &branch).unwrap(), expected);
}

#[test]
fn an_entry_corrected_under_its_release_is_not_listed_again() {
    let branch = notes("- b\n\n## 1.0.1\n\n- Fix the parser crash");
    let expected = notes("- TBD\n\n## 1.0.2\n\n- b\n\n## 1.0.1\n\n- Fix the parser crash");
    assert_eq!(
        merged(&notes("- Fix teh parser crash\n- b"), "1.0.2", &branch).unwrap(),
        expected
    );
}

#[test]
fn a_label_goes_with_its_last_entry() {
    let result = merged(
        &notes("Added:\n\n- a"),
        "1.0.1",
        &notes("Added:\n\n- a\n\nFixed:\n\n- b"),
    );
    assert_eq!(
        result.unwrap(),
        notes("Fixed:\n\n- b\n\n## 1.0.1\n\nAdded:\n\n- a")
    );
}

#[test]
fn a_group_stays_while_a_group_within_it_has_an_entry() {
    let left = "### Core\n\n#### Fixed\n\n- b";
    let result = merged(
        &notes("- a"),
        "1.0.1",
        &notes("### Core\n\n- a\n\n#### Fixed\n\n- b"),
    );
    assert_eq!(
        result.unwrap(),
        notes(&format!("{left}\n\n## 1.0.1\n\n- a"))
    );
}

#[test]
fn what_stays_pending_keeps_its_spacing() {
    for (branch, left) in [
        ("### Fixed\n- a\n- b", "### Fixed\n- b"),
        ("- b\n- a\n\n\n### Fixed\n- c", "- b\n\n\n### Fixed\n- c"),
        ("- b\n\n- a\n\n- c", "- b\n\n- c"),
        ("Intro.\n- a\n### Fixed\n- c", "Intro.\n\n### Fixed\n- c"),
    ] {
        let result = merged(&notes("- a"), "1.0.1", &notes(branch));
        assert_eq!(
            result.unwrap(),
            notes(&format!("{left}\n\n## 1.0.1\n\n- a"))
        );
    }
}

#[test]
fn a_link_moves_with_the_entry_that_uses_it() {
    let entry = "- See [it]\n\n[it]: https://e.org/a";
    let result = merged(&notes(entry), "1.0.1", &notes(&format!("- b\n{entry}")));
    assert_eq!(
        result.unwrap(),
        notes(&format!("- b\n\n## 1.0.1\n\n{entry}"))
    );
}

#[test]
fn a_new_entry_that_resembles_one_still_listed_is_no_rewording() {
    let old = "- Support version 1 of the format";
    let new = "- Support version 2 of the format";
    let result = merged(&notes(&format!("{old}\n{new}")), "1.0.1", &notes(old));
    assert_eq!(
        result.unwrap(),
        notes(&format!("- TBD\n\n## 1.0.1\n\n{old}\n{new}"))
    );
}

#[test]
fn an_entry_still_pending_is_released_though_another_release_has_a_similar_one() {
    let own = "- Support version 1 of the format";
    let other = "## 1.0.2\n\n- Support version 2 of the format";
    let result = merged(&notes(own), "1.0.1", &notes(&format!("{own}\n\n{other}")));
    assert_eq!(
        result.unwrap(),
        notes(&format!("- TBD\n\n{other}\n\n## 1.0.1\n\n{own}"))
    );
}

#[test]
fn a_link_in_the_heading_starts_at_a_release_made_since_the_build() {
    let heading =
        |from: &str, to: &str| format!("## [{to}](https://e.org/compare/v{from}...v{to})");
    let file = |top: &str| {
        format!(
            "## Unreleased\n\n{top}\n\n{}\n\n- Old\n",
            heading("0.9.0", "1.0.0")
        )
    };
    let branch = file(&format!("- b\n\n{}\n\n- a", heading("1.0.0", "1.0.1")));
    let result = merged(&file("- a\n- b"), "1.0.2", &branch).unwrap();
    assert!(result.contains(&heading("1.0.1", "1.0.2")), "{result}");
}

#[test]
fn the_heading_is_the_one_that_was_tagged_though_the_branch_has_changed_style() {
    for later in ["## Version 1.0.1\n\n- a\n\n## 1.0.0", "## Version 1.0.0"] {
        let branch = notes("- b").replace("## 1.0.0", later);
        let result = merged(&notes("- b"), "1.0.2", &branch).unwrap();
        assert!(result.contains("\n## 1.0.2\n"), "{result}");
    }
}

#[test]
fn an_error_has_the_line_in_the_branchs_notes() {
    let error = merged(&notes("- a"), "1.0.0", &notes("- a")).unwrap_err();
    assert_eq!(error.line(), Some(7));
}

#[test]
fn a_notice_written_after_the_build_stays_pending() {
    for (branch, left) in [
        ("**Needs Java 17**\n\n- a", "**Needs Java 17**\n\n- TBD"),
        (
            "- a\n\n**Dockerfile removed**",
            "**Dockerfile removed**\n\n- TBD",
        ),
        (
            "**Dockerfile removed**\n\n- a",
            "**Dockerfile removed**\n\n- TBD",
        ),
        (
            "### Dropped Python 3.8\n\n- a",
            "### Dropped Python 3.8\n\n- TBD",
        ),
    ] {
        let result = merged(&notes("- a"), "1.0.1", &notes(branch));
        assert_eq!(
            result.unwrap(),
            notes(&format!("{left}\n\n## 1.0.1\n\n- a"))
        );
    }
    let grouped = merged(&notes("- a"), "1.0.1", &notes("### Bug fixes\n\n- a"));
    assert_eq!(grouped.unwrap(), notes("- TBD\n\n## 1.0.1\n\n- a"));
}

#[test]
fn a_notice_that_was_built_goes_with_its_release() {
    let built = "- a\n\n**Needs Java 17**";
    let result = merged(&notes(built), "1.0.1", &notes(&format!("- b\n{built}")));
    assert_eq!(
        result.unwrap(),
        notes(&format!("- b\n\n## 1.0.1\n\n{built}"))
    );
}

#[test]
fn a_comment_that_stays_pending_gets_a_placeholder() {
    let result = merged(&notes("- a"), "1.0.1", &notes("<!-- Add yours -->\n\n- a"));
    assert_eq!(
        result.unwrap(),
        notes("<!-- Add yours -->\n\n- TBD\n\n## 1.0.1\n\n- a")
    );
}

#[test]
fn an_entry_that_grew_anywhere_is_refused_and_not_doubled() {
    for (built, branch) in [
        (
            "- CLI\n  - Add --json",
            "- CLI\n  - Fix a crash when the settings file is missing\n  - Add --json",
        ),
        ("- Fix crash", "- Fix a crash on start-up (#12)"),
        ("- Add --json", "- **cli:** Add `--json`"),
    ] {
        let result = merged(&notes(built), "1.0.1", &notes(branch));
        assert!(matches!(result, Err(Error::Reworded { .. })), "{result:?}");
    }
}

#[test]
fn a_notice_is_listed_by_the_first_release_that_has_it() {
    let later = notes("**Needs Java 17**\n\n- a");
    let first = merged(&notes("- a"), "1.0.1", &later).unwrap();
    let second = merged(&later, "1.0.2", &first).unwrap();
    assert_eq!(
        second,
        notes(
            "- TBD\n\n## 1.0.2\n\n**Needs Java 17**\n\nNo changes beyond those listed under other releases.\n\n## 1.0.1\n\n- a"
        )
    );
    assert_eq!(
        merged(&later, "1.0.3", &second)
            .unwrap()
            .matches("Java")
            .count(),
        1
    );
}

#[test]
fn a_long_label_stays_with_the_entries_that_it_has_gained() {
    let built = "**Command line tool**\n\n- a\n\n**Known issues**";
    let branch = "**Command line tool**\n\n- a\n- b\n\n**Known issues**\n\n- c";
    let left = branch.replace("- a\n", "");
    assert_eq!(
        merged(&notes(built), "1.0.1", &notes(branch)).unwrap(),
        notes(&format!("{left}\n\n## 1.0.1\n\n{built}"))
    );
}
