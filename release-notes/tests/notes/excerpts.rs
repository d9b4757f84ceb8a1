//! A section's text outside its file.

use shipway_release_notes::Notes;

fn excerpt(pending: &str, end: &str) -> String {
    let text = format!("## Unreleased\n\n{pending}\n\n## 1.0.0\n\n- Old [other]\n\n{end}\n");
    let notes = Notes::parse(&text);
    notes.with_definitions(notes.pending().unwrap().body())
}

#[test]
fn every_kind_of_reference_takes_its_definition_along() {
    let definition = "[the straße]: <https://e.org/a b> \"Title\"";
    for entry in [
        "- [the straße]",
        "- [the straße][]",
        "- [text][the straße]",
        "- ![image][the straße]",
        "- [![image][the straße]](https://e.org)",
        "- [THE\n  STRASSE] and [The Straße]",
        "| a |\n|---|\n| [the straße] |",
        "### [the straße]\n\n- a",
    ] {
        assert_eq!(
            excerpt(entry, &format!("[other]: e/other\n{definition}")),
            format!("{entry}\n\n{definition}")
        );
    }
}

#[test]
fn brackets_that_are_no_reference_take_nothing_along() {
    for entry in [
        "- `[a]`",
        "- \\[a]",
        "- [a](https://e.org)",
        "- [undefined]",
        "```\n[a]\n```",
        "- [a]\n\n[a]: e/own",
    ] {
        assert_eq!(excerpt(entry, "[a]: e/a"), entry);
    }
}

#[test]
fn the_first_definition_of_a_label_counts_wherever_it_stands() {
    assert_eq!(
        excerpt("- [a]", "> [a]:\n> e/first\n> 'Title'\n\n[a]: e/second"),
        "- [a]\n\n[a]: e/first 'Title'"
    );
}

#[test]
fn a_footnote_comes_along_with_its_own_links() {
    assert_eq!(
        excerpt(
            "- Faster[^1]",
            "[^1]: See [a] for more.\n\n[^2]: Not used.\n\n[a]: e/a"
        ),
        "- Faster[^1]\n\n[^1]: See [a] for more.\n\n[a]: e/a"
    );
}

#[test]
fn definitions_are_found_far_into_a_long_file_with_crlf() {
    let old = "- An old [entry]\r\n".repeat(5000);
    let text = format!("\u{feff}## Next\r\n- [a]\r\n- b\r\n## 1.0.0\r\n{old}\r\n[a]: e/a\r\n");
    let notes = Notes::parse(&text);
    assert_eq!(
        notes.with_definitions(notes.pending().unwrap().body()),
        "- [a]\r\n- b\r\n\r\n[a]: e/a"
    );
}
