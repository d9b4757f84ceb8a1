//! Reads a part of a GoCD file leniently, and reports differences at its file and line.

use std::cell::RefCell;

use shipway_pipeline::Problem;
use shipway_pipeline::support::yaml::Node;

use crate::pattern;

/// Collects what has no exact equivalent in Shipway.
#[derive(Default)]
pub struct Differences(RefCell<Vec<Problem>>);

impl Differences {
    /// Returns the differences in the order of their files and lines, without duplicates.
    pub fn take_sorted(&self) -> Vec<Problem> {
        let mut all = self.0.take();
        all.sort_by_key(|difference| {
            let position = difference
                .location
                .as_ref()
                .map(|at| (at.file.clone(), at.line));
            (position, difference.message.clone())
        });
        all.dedup();
        all
    }
}

/// A part of a text value.
pub struct Piece<'a> {
    pub text: String,
    /// The parameter whose value this is, if it is not literal text.
    pub parameter: Option<&'a str>,
}

impl Piece<'_> {
    fn literal(text: &str) -> Self {
        Self {
            text: text.to_owned(),
            parameter: None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Section<'a> {
    /// The key under which it appears.
    pub name: &'a str,
    pub line: usize,
    pub node: &'a Node,
    file: &'a str,
    /// The parameters of the enclosing pipeline.
    parameters: Option<&'a Node>,
    differences: &'a Differences,
}

impl<'a> Section<'a> {
    pub fn root(file: &'a str, node: &'a Node, differences: &'a Differences) -> Self {
        Self {
            name: "",
            line: 1,
            node,
            file,
            parameters: None,
            differences,
        }
    }

    pub fn with_own_parameters(self) -> Self {
        Self {
            parameters: self.node.get("parameters"),
            ..self
        }
    }

    pub fn entries(&self) -> Vec<Self> {
        self.node
            .entries()
            .iter()
            .map(|(key, node)| Self {
                name: key,
                line: key.at.line,
                node,
                ..*self
            })
            .collect()
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        self.entries().into_iter().find(|entry| entry.name == key)
    }

    /// Returns the entries of the map under `key`. Any other value is reported.
    pub fn children(&self, key: &str) -> Vec<Self> {
        let Some(map) = self.get(key) else {
            return Vec::new();
        };
        if map.node.entries().is_empty() && !map.is_blank() {
            map.report(&format!("`{key}` is left out: it should be a map of names"));
        }
        map.entries()
    }

    fn is_blank(&self) -> bool {
        !self.is_nested() && self.node.as_text().is_none_or(str::is_empty)
    }

    /// Whether it holds a map or a list.
    pub fn is_nested(&self) -> bool {
        !self.node.entries().is_empty() || !self.node.items().is_empty()
    }

    /// Returns the items under `key`. A single value counts as a list of one.
    pub fn list(&self, key: &str) -> Vec<Self> {
        match self.get(key) {
            None => Vec::new(),
            Some(value) if value.is_blank() => Vec::new(),
            Some(value) => value.flattened(),
        }
    }

    /// Returns the items of a list, or else the value itself. Nested lists, which YAML aliases
    /// produce, are flattened.
    fn flattened(self) -> Vec<Self> {
        if self.node.items().is_empty() {
            return vec![self];
        }
        let mut items = Vec::new();
        for node in self.node.items() {
            let item = Self {
                line: node.at.line,
                node,
                ..self
            };
            items.extend(item.flattened());
        }
        items
    }

    /// Returns the items of a list of maps with one key each, as stages, tasks and artifacts are.
    pub fn named_items(&self, key: &str) -> Vec<Self> {
        let named = |item: Self| match item.node.as_text() {
            Some(name) => vec![Self { name, ..item }],
            None => item.entries(),
        };
        self.list(key).into_iter().flat_map(named).collect()
    }

    /// Returns the text, with the pipeline's parameters substituted.
    pub fn value(&self) -> String {
        self.pieces().into_iter().map(|piece| piece.text).collect()
    }

    /// Splits the text into literal parts and the values of the parameters that it uses.
    pub fn pieces(&self) -> Vec<Piece<'a>> {
        if self.is_nested() {
            self.report(&format!("`{}` is left out: it should be text", self.name));
        }
        let text = self.node.as_text().unwrap_or_default();
        let mut pieces = Vec::new();
        let mut copied = 0;
        for found in pattern!(r"##|#\{([^}]*)\}").captures_iter(text) {
            let whole = found.get_match();
            pieces.push(Piece::literal(&text[copied..whole.start()]));
            pieces.push(match found.get(1) {
                Some(name) => self.substitute(name.as_str(), whole.as_str()),
                None => Piece::literal("#"),
            });
            copied = whole.end();
        }
        pieces.push(Piece::literal(&text[copied..]));
        pieces
    }

    /// Returns the value of the parameter `name`, or else the `reference` to it unchanged.
    fn substitute(&self, name: &'a str, reference: &str) -> Piece<'a> {
        let value = self.parameters.and_then(|all| all.get(name)?.as_text());
        let Some(value) = value else {
            self.report(&format!(
                "the parameter {name} is not defined, so it is left as it is"
            ));
            return Piece::literal(reference);
        };
        Piece {
            text: value.to_owned(),
            parameter: Some(name),
        }
    }

    pub fn text(&self, key: &str) -> Option<String> {
        self.get(key)
            .map(|value| value.value())
            .filter(|text| !text.is_empty())
    }

    /// Returns the `known` word that the text equals, ignoring case. Any other text is reported,
    /// and `default` is returned.
    pub fn word(&self, known: &[&'static str], default: &'static str) -> &'static str {
        let text = self.value();
        let found = known.iter().find(|word| word.eq_ignore_ascii_case(&text));
        found.copied().unwrap_or_else(|| {
            self.report(&format!(
                "`{text}` is none of {}, and is taken for {default}",
                known.join(", ")
            ));
            default
        })
    }

    /// Reads a YAML 1.1 boolean. Any other value is reported, and treated as missing.
    pub fn flag(&self, key: &str) -> Option<bool> {
        let text = self.text(key)?;
        match &*text.to_lowercase() {
            "true" | "y" | "yes" | "on" => Some(true),
            "false" | "n" | "no" | "off" => Some(false),
            _ => {
                self.report_key(
                    key,
                    &format!("`{text}` is neither true nor false, and is left out"),
                );
                None
            }
        }
    }

    /// Records a difference at this line.
    pub fn report(&self, message: &str) {
        self.differences
            .0
            .borrow_mut()
            .push(Problem::usage(message).at(self.file, self.line));
    }

    /// Records a difference at `key`, if that key is present.
    pub fn report_key(&self, key: &str, message: &str) {
        if let Some(value) = self.get(key) {
            value.report(&format!("`{key}`: {message}"));
        }
    }

    /// Whether it is a map, or has no value. An item such as `- rake` is only a name.
    pub fn is_map_or_blank(&self) -> bool {
        !self.node.entries().is_empty() || self.is_blank() || self.node.as_text() == Some(self.name)
    }

    /// Reports every key that is not one of `keys`, and a value that is not a map.
    pub fn report_unknown_keys(&self, keys: &[&str]) {
        if !self.is_map_or_blank() {
            self.report(&format!(
                "the value of `{}` is left out: it should be a map",
                self.name
            ));
        }
        for entry in self
            .entries()
            .iter()
            .filter(|entry| !keys.contains(&entry.name))
        {
            entry.report(&format!(
                "`{}` has no equivalent, and is left out",
                entry.name
            ));
        }
    }
}
