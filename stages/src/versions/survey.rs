//! What the ecosystems find in a project: declared versions, and the edits that would change them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use globset::GlobBuilder;
use shipway_pipeline::names::InnerPath;
use shipway_pipeline::text::{Text, line_at};
use shipway_pipeline::{Problem, Result};

const MAX_MANIFEST: usize = 64 << 20;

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
    pub(super) fn beside(&self, folder: &InnerPath, relative: &str) -> Option<InnerPath> {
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

    /// The files called `name` in the folders under `root` that `glob` matches.
    pub(super) fn members(&self, root: &InnerPath, glob: &str, name: &str) -> Vec<InnerPath> {
        let glob = GlobBuilder::new(glob.trim_start_matches("./").trim_end_matches('/'))
            .literal_separator(true)
            .build();
        let Ok(glob) = glob.map(|glob| glob.compile_matcher()) else {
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

    /// Stamps a requirement on one of the project's own packages, keeping its operator.
    pub fn stamp_requirement(&mut self, manifest: &Manifest, range: Range<usize>) {
        let requirement = &manifest.content()[range.clone()];
        let is_range = crate::pattern!(r"[<,*]|\.[xX]").is_match(requirement);
        if is_range && satisfies(self.version, requirement) {
            return;
        }
        match crate::pattern!(r"^\s*(?:[=^~]|>=)?\s*v?([0-9][^\s,|]*)\s*$")
            .captures(requirement)
            .and_then(|found| found.get(1))
        {
            Some(version) => self.stamp(
                manifest,
                range.start + version.start()..range.start + version.end(),
            ),
            None if requirement.contains(|c: char| c.is_ascii_digit()) => {
                self.replace(manifest, range, &format!("^{}", self.version))
            }
            None => {}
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

    pub fn edited(&self) -> Result<Vec<(InnerPath, Vec<u8>)>> {
        let edit = |(manifest, edits): &(Rc<Manifest>, Edits)| {
            let (mut text, mut at) = (String::new(), 0);
            for (&(start, end), replacement) in edits {
                let overlap = || {
                    manifest
                        .problem(start, "two stamps overlap here")
                        .hint("narrow the regex in `release.stamp`")
                };
                text += manifest.content().get(at..start).ok_or_else(overlap)?;
                text += replacement;
                at = end;
            }
            Ok((
                manifest.path.clone(),
                manifest.text.encode(&(text + &manifest.content()[at..]))?,
            ))
        };
        self.opened
            .values()
            .filter(|(_, edits)| !edits.is_empty())
            .map(edit)
            .collect()
    }
}

/// Whether `version` meets a requirement in Cargo's or npm's syntax.
pub fn satisfies(version: &str, requirement: &str) -> bool {
    let requirement = crate::pattern!(r"([0-9])\s+<").replace_all(requirement, "$1, <");
    let parsed = semver::VersionReq::parse(&requirement)
        .ok()
        .zip(semver::Version::parse(version).ok());
    parsed.is_some_and(|(requirement, version)| requirement.matches(&version))
}
