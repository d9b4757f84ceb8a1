//! Stores the strings that many mutants repeat only once.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

#[derive(Default)]
pub struct Interner(HashSet<Arc<str>>);

impl Interner {
    pub fn intern(&mut self, text: &str) -> Arc<str> {
        if let Some(shared) = self.0.get(text) {
            return shared.clone();
        }
        let shared: Arc<str> = text.into();
        self.0.insert(shared.clone());
        shared
    }
}

/// Assigns an index to the name of each test.
#[derive(Default)]
pub struct TestNames {
    pub all: Vec<Arc<str>>,
    indexes: HashMap<Arc<str>, u32>,
}

impl TestNames {
    pub fn new(all: Vec<Arc<str>>) -> Self {
        Self {
            indexes: all.iter().cloned().zip(0..).collect(),
            all,
        }
    }

    /// Returns the index of `name`, adding the name if it is new.
    pub fn index(&mut self, name: &str) -> u32 {
        if let Some(&index) = self.indexes.get(name) {
            return index;
        }
        let index = self.all.len() as u32;
        let name: Arc<str> = name.into();
        self.all.push(name.clone());
        self.indexes.insert(name, index);
        index
    }
}
