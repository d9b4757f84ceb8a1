//! What the ecosystems find in a project: declared versions, and the edits that would change them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use globset::{GlobBuilder, GlobSetBuilder};
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::text::{Text, line_at};
use shipway_pipeline::{Problem, Result};

const MAX_MANIFEST: usize = 64 << 20;
/// A longer pattern of members matches nothing.
const MAX_GLOB: usize = 1024;

/// The regular files of a commit, read from git or from a workspace.
pub struct Files<'a> {
    paths: std::collections::BTreeSet<InnerPath>,
    read: &'a dyn Fn(&InnerPath) -> Result<Vec<u8>>,
}

impl<'a> Files<'a> {
    pub fn new(paths: Vec<InnerPath>, read: &'a dyn Fn(&InnerPath) -> Result<Vec<u8>>) -> Self {
        Self {
            paths: paths.into_iter().collect(),
            read,
        }
    }

    pub fn find(&self, path: &str) -> Option<InnerPath> {
        self.paths.get(path).cloned()
    }

    /// The file at `relative` from `folder`, where `..` may be used.
    pub(crate) fn beside(&self, folder: &InnerPath, relative: &str) -> Option<InnerPath> {
        let mut parts: Vec<&str> = Vec::new();
        for part in folder.split('/').chain(relative.split(['/', '\\'])) {
            match part {
                "" | "." => {}
                ".." => drop(parts.pop()?),
                _ => parts.push(part),
            }
        }
        self.find(&parts.join("/"))
    }

    /// The files at `relative` from `folder` and from each folder above it, nearest first.
    pub(super) fn at_or_above<'f>(
        &'f self,
        folder: &InnerPath,
        relative: &'f str,
    ) -> impl Iterator<Item = InnerPath> + use<'f, 'a> {
        let above = |folder: &InnerPath| (!folder.is_root()).then(|| folder.parent());
        std::iter::successors(Some(folder.clone()), above)
            .filter_map(move |folder| self.beside(&folder, relative))
    }

    /// The files called `name`, in any folder.
    pub(crate) fn named<'f>(&'f self, name: &'f str) -> impl Iterator<Item = &'f InnerPath> {
        self.paths
            .iter()
            .filter(move |path| path.file_name() == name)
    }

    /// The files called `name` in the folders under `root` that `glob` matches.
    pub(super) fn members(&self, root: &InnerPath, glob: &str, name: &str) -> Vec<InnerPath> {
        if glob.len() > MAX_GLOB {
            return Vec::new();
        }
        // A set reports a glob that is too complex, where a single matcher would panic.
        let glob = GlobBuilder::new(glob.trim_start_matches("./").trim_end_matches('/'))
            .literal_separator(true)
            .build()
            .and_then(|glob| GlobSetBuilder::new().add(glob).build());
        let Ok(glob) = glob else {
            return Vec::new();
        };
        let is_member = |path: &&InnerPath| {
            path.file_name() == name
                && path
                    .parent()
                    .under(root)
                    .is_some_and(|folder| glob.is_match(&*folder))
        };
        self.paths.iter().filter(is_member).cloned().collect()
    }
}

/// A version that a manifest gives as the project's own.
pub struct Declared {
    pub file: InnerPath,
    pub line: usize,
    pub version: String,
    /// Of a package that is never published, which need not agree with the others.
    pub is_auxiliary: bool,
}

impl std::fmt::Display for Declared {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{} has {}", self.file, self.line, self.version)
    }
}

pub struct Manifest {
    pub path: InnerPath,
    pub text: Text,
}

impl Manifest {
    pub fn content(&self) -> &str {
        &self.text.content
    }

    pub fn problem(&self, offset: usize, message: impl Into<String>) -> Problem {
        Problem::usage(message).at(&self.path, line_at(self.content(), offset))
    }
}

type Edits = BTreeMap<(usize, usize), String>;

pub struct Survey<'a> {
    pub files: &'a Files<'a>,
    /// The version to stamp.
    pub version: &'a str,
    pub declared: Vec<Declared>,
    pub warnings: Vec<String>,
    opened: BTreeMap<InnerPath, (Rc<Manifest>, Edits)>,
}

impl<'a> Survey<'a> {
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
        if self.files.find(path).is_none() {
            return Err(
                Problem::usage(format!("the commit has no file {path} to stamp"))
                    .hint("commit it, or correct its path under `release`"),
            );
        }
        let bytes = (self.files.read)(path)?;
        if bytes.len() > MAX_MANIFEST {
            return Err(Problem::usage(format!(
                "{path} is larger than the limit of 64 MiB for a manifest"
            )));
        }
        let text = if path.ends_with(".xml") {
            crate::xml::decode(path, &bytes)?
        } else {
            Text::decode(path, &bytes, None)?
        };
        let manifest = Rc::new(Manifest {
            path: path.clone(),
            text,
        });
        self.opened
            .insert(path.clone(), (manifest.clone(), Edits::new()));
        Ok(manifest)
    }

    /// Opens the file at `relative` from `folder`, if the commit has it.
    pub fn open_beside(
        &mut self,
        folder: &InnerPath,
        relative: &str,
    ) -> Result<Option<Rc<Manifest>>> {
        let path = self.files.beside(folder, relative);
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

    /// Adds a warning, unless it has been given already.
    pub fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Stamps the version at `range`, and takes it as the project's own.
    pub fn declare(&mut self, manifest: &Manifest, range: Range<usize>, is_auxiliary: bool) {
        self.note(
            manifest,
            range.start,
            &manifest.content()[range.clone()],
            is_auxiliary,
        );
        self.stamp(manifest, range);
    }

    pub fn note(&mut self, manifest: &Manifest, offset: usize, version: &str, is_auxiliary: bool) {
        let line = line_at(manifest.content(), offset);
        self.declared.push(Declared {
            file: manifest.path.clone(),
            line,
            version: version.to_owned(),
            is_auxiliary,
        });
    }

    /// A manifest's text with the edits so far.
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

    pub fn edited(&self) -> Result<Vec<(InnerPath, Vec<u8>)>> {
        self.opened
            .values()
            .filter(|(_, edits)| !edits.is_empty())
            .map(|(manifest, _)| {
                let bytes = manifest.text.encode(&self.edited_text(manifest)?)?;
                Ok((manifest.path.clone(), bytes))
            })
            .collect()
    }
}

/// Whether `version` meets a requirement in Cargo's syntax.
pub fn satisfies(version: &str, requirement: &str) -> bool {
    let parsed = semver::VersionReq::parse(requirement)
        .ok()
        .zip(semver::Version::parse(version).ok());
    parsed.is_some_and(|(requirement, version)| requirement.matches(&version))
}
