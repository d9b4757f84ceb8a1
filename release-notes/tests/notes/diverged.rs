//! Builds that have commits which the branch lacks.

use shipway_release_notes::Notes;

use crate::release;

fn notes(pending: &str) -> String {
    format!("## Unreleased\n\n{pending}\n\n## 1.0.0\n\n- Old\n")
}

/// What stays pending. Only the branch changes the text outside the pending section.
fn left_pending(base: &str, built: &str, branch: &str) -> String {
    let [base, built, branch] = [base, built, branch].map(notes);
    let merged = Notes::parse(&built)
        .merge_diverged(
            &release("1.0.1"),
            &Notes::parse(&base),
            &Notes::parse(&branch),
            |_, _, branch| Some(branch.to_owned()),
        )
        .unwrap();
    Notes::parse(&merged).pending().unwrap().body().to_owned()
}

#[test]
fn an_entry_that_the_build_took_out_leaves_the_branch_too() {
    assert_eq!(
        left_pending(
            "- Kept\n- Reverted",
            "- Kept",
            "- Kept\n- Reverted\n- Later"
        ),
        "- Later"
    );
}

#[test]
fn a_placeholder_that_the_build_replaced_goes_and_all_else_stays() {
    assert_eq!(
        left_pending("- TBD", "- Built", "- TBD\n\n### Fixed\n\n- Later"),
        "### Fixed\n\n- Later"
    );
}

#[test]
fn a_placeholder_that_the_build_did_not_replace_stays() {
    assert_eq!(
        left_pending("- Built", "- Built", "- Built\n- Later\n- TODO"),
        "- Later\n- TODO"
    );
    assert_eq!(
        left_pending("- TODO", "- TODO\n- Built", "- TODO\n- Later"),
        "- TODO\n- Later"
    );
}
