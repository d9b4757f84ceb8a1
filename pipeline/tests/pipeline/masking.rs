//! Secrets are masked in every encoding, in text, streams and URLs.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use proptest::prelude::*;
use shipway_pipeline::support::control::{Kind, keep_only};
use shipway_pipeline::support::mask::{
    KnownSecrets, MASK, Masker, is_same_url, repository_identity, url_password,
    without_url_credentials,
};
use shipway_pipeline::support::text::shorten;

const SECRET: &str = "p@ss/word-12345";

fn masked(secrets: &[&str], text: &str) -> String {
    Masker::new(secrets.iter().copied()).unwrap().text(text)
}

#[test]
fn overlapping_secrets_leave_no_part_of_either() {
    assert_eq!(
        masked(&["abcdef", "defghi", "cde"], "<abcdefghi>"),
        "<********>"
    );
}

#[test]
fn base64_is_masked_at_every_alignment() {
    for (before, after) in [("", ""), ("", "\n"), ("u", ""), ("user:", "!")] {
        let left = masked(
            &[SECRET],
            &STANDARD.encode(format!("{before}{SECRET}{after}")),
        )
        .replace(MASK, "");
        assert!(
            left.len() <= (before.len() + after.len()) * 4 / 3 + 5,
            "{left}"
        );
    }
}

#[test]
fn base64_is_masked_wherever_its_lines_are_wrapped() {
    for (length, before) in [5, 21, 200]
        .into_iter()
        .flat_map(|length| [0, 4, 50, 56].map(|before| (length, before)))
    {
        let secret: String = (100..100 + length)
            .map(|number| number.to_string())
            .collect();
        let encoded = STANDARD.encode([&vec![0; before], secret.as_bytes()].concat());
        let lines: Vec<_> = encoded
            .as_bytes()
            .chunks(76)
            .map(String::from_utf8_lossy)
            .collect();
        let left = masked(&[&secret], &lines.join("\n")).replace(['A', '*', '=', '\n'], "");
        // Beyond its first 256 characters, a secret is assumed to start near the start of a line.
        assert!(
            left.len() <= 2 || (length == 200 && before > 2),
            "{length} after {before}: {left}"
        );
    }
}

#[test]
fn the_json_of_python_php_and_go_is_masked() {
    for json in [r"p&s/w\u00f6rd", r"p&s\/w\u00f6rd", r"p\u0026s/wörd"] {
        assert_eq!(masked(&["p&s/wörd"], json), MASK);
    }
}

#[test]
fn percent_encoding_and_json_escapes_are_masked() {
    assert_eq!(
        masked(
            &[SECRET, "a\"b\\c-d"],
            r#"p%40ss%2Fword-12345 p%40ss%2fword-12345 "a\"b\\c-d""#
        ),
        r#"******** ******** "********""#
    );
}

#[test]
fn the_short_lines_of_a_secret_do_not_ruin_the_log() {
    assert_eq!(
        masked(
            &["{\n\"k\": \"long-made-up-value\"\n}", ""],
            "{ok} long-made-up-value"
        ),
        "{ok} ********"
    );
}

#[test]
fn output_that_cannot_begin_a_secret_is_not_held_back() {
    let masker = Masker::new([SECRET]).unwrap();
    let mut out = Vec::new();
    masker.stream().push(b"working... p@", &mut out);
    assert_eq!(out, b"working... ");
}

