//! Turning the pending section into a release, and opening the next one.

use shipway_release_notes::Notes;

use crate::release;

fn reopened(text: &str, version: &str) -> String {
    Notes::parse(text).reopen(&release(version)).unwrap()
}

#[test]
fn the_heading_follows_the_latest_release() {
    for (latest, expected) in [
        ("1.0.0", "1.0.7"),
        ("web-2.0 1.0.0 (2020-01-02)", "web-2.0 1.0.7 (2026-03-04)"),
        (
            "<a name=\"1.0.0\"></a>1.0.0 (2020-01-02)",
            "1.0.7 (2026-03-04)",
        ),
        ("1.0.0 (2020-01-02 10:30)", "1.0.7 (2026-03-04)"),
        ("1.0.0 (2020-01-02, LTS)", "1.0.7 (2026-03-04)"),
        ("1.0.0-1 (2020-01-02)", "1.0.7 (2026-03-04)"),
        ("1.0.0 2020.01.02", "1.0.7 (2026-03-04)"),
        ("1.0.0 - 2 März 2020", "1.0.7 (2026-03-04)"),
        ("v1.0.0-preview.1", "v1.0.7"),
        ("[1.0.0] - 2020-01-02 [YANKED]", "[1.0.7] - 2026-03-04"),
        ("Jumi 1.0.0 (2020-01-02)", "Jumi 1.0.7 (2026-03-04)"),
        (
            "Version 1.0 (January 2, 2020)",
            "Version 1.0.7 (March 4, 2026)",
        ),
        ("1.0.0 / 2 Jan 2020", "1.0.7 / 4 Mar 2026"),
        ("2020-01-02, **1.0.0**", "2026-03-04, **1.0.7**"),
        ("1.0.0 \"Owl\" (2020-01-02)", "1.0.7 (2026-03-04)"),
        (
            "[1.0.0](https://e.org/compare/v0.9.0...v1.0.0) (2020-01-02)",
            "[1.0.7](https://e.org/compare/v1.0.0...v1.0.7) (2026-03-04)",
        ),
    ] {
        let text = format!("## Unreleased\n- a\n\n## {latest}\n");
        let finalised = Notes::parse(&text).finalise(&release("1.0.7")).unwrap();
        assert_eq!(finalised, format!("## {expected}\n- a\n\n## {latest}\n"));
    }
}

#[test]
fn a_first_release_has_name_version_and_date() {
    assert_eq!(
        reopened("## Unreleased\n- a", "0.1.1"),
        "## Unreleased\n- TBD\n\n## Demo 0.1.1 (2026-03-04)\n- a"
    );
}

#[test]
fn a_template_overrides_the_files_style() {
    let release = release("1.0.7")
        .tag("r7")
        .heading("{tag}: {name} {version}, {date}");
    let finalised = Notes::parse("# Next\n- a\n# 1.0.0\n")
        .finalise(&release)
        .unwrap();
    assert_eq!(finalised, "# r7: Demo 1.0.7, 2026-03-04\n- a\n# 1.0.0\n");
}

#[test]
fn crlf_and_a_byte_order_mark_survive_two_releases() {
    let first = reopened("\u{feff}## [Unreleased]\r\n\r\n- a\r\n", "0.1.1");
    let second = reopened(&first.replace("TBD", "b"), "0.1.2");
    assert_eq!(
        second,
        "\u{feff}## [Unreleased]\r\n\r\n- TBD\r\n\r\n## Demo 0.1.2 (2026-03-04)\r\n\r\n- b\r\n\r\n## Demo 0.1.1 (2026-03-04)\r\n\r\n- a\r\n"
    );
}

#[test]
fn lone_carriage_returns_survive() {
    assert_eq!(
        reopened("# Next\r- a\r\r# 1.0.0\r", "1.0.1"),
        "# Next\r- TBD\r\r# 1.0.1\r- a\r\r# 1.0.0\r"
    );
}

