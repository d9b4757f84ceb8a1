//! Notes so large that these tests would take minutes if the work grew with the square of the size.

use shipway_release_notes::{Error, Notes, Rules};

use crate::release;

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect::<Vec<_>>().join("\n")
}

fn notes(pending: &str) -> String {
    format!("## Unreleased\n\n{pending}\n\n## 1.0.0\n\n- Old\n")
}

fn merged(built: &str, branch: &str) -> Result<String, Error> {
    Notes::parse(&notes(built)).merge(&release("1.0.2"), &Notes::parse(&notes(branch)))
}

fn built_entries() -> String {
    lines(2000, |n| format!("- Fix teh crash number {n} in a parser"))
}

fn unrelated_entries() -> String {
    lines(2000, |n| format!("- Document option {n} of uploads"))
}

#[test]
fn each_of_many_placeholders_has_its_line() {
    let text = notes(&"- TBD\n".repeat(30_000));
    let problems = Notes::parse(&text).check(&Rules::default());
    assert!(problems.iter().map(|problem| problem.line).eq(3..30_003));
}

#[test]
fn entries_that_were_all_replaced_are_released_and_the_new_ones_stay_pending() {
    let built = built_entries();
    let branch = unrelated_entries();
    let expected = notes(&format!("{branch}\n\n## 1.0.2\n\n{built}"));
    assert!(merged(&built, &branch) == Ok(expected));
}

#[test]
fn one_rewording_is_found_among_many_replaced_entries() {
    let old = "Retry a download when the proxy closes the connection";
    for new in [
        "Retry downloads when the proxy closes a connection",
        "**net:** Retry a download when the proxy closes the connection, up to three times (#12)",
        "Retry a download",
    ] {
        let result = merged(
            &format!("{}\n- {old}", built_entries()),
            &format!("{}\n- {new}", unrelated_entries()),
        );
        let expected = Error::Reworded {
            built: old.to_owned(),
            line: 2003,
        };
        assert_eq!(result.err(), Some(expected), "{new}");
    }
}

#[test]
fn entries_that_were_all_corrected_under_another_release_are_not_listed_again() {
    let corrected = built_entries().replace("teh", "the");
    let branch = format!("- TBD\n\n## 1.0.1\n\n{corrected}");
    let result = merged(&built_entries(), &branch).unwrap();
    assert_eq!(result.matches("teh").count(), 0);
}

#[test]
fn one_text_under_many_sub_headings_is_counted() {
    let groups = |count| lines(count, |n| format!("### Module {n}\n\n- Update\n"));
    let result = merged(&groups(5000), &groups(5001)).unwrap();
    let notes = Notes::parse(&result);
    assert_eq!(
        notes.pending().unwrap().body(),
        "### Module 5000\n\n- Update"
    );
    assert_eq!(notes.releases().next().unwrap().items(), 5000);
}

#[test]
fn a_very_long_heading_is_no_pending_section() {
    let text = format!("## {}\n", "next ".repeat(30_000));
    assert!(Notes::parse(&text).pending().is_none());
}
