//! The settings of the check, and the test for whether an entry is only a placeholder.

use std::sync::LazyLock;

use crate::blocks::{Block, Phrase};
use crate::placeholder::{DEFAULT_PLACEHOLDERS, normalize};

/// What [`Notes::check`](crate::Notes::check) accepts.
#[derive(Debug, Clone)]
pub struct Rules {
    placeholders: Vec<String>,
    pub(crate) allow_empty: bool,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            placeholders: Vec::new(),
            allow_empty: false,
        }
        .placeholders(DEFAULT_PLACEHOLDERS)
    }
}

impl Rules {
    /// Replaces the built-in placeholders. Case and punctuation do not matter.
    ///
    /// `TBD` is always a placeholder, because [`Notes::reopen`](crate::Notes::reopen) writes it.
    #[must_use]
    pub fn placeholders(mut self, words: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.placeholders = words
            .into_iter()
            .map(|word| normalize(word.as_ref()))
            .collect();
        self.placeholders.push("tbd".to_owned());
        self
    }

    /// Accepts a section that has no real entry yet, as a commit hook should.
    #[must_use]
    pub fn allow_empty(mut self, allow: bool) -> Self {
        self.allow_empty = allow;
        self
    }

    /// An entry is a placeholder if it says nothing else: `TBD`, `TODO: write this`, `Fixed: TBD`.
    pub(crate) fn is_placeholder(&self, phrase: &Phrase) -> bool {
        if phrase.has_code {
            return false;
        }
        let words = normalize(&phrase.words);
        let labelled = phrase
            .words
            .split_once(':')
            .map(|(label, rest)| (normalize(label), normalize(rest)));
        if words.is_empty() {
            return true;
        }
        self.placeholders.iter().any(|placeholder| {
            let is_sentence = placeholder.split(' ').count() >= 4;
            words == *placeholder
                || (is_sentence && words.ends_with(placeholder))
                || labelled
                    .as_ref()
                    .is_some_and(|(label, rest)| is_marked_with(placeholder, label, rest))
        })
    }

    pub(crate) fn is_placeholder_entry(&self, entry: &Block) -> bool {
        entry
            .phrases
            .iter()
            .all(|phrase| self.is_placeholder(phrase))
    }
}

/// Whether `label: rest` uses a one-word placeholder as in `TODO: write this` or `Fixed: TBD`.
fn is_marked_with(placeholder: &str, label: &str, rest: &str) -> bool {
    // `Breaking changes: none` is a real statement.
    if placeholder.contains(' ') || placeholder == "none" {
        return false;
    }
    label == placeholder || (rest == placeholder && label.split(' ').count() <= 2)
}

/// Whether `block` is an entry, and not a placeholder under the default rules.
pub(crate) fn is_real_entry(block: &Block) -> bool {
    static RULES: LazyLock<Rules> = LazyLock::new(Rules::default);
    block.is_entry() && !RULES.is_placeholder_entry(block)
}
