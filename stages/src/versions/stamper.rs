//! Collects the versions that a project declares, and the edits that stamp a new version.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::text::line_at;
use shipway_pipeline::{Problem, Result};

use super::files::Files;
use super::manifest::Manifest;

/// The result of scanning a manifest, and the manifests that it refers to.
pub enum Scan {
    Versioned,
    /// It has no version to stamp, for this reason.
    Unversioned(Problem),
}

/// A version that a manifest declares as the project's own.
pub struct Declared {
    pub file: InnerPath,
    pub line: usize,
    pub version: String,
    /// Whether it need not agree with the others, as for a package that is never published.
    pub is_auxiliary: bool,
}

impl std::fmt::Display for Declared {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{} has {}", self.file, self.line, self.version)
    }
}

/// Replacement texts, by the start and end of the range that they replace.
type Edits = BTreeMap<(usize, usize), String>;

/// Records edits without applying them, so every range refers to a file's original text.
pub struct Stamper<'a> {
    pub files: &'a Files<'a>,
    /// The version to stamp.
    pub version: &'a str,
    pub declared: Vec<Declared>,
    pub warnings: Vec<String>,
    opened: BTreeMap<InnerPath, (Rc<Manifest>, Edits)>,
}

impl<'a> Stamper<'a> {
    pub fn new(files: &'a Files<'a>, version: &'a str) -> Self {
        Self {
            files,
            version,
            declared: Vec::new(),
            warnings: Vec::new(),
            opened: BTreeMap::new(),
        }
    }

    pub fn open(&mut self, path: &InnerPath) -> Result<Rc<Manifest>> {
        if let Some((manifest, _)) = self.opened.get(path) {
            return Ok(manifest.clone());
        }
        let manifest = Rc::new(Manifest::read(self.files, path)?);
        self.opened
            .insert(path.clone(), (manifest.clone(), Edits::new()));
        Ok(manifest)
    }

    /// Opens the file at `relative` from `folder`, if the commit has it.
    pub fn open_relative(
        &mut self,
        folder: &InnerPath,
        relative: &str,
    ) -> Result<Option<Rc<Manifest>>> {
        let path = self.files.find_relative(folder, relative);
        path.map(|path| self.open(&path)).transpose()
    }

    pub fn replace(&mut self, manifest: &Manifest, range: Range<usize>, text: &str) {
        if let Some((_, edits)) = self.opened.get_mut(&manifest.path) {
            edits.insert((range.start, range.end), text.to_owned());
        }
    }

    pub fn stamp(&mut self, manifest: &Manifest, range: Range<usize>) {
        self.replace(manifest, range, self.version);
    }

    pub fn is_edited(&self, manifest: &Manifest, range: &Range<usize>) -> bool {
        self.opened
            .get(&manifest.path)
            .is_some_and(|(_, edits)| edits.contains_key(&(range.start, range.end)))
    }

    /// Adds a warning, unless it is a duplicate.
    pub fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Stamps the version at `range`, and records it as the project's own.
    pub fn declare(&mut self, manifest: &Manifest, range: Range<usize>, is_auxiliary: bool) {
        self.record_declared(
            manifest,
            range.start,
            &manifest.content()[range.clone()],
            is_auxiliary,
        );
        self.stamp(manifest, range);
    }

    /// Records a version as the project's own, without stamping it.
    pub fn record_declared(
        &mut self,
        manifest: &Manifest,
        offset: usize,
        version: &str,
        is_auxiliary: bool,
    ) {
        let line = line_at(manifest.content(), offset);
        self.declared.push(Declared {
            file: manifest.path.clone(),
            line,
            version: version.to_owned(),
            is_auxiliary,
        });
    }

    /// Returns a manifest's text with the edits so far applied.
    pub fn edited_text(&self, manifest: &Manifest) -> Result<String> {
        let edits = self.opened.get(&manifest.path).map(|(_, edits)| edits);
        let mut text = String::new();
        let mut copied = 0;
        for (&(start, end), replacement) in edits.into_iter().flatten() {
            let overlap = || {
                manifest
                    .problem(start, "two stamps overlap here")
                    .hint("narrow the regex in `release.stamp`")
            };
            text += manifest.content().get(copied..start).ok_or_else(overlap)?;
            text += replacement;
            copied = end;
        }
        Ok(text + &manifest.content()[copied..])
    }

    /// Returns the new content of each edited file, in its original encoding.
    pub fn edited_files(&self) -> Result<Vec<(InnerPath, Vec<u8>)>> {
        let mut files = Vec::new();
        for (manifest, edits) in self.opened.values() {
            if !edits.is_empty() {
                let bytes = manifest.text.encode(&self.edited_text(manifest)?)?;
                files.push((manifest.path.clone(), bytes));
            }
        }
        Ok(files)
    }
}
