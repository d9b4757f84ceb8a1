use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use proptest::prelude::*;
use shipway_pipeline::mask::{MASK, Masker, without_url_credentials};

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
        // Beyond its first 256 characters, a secret is taken to start near the start of a line.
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
    let (masker, mut out) = (Masker::new([SECRET]).unwrap(), Vec::new());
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
    fn a_stream_is_masked_alike_however_it_is_cut(secrets in prop::collection::vec("[abc]{2,6}", 1..4), chunks in prop::collection::vec("[abc ]{0,7}", 0..12)) {
        let masker = Masker::new(secrets.iter().map(String::as_str)).unwrap();
        let (mut stream, mut out) = (masker.stream(), Vec::new());
        chunks.iter().for_each(|chunk| stream.push(chunk.as_bytes(), &mut out));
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
    fn blotting_keeps_offsets_and_hides_alike_however_the_bytes_are_cut(secrets in prop::collection::vec("[abc]{2,6}", 1..4), chunks in prop::collection::vec("[abc ]{0,7}", 0..12)) {
        let masker = Masker::new(secrets.iter().map(String::as_str)).unwrap();
        let (mut out, mut held) = (Vec::new(), Vec::new());
        for (index, chunk) in chunks.iter().enumerate() {
            held.extend(chunk.as_bytes());
            let settled = masker.blot(&mut held, index + 1 == chunks.len());
            out.extend(held.drain(..settled));
        }
        let mut whole = chunks.concat().into_bytes();
        masker.blot(&mut whole, true);
        prop_assert_eq!(&out, &whole);
        let text = String::from_utf8(out).unwrap();
        prop_assert!(secrets.iter().all(|secret| !text.contains(secret)));
    }
}