#[test]
fn only_the_credentials_of_a_url_are_hidden() {
    let text = "https://me:p@ss@e.org/a@b https://token@e.org ssh://git@e.org/x";
    assert_eq!(
        without_url_credentials(text),
        "https://me:********@e.org/a@b https://********@e.org ssh://git@e.org/x"
    );
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn masking_a_stream_does_not_depend_on_its_chunks(
        secrets in prop::collection::vec("[abc]{2,6}", 1..4),
        chunks in prop::collection::vec("[abc ]{0,7}", 0..12),
    ) {
        let masker = Masker::new(secrets.iter().map(String::as_str)).unwrap();
        let mut stream = masker.stream();
        let mut out = Vec::new();
        for chunk in &chunks {
            stream.push(chunk.as_bytes(), &mut out);
        }
        stream.finish(&mut out);
        let out = String::from_utf8(out).unwrap();
        prop_assert_eq!(&out, &masker.text(&chunks.concat()));
        prop_assert!(secrets.iter().all(|secret| !out.contains(secret)));
        prop_assert_eq!(out.matches(' ').count(), chunks.concat().matches(' ').count());
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn redacting_keeps_offsets_and_does_not_depend_on_chunks(
        secrets in prop::collection::vec("[abc]{2,6}", 1..4),
        chunks in prop::collection::vec("[abc ]{0,7}", 0..12),
    ) {
        let masker = Masker::new(secrets.iter().map(String::as_str)).unwrap();
        let mut out = Vec::new();
        let mut held = Vec::new();
        for (index, chunk) in chunks.iter().enumerate() {
            held.extend(chunk.as_bytes());
            let final_length = masker.redact(&mut held, index + 1 == chunks.len());
            out.extend(held.drain(..final_length));
        }
        let mut whole = chunks.concat().into_bytes();
        masker.redact(&mut whole, true);
        prop_assert_eq!(&out, &whole);
        let text = String::from_utf8(out).unwrap();
        prop_assert!(secrets.iter().all(|secret| !text.contains(secret)));
    }
}

#[test]
fn a_secret_is_masked_where_a_colour_starts_inside_it() {
    let highlighted = "p@ss/\x1b[01;31m\x1b[Kword\x1b[m\x1b[K-12345 next";
    assert_eq!(masked(&[SECRET], highlighted), "********\x1b[m next");
}

#[test]
fn a_secret_is_masked_in_utf_16_and_between_other_control_characters() {
    for gap in [
        "\0",
        "\x08",
        "\x7f",
        "\u{85}",
        "\x1b]8;;https://e.org\x1b\\",
        "\x1b(B",
    ] {
        let spread: String = SECRET.chars().map(|c| format!("{c}{gap}")).collect();
        let left = keep_only(&masked(&[SECRET], &spread), &[Kind::Text]);
        assert_eq!(left, MASK, "{gap:?}");
    }
}

#[test]
fn a_secret_is_masked_inside_an_escape_sequence() {
    let title = format!("\x1b]0;{SECRET}\x07");
    assert_eq!(masked(&[SECRET], &title), "\x1b]0;********\x07");
}

#[test]
fn the_start_of_a_secret_is_masked_where_its_text_was_shortened() {
    let text = format!("use {SECRET} now");
    assert_eq!(masked(&[SECRET], &shorten(&text, 18)), "use ********…");
    assert_eq!(masked(&[SECRET], &shorten(&text, 21)), "use ******** n…");
}

#[test]
fn masking_twice_changes_nothing_more() {
    let once = masked(&["*", "***", SECRET], &format!("a {SECRET} b"));
    assert_eq!(masked(&["*", "***", SECRET], &once), once);
}

#[test]
fn a_token_is_hidden_wherever_a_url_carries_it() {
    for (url, shown) in [
        (
            "https://made-up:x-oauth-basic@e.org/a",
            "https://********@e.org/a",
        ),
        ("https://made-up-token:x@e.org", "https://********@e.org"),
        ("https://made-up-token:@e.org", "https://********@e.org"),
        (
            "https://me:made/up+token@e.org/a",
            "https://me:********@e.org/a",
        ),
        (
            "https://e.org/a?b=c&access_token=made-up#d e",
            "https://e.org/a?b=c&access_token=******** e",
        ),
        (
            "http://localhost:4873/@scope/name",
            "http://localhost:4873/@scope/name",
        ),
        ("file:///srv/a@b", "file:///srv/a@b"),
    ] {
        assert_eq!(without_url_credentials(url), shown);
        assert_eq!(without_url_credentials(shown), shown);
    }
}

#[test]
fn a_user_name_is_a_secret_only_beside_a_placeholder() {
    assert_eq!(url_password("https://team@e.org/team"), None);
    assert_eq!(url_password("https://team:token@e.org"), Some("token"));
    assert_eq!(
        url_password("https://token:x-oauth-basic@e.org"),
        Some("token")
    );
}

#[test]
fn a_url_is_the_same_however_its_credentials_were_masked() {
    let stored = "https://gitlab-ci-token:********@e.org/a?token=b";
    assert!(is_same_url(
        stored,
        "https://********@e.org/a?token=********"
    ));
    assert!(!is_same_url(
        stored,
        "https://********@e.org/b?token=********"
    ));
}

#[test]
fn a_repository_keeps_the_identity_that_existing_stores_use() {
    assert_eq!(
        repository_identity("https://a-long-name-of-a-user:pw@e.org/a?token=b"),
        "https://a-long-name-of-a-user:********@e.org/a?token=b"
    );
}

#[test]
fn a_short_secret_is_masked_in_text_for_people_but_not_in_paths() {
    let known = KnownSecrets::default();
    let shared = known.clone();
    shared.add("acme");
    shared.add("made-up-long-secret");

    assert_eq!(
        known.mask_text("org/acme/made-up-long-secret"),
        "org/********/********"
    );
    assert_eq!(
        known.mask_long("org/acme/made-up-long-secret"),
        "org/acme/********"
    );
}

/// Text of `a`, `b` and `c`, with whole and partial control sequences in it.
fn coloured_text() -> impl Strategy<Value = String> {
    let pieces = [
        "a",
        "b",
        "c",
        "a",
        "b",
        "c",
        " ",
        "\n",
        "\0",
        "\u{9b}",
        "§",
        "\x1b[1;31m",
        "\x1b[K",
        "\x1b]0;x\x07",
        "\x1b",
        "\x1b[",
    ];
    prop::collection::vec(prop::sample::select(pieces.to_vec()), 0..30).prop_map(|all| all.concat())
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn removing_control_sequences_reveals_no_secret_however_the_stream_was_cut(
        secret in "[abc]{2,4}",
        text in coloured_text(),
        chunk_size in 1..9_usize,
    ) {
        let masker = Masker::new([secret.as_str()]).unwrap();
        let mut stream = masker.stream();
        let mut streamed = Vec::new();
        let mut held = Vec::new();
        let mut redacted = Vec::new();
        for chunk in text.as_bytes().chunks(chunk_size) {
            stream.push(chunk, &mut streamed);
            held.extend(chunk);
            let final_length = masker.redact(&mut held, false);
            redacted.extend(held.drain(..final_length));
        }
        stream.finish(&mut streamed);
        masker.redact(&mut held, true);
        redacted.extend(held);

        for output in [streamed, redacted] {
            let output = String::from_utf8(output).unwrap();
            prop_assert!(!output.contains(&secret));
            prop_assert!(!keep_only(&output, &[Kind::Text]).contains(&secret), "{output:?}");
        }
    }
}
