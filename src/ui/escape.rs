//! Keeps text from acting as a command to a terminal or a CI system.

use shipway_pipeline::support::control::{self, Kind};
use shipway_pipeline::support::mask::without_url_credentials;

use crate::ci::LogViewer;

/// Whether text keeps the sequences that colour it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Colours {
    Keep,
    Remove,
}

/// Returns `text` without control characters, and with no line that `viewer` would treat as a
/// command.
///
/// A carriage return becomes a newline, because it could otherwise overwrite earlier text.
pub fn inert(text: &str, colours: Colours, viewer: Option<LogViewer>) -> String {
    let wanted: &[Kind] = match colours {
        Colours::Keep => &[Kind::Text, Kind::Colour],
        Colours::Remove => &[Kind::Text],
    };
    let text = control::keep_only(text, wanted)
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    match viewer {
        Some(viewer) => text
            .split_inclusive('\n')
            .map(|line| viewer.without_commands(line))
            .collect(),
        None => text,
    }
}

/// Escapes untrusted text, so that it can be laid out and styled.
pub fn printable(text: &str) -> String {
    without_url_credentials(&inert(text, Colours::Remove, None))
}

/// Like [`printable`], for a name or value that must stay on one line.
pub fn one_line(text: &str) -> String {
    printable(text).replace('\n', "\\n")
}

/// Quotes `value` as one shell word, using only visible characters.
pub fn shell_word(value: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./:".contains(c);
    if value.chars().all(is_plain) {
        return value.to_owned();
    }
    if !value.contains(char::is_control) {
        return format!("'{}'", value.replace('\'', r"'\''"));
    }
    let mut word = String::from("$'");
    for character in value.chars() {
        if character.is_control() {
            for byte in character.to_string().bytes() {
                word += &format!("\\{byte:03o}");
            }
            continue;
        }
        if matches!(character, '\'' | '\\') {
            word.push('\\');
        }
        word.push(character);
    }
    word + "'"
}

/// Returns equivalent JSON in which terminal and GitHub Actions commands are escaped.
pub fn inert_json(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.chars() {
        let starts_command = character == '[' && escaped.ends_with("##");
        if starts_command || (character.is_control() && character != '\n') {
            escaped += &format!("\\u{:04x}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    const PIECES: [&str; 16] = [
        ":", "::", "#", "[", "]", " ", "\t", "\r", "\n", "\x1b", "\x07", "\u{9b}", "\u{feff}", "m",
        "'", "\\",
    ];

    fn samples(count: usize) -> impl Iterator<Item = String> {
        let mut random = fastrand::Rng::with_seed(13);
        (0..count).map(move |_| {
            (0..random.usize(..12))
                .map(|_| PIECES[random.usize(..PIECES.len())])
                .collect()
        })
    }

    #[test]
    fn no_text_makes_a_control_character_or_a_workflow_command() {
        for text in samples(20_000) {
            let shown = inert(&text, Colours::Remove, Some(LogViewer::GitHub));
            let is_control = |c: char| c.is_control() && !matches!(c, '\n' | '\t');
            assert!(!shown.contains(is_control), "{text:?}");
            assert!(!shown.contains("##["), "{text:?}");
            for line in shown.lines() {
                let start = line.trim_start_matches([' ', '\t', '\u{feff}']);
                assert!(!start.starts_with("::"), "{text:?}");
            }
        }
    }

    #[test]
    fn colours_can_be_kept_while_other_sequences_go() {
        let text = "\x1b[31mred\x1b[m\x1b]52;c;eA==\x07\x1b[2J \x1b]8;;x\x1b\\§";
        assert_eq!(inert(text, Colours::Keep, None), "\x1b[31mred\x1b[m §");
    }

    #[test]
    fn escaped_json_has_the_same_value() {
        for text in samples(5_000) {
            let value = serde_json::json!({"text": [text]});
            let json = inert_json(&format!("{value:#}"));
            assert!(!json.contains("##[") && !json.contains('\u{9b}'));
            assert_eq!(json.parse::<serde_json::Value>().unwrap(), value);
        }
    }

    #[test]
    fn a_shell_reads_a_word_back_as_its_value() {
        let values: Vec<String> = samples(300).collect();
        let script: String = values
            .iter()
            .map(|value| format!("printf '%s\\0' ={}\n", shell_word(value)))
            .collect();
        let output = std::process::Command::new("bash")
            .args(["-c", &script])
            .output()
            .unwrap();
        let expected: String = values.iter().map(|value| format!("={value}\0")).collect();
        assert_eq!(String::from_utf8(output.stdout).unwrap(), expected);
    }
}