#[test]
fn an_underline_that_fitted_still_fits() {
    let text = reopened("Unreleased\n----------\n\n- a\n\n1.0.0\n-----\n", "1.0.12");
    assert_eq!(
        text,
        "Unreleased\n----------\n\n- TBD\n\n1.0.12\n------\n\n- a\n\n1.0.0\n-----\n"
    );
}

#[test]
fn compare_links_are_kept_up() {
    let text = "## [Unreleased]\n\n- a\n\n## [1.0.0] - 2020-01-02\n\n- b\n\n[unreleased]: https://e.org/compare/v1.0.0...HEAD\n[1.0.0]: https://e.org/tag/v1.0.0\n";
    let finalised = Notes::parse(text).finalise(&release("1.0.1")).unwrap();
    assert!(finalised.ends_with(
        "- b\n\n[1.0.1]: https://e.org/compare/v1.0.0...v1.0.1\n[1.0.0]: https://e.org/tag/v1.0.0\n"
    ));
    assert!(reopened(text, "1.0.1").contains("- b\n\n[unreleased]: https://e.org/compare/v1.0.1...HEAD\n[1.0.1]: https://e.org/compare/v1.0.0...v1.0.1\n"));
}

#[test]
fn the_files_links_are_not_part_of_a_first_release() {
    let notes =
        Notes::parse("## [Unreleased]\n\n- a\n\n[Unreleased]: https://e.org/commits/HEAD\n");
    assert_eq!(notes.pending().unwrap().body(), "- a");
}

#[test]
fn a_file_that_lists_the_oldest_first_stays_that_way() {
    let text = reopened("## 1.0.0\n\n- a\n\n## Unreleased\n\n- b\n", "1.0.1");
    assert_eq!(
        text,
        "## 1.0.0\n\n- a\n\n## 1.0.1\n\n- b\n\n## Unreleased\n\n- TBD\n"
    );
}

#[test]
fn a_rule_between_sections_is_repeated_and_an_anchor_is_not() {
    let file = |gap: &str| format!("## Unreleased\n\n- a{gap}## 1.0.0\n\n- b\n");
    for (gap, repeated) in [
        ("\n\n---\n\n", "\n\n---\n\n"),
        ("\n\n<a name=\"1.0.0\"></a>\n\n", "\n\n"),
        ("\n", "\n\n"),
    ] {
        let expected = file(gap).replace(
            "## Unreleased",
            &format!("## Unreleased\n\n- TBD{repeated}## 1.0.1"),
        );
        assert_eq!(reopened(&file(gap), "1.0.1"), expected);
    }
}

#[test]
fn a_first_release_under_a_linked_pending_heading_is_linked_too() {
    let result = reopened(
        "## [Unreleased]\n\n- a\n\n[Unreleased]: https://e.org/commits/HEAD\n",
        "1.0.1",
    );
    assert!(result.contains("## [1.0.1] - 2026-03-04"), "{result}");
    assert!(
        result.contains("[1.0.1]: https://e.org/commits/v1.0.1"),
        "{result}"
    );
}

#[test]
fn without_a_pending_link_the_new_one_follows_the_release_before() {
    let old = "[1.0.0]: https://e.org/compare/v0.9.0...v1.0.0\n";
    let result = reopened(
        &format!("## Unreleased\n\n- a\n\n## [1.0.0]\n\n- b\n\n{old}"),
        "1.0.1",
    );
    assert!(
        result.ends_with(&format!(
            "[1.0.1]: https://e.org/compare/v1.0.0...v1.0.1\n{old}"
        )),
        "{result}"
    );
}

#[test]
fn the_style_comes_from_the_release_just_below_the_pending_section() {
    let result = reopened(
        "## Unreleased\n\n- a\n\n## v1.0.0\n\n- b\n\n## Version 0.9.0\n\n- c\n",
        "1.0.1",
    );
    assert!(result.contains("## v1.0.1\n"), "{result}");
}
