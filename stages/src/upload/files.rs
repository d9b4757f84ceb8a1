//! The files that an upload sends.

use std::collections::BTreeMap;
use std::path::PathBuf;

use shipway_pipeline::definition::{Pattern, Size, Value};
use shipway_pipeline::executor::artifacts;
use shipway_pipeline::step::context::{Job, StepScope};
use shipway_pipeline::support::names::{Digest, InnerPath};
use shipway_pipeline::support::parallel;
use shipway_pipeline::support::problem::count;
use shipway_pipeline::{Context, Problem, Result};

use super::http::Part;

#[derive(Debug, Clone)]
pub struct File {
    /// Its path under `from`.
    pub path: InnerPath,
    pub content: Part,
    pub digest: Digest,
}

impl File {
    pub fn made(path: &str, bytes: Vec<u8>) -> Result<Self> {
        Ok(Self {
            path: path.parse().map_err(Problem::failed)?,
            digest: Digest::of(&bytes),
            content: Part::Bytes(bytes.into()),
        })
    }

    pub fn size(&self) -> u64 {
        self.content.size()
    }

    /// All of a file that is known to be small, such as a POM.
    pub fn bytes(&self, limit: u64) -> Result<Vec<u8>> {
        if self.size() > limit {
            return Err(Problem::failed(format!(
                "{} is larger than the limit of {} for such a file",
                self.path,
                Size(limit)
            )));
        }
        let mut bytes = Vec::new();
        self.content
            .open()
            .and_then(|mut source| source.read_to_end(&mut bytes))
            .cannot(format_args!("read {}", self.path))?;
        Ok(bytes)
    }

    pub fn hash<H: sha2::Digest + std::io::Write>(&self) -> Result<Vec<u8>> {
        let mut hasher = H::new();
        self.content
            .open()
            .and_then(|mut source| std::io::copy(&mut source, &mut hasher))
            .cannot(format_args!("read {}", self.path))?;
        Ok(hasher.finalize().to_vec())
    }
}

/// `3 files (1.2 MB)`.
pub fn describe(files: &[File]) -> String {
    format!(
        "{} ({})",
        count(files.len(), "file"),
        Size(files.iter().map(File::size).sum())
    )
}

fn patterns(scope: &StepScope, from: &[Value]) -> Result<Vec<Pattern>> {
    from.iter()
        .map(|value| {
            scope
                .value(value)?
                .parse()
                .map_err(|fault: String| scope.problem(fault))
        })
        .collect()
}

fn name(pattern: &Pattern, path: &InnerPath) -> InnerPath {
    let inner = path.under(pattern.base()).filter(|inner| !inner.is_root());
    inner
        .or_else(|| path.under(&path.parent()))
        .unwrap_or_default()
}

fn nothing_in(scope: &StepScope, pattern: &Pattern) -> Problem {
    scope
        .problem(format!("there is no file to upload in {pattern}"))
        .hint(format!(
            "add `fetch: [{}]` to this job, or correct `from`",
            pattern.base()
        ))
}

fn is_a_link(path: &InnerPath) -> Problem {
    Problem::failed(format!("{path} is a link, and only files can be uploaded"))
        .hint("have the build copy the file there, or leave it out of `from`")
}

/// What the job will fetch, read from the store before there is a workspace.
pub fn stored(scope: &StepScope, from: &[Value]) -> Result<Vec<File>> {
    let (fetched, mut files) = (scope.fetched_files()?, Vec::new());
    let links = scope.fetched_links()?;
    for pattern in patterns(scope, from)? {
        let mut own = links
            .iter()
            .filter_map(|link| link.under(&scope.location.entry.dir));
        if let Some(link) = own.find(|link| pattern.covers(link)) {
            return Err(is_a_link(&link));
        }
        let before = files.len();
        for file in &fetched {
            if let Some(path) = file
                .path
                .under(&scope.location.entry.dir)
                .filter(|path| pattern.covers(path))
            {
                files.push(File {
                    path: name(&pattern, &path),
                    content: Part::File(file.stored.clone(), file.size),
                    digest: file.digest.clone(),
                });
            }
        }
        if files.len() == before {
            return Err(nothing_in(scope, &pattern));
        }
    }
    Ok(files)
}

/// The files as the job has them. Those that it fetched must still be the bytes that were tested.
pub fn in_workspace(job: &Job, from: &[Value]) -> Result<Vec<File>> {
    let scope = &job.scope;
    if !scope.may_get_more_files() {
        return stored(scope, from);
    }
    let fetched: BTreeMap<InnerPath, Digest> = scope
        .fetched_files()?
        .into_iter()
        .map(|file| (file.path, file.digest))
        .collect();
    let (dir, mut files) = (job.dir(), Vec::new());
    for pattern in patterns(scope, from)? {
        let mut found: Vec<(InnerPath, PathBuf)> = artifacts::find(&dir, &pattern)?
            .into_iter()
            .map(|path| (path.clone(), path.within(&dir)))
            .collect();
        if let Some((link, _)) = found.iter().find(|(_, full)| full.is_symlink()) {
            return Err(is_a_link(link));
        }
        found.retain(|(_, full)| full.is_file());
        if found.is_empty() {
            return Err(nothing_in(scope, &pattern));
        }
        files.extend(parallel::try_map(
            &found,
            parallel::cores(),
            |(path, full)| {
                let (digest, size) = std::fs::File::open(full)
                    .and_then(|mut file| Digest::of_stream(&mut file))
                    .cannot(format_args!("read {path}"))?;
                if fetched
                    .get(&scope.location.entry.dir.join(path))
                    .is_some_and(|tested| *tested != digest)
                {
                    return Err(Problem::failed(format!(
                        "{path} was changed after it was fetched"
                    ))
                    .hint("a promotion never rebuilds; make that change in the build"));
                }
                Ok(File {
                    path: name(&pattern, path),
                    content: Part::File(full.clone(), size),
                    digest,
                })
            },
        )?);
    }
    Ok(files)
}

/// The files with one of `endings`, each content once. None is an error.
pub fn of_type<'f>(files: &'f [File], endings: &[&str]) -> Result<Vec<&'f File>> {
    let mut seen = std::collections::HashSet::new();
    let found: Vec<&File> = files
        .iter()
        .filter(|file| {
            endings.iter().any(|ending| file.path.ends_with(ending)) && seen.insert(&file.digest)
        })
        .collect();
    match found.is_empty() {
        true => Err(Problem::failed(format!(
            "there is no {} file to upload",
            endings.join(" or ")
        ))
        .hint("save the packages as artifacts of the build, and point `from` at them")),
        false => Ok(found),
    }
}
