//! A part of a GoCD file, which knows where it stands and so can say how Shipway differs there.

use std::cell::RefCell;

use shipway_pipeline::Problem;
use shipway_pipeline::support::yaml::Node;

use crate::pattern;

#[derive(Default)]
pub struct Differences(RefCell<Vec<Problem>>);

impl Differences {
    pub fn sorted(&self) -> Vec<Problem> {
        let mut all = self.0.take();
        all.sort_by_key(|difference| {
            (
                difference
                    .location
                    .as_ref()
                    .map(|at| (at.file.clone(), at.line)),
                difference.message.clone(),
            )
        });
        all.dedup();
        all
    }
}

#[derive(Clone, Copy)]
pub struct Section<'a> {
    /// The key that it is the value of.
    pub name: &'a str,
    pub line: usize,
    pub node: &'a Node,
    file: &'a str,
    /// Those of the pipeline that it is in.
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

    pub fn children(&self, key: &str) -> Vec<Self> {
        let Some(map) = self.get(key) else {
            return Vec::new();
        };
        if map.node.entries().is_empty() && !map.is_blank() {
            map.differs(&format!("`{key}` is left out: it should be a map of names"));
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

    /// The items under `key`, with aliased lists spliced in. One that lacks its dash counts too.
    pub fn list(&self, key: &str) -> Vec<Self> {
        match self.get(key).filter(|list| !list.is_blank()) {
            Some(only) if only.node.items().is_empty() => vec![only],
            list => list.map(|list| list.items()).unwrap_or_default(),
        }
    }

    fn items(&self) -> Vec<Self> {
        let item = |node: &'a Node| Self {
            line: node.at.line,
            node,
            ..*self
        };
        let spliced = |item: Self| {
            if item.node.items().is_empty() {
                vec![item]
            } else {
                item.items()
            }
        };
        self.node
            .items()
            .iter()
            .map(item)
            .flat_map(spliced)
            .collect()
    }

    /// Stages, tasks and artifacts are lists of maps with one key each.
    pub fn named_items(&self, key: &str) -> Vec<Self> {
        let named = |item: Self| match item.node.as_text() {
            Some(name) => vec![Self { name, ..item }],
            None => item.entries(),
        };
        self.list(key).into_iter().flat_map(named).collect()
    }

    /// Its text, with the pipeline's parameters put in.
    pub fn value(&self) -> String {
        self.pieces().into_iter().map(|(text, _)| text).collect()
    }

    /// Its text in pieces, each with the parameter that it comes from, if it does.
    pub fn pieces(&self) -> Vec<(String, Option<&'a str>)> {
        if self.is_nested() {
            self.differs(&format!("`{}` is left out: it should be text", self.name));
        }
        let (text, mut pieces, mut at) = (self.node.as_text().unwrap_or_default(), Vec::new(), 0);
        for found in pattern!(r"##|#\{([^}]*)\}").captures_iter(text) {
            let whole = found.get_match();
            pieces.push((text[at..whole.start()].to_owned(), None));
            at = whole.end();
            let name = found.get(1).map(|name| name.as_str());
            pieces.push(
                match (
                    name,
                    name.and_then(|name| self.parameters?.get(name)?.as_text()),
                ) {
                    (None, _) => ("#".to_owned(), None),
                    (_, Some(value)) => (value.to_owned(), name),
                    (Some(name), None) => {
                        self.differs(&format!(
                            "the parameter {name} is not defined, so it is left as it is"
                        ));
                        (whole.as_str().to_owned(), None)
                    }
                },
            );
        }
        pieces.push((text[at..].to_owned(), None));
        pieces
    }

    pub fn text(&self, key: &str) -> Option<String> {
        self.get(key)
            .map(|value| value.value())
            .filter(|text| !text.is_empty())
    }

    /// Which of the `known` words it is, in any case. Any other is listed, and taken for `otherwise`.
    pub fn word(&self, known: &[&'static str], otherwise: &'static str) -> &'static str {
        let text = self.value();
        let found = known.iter().find(|word| word.eq_ignore_ascii_case(&text));
        found.copied().unwrap_or_else(|| {
            self.differs(&format!(
                "`{text}` is none of {}, and is taken for {otherwise}",
                known.join(", ")
            ));
            otherwise
        })
    }

    /// A YAML 1.1 boolean. Any other value is listed, and taken for none.
    pub fn flag(&self, key: &str) -> Option<bool> {
        let text = self.text(key)?;
        match &*text.to_lowercase() {
            "true" | "y" | "yes" | "on" => Some(true),
            "false" | "n" | "no" | "off" => Some(false),
            _ => {
                self.differs_at(
                    key,
                    &format!("`{text}` is neither true nor false, and is left out"),
                );
                None
            }
        }
    }

    pub fn differs(&self, how: &str) {
        self.differences
            .0
            .borrow_mut()
            .push(Problem::usage(how).at(self.file, self.line));
    }

    /// Says `how`, if it has `key`.
    pub fn differs_at(&self, key: &str, how: &str) {
        self.get(key)
            .iter()
            .for_each(|value| value.differs(&format!("`{key}`: {how}")));
    }

    /// Whether it is a map, or has no value. An item such as `- rake` is only a name.
    pub fn is_map_or_blank(&self) -> bool {
        !self.node.entries().is_empty() || self.is_blank() || self.node.as_text() == Some(self.name)
    }

    /// Lists every key that the conversion does not look at, and a value that is not a map.
    pub fn knows(&self, keys: &[&str]) {
        if !self.is_map_or_blank() {
            self.differs(&format!(
                "the value of `{}` is left out: it should be a map",
                self.name
            ));
        }
        for entry in self
            .entries()
            .iter()
            .filter(|entry| !keys.contains(&entry.name))
        {
            entry.differs(&format!(
                "`{}` has no equivalent, and is left out",
                entry.name
            ));
        }
    }
}
