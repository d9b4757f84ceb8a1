//! The files that an upload sends.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use shipway_pipeline::definition::{Pattern, Size, Value};
use shipway_pipeline::step::context::{JobContext, StepContext};
use shipway_pipeline::step::files::find;
use shipway_pipeline::support::names::{Digest, InnerPath};
use shipway_pipeline::support::parallel;
use shipway_pipeline::support::problem::count;
use shipway_pipeline::{Context, Problem, Result};

use super::http::Part;

#[derive(Debug, Clone)]
pub struct File {
    /// The path relative to `from`.
    pub path: InnerPath,
    pub content: Part,
    pub digest: Digest,
}

impl File {
    pub fn from_bytes(path: &str, bytes: Vec<u8>) -> Result<Self> {
        Ok(Self {
            path: path.parse().map_err(Problem::failed)?,
            digest: Digest::of(&bytes),
            content: Part::Bytes(bytes.into()),
        })
    }

    pub fn size(&self) -> u64 {
        self.content.size()
    }

    /// Reads a small file, such as a POM, into memory. Fails if it is larger than `limit`.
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

/// Returns a summary such as `3 files (1.2 MB)`.
pub fn describe(files: &[File]) -> String {
    format!(
        "{} ({})",
        count(files.len(), "file"),
        Size(files.iter().map(File::size).sum())
    )
}

fn patterns(context: &StepContext, from: &[Value]) -> Result<Vec<Pattern>> {
    from.iter()
        .map(|value| {
            context
                .value(value)?
                .parse()
                .map_err(|message: String| context.problem(message))
        })
        .collect()
}

/// Returns `path` relative to the pattern's base, or its file name if the pattern names the file.
fn upload_path(pattern: &Pattern, path: &InnerPath) -> InnerPath {
    let inner = path.under(pattern.base()).filter(|inner| !inner.is_root());
    inner
        .or_else(|| path.under(&path.parent()))
        .unwrap_or_default()
}

fn no_files_error(context: &StepContext, pattern: &Pattern) -> Problem {
    context
        .problem(format!("there is no file to upload in {pattern}"))
        .hint(format!(
            "add `fetch: [{}]` to this job, or correct `from`",
            pattern.base()
        ))
}

fn link_error(path: &InnerPath) -> Problem {
    Problem::failed(format!("{path} is a link, and only files can be uploaded"))
        .hint("have the build copy the file there, or leave it out of `from`")
}

/// Returns the files that the job will fetch. They are read from the store, without a workspace.
pub fn stored(context: &StepContext, from: &[Value]) -> Result<Vec<File>> {
    let fetched = context.fetched_files()?;
    let links = context.fetched_links()?;
    let mut files = Vec::new();
    for pattern in patterns(context, from)? {
        let matching = |path: &InnerPath| {
            path.under(&context.entry.dir)
                .filter(|path| pattern.covers(path))
        };
        if let Some(link) = links.iter().find_map(matching) {
            return Err(link_error(&link));
        }
        let count_before = files.len();
        for file in &fetched {
            if let Some(path) = matching(&file.path) {
                files.push(File {
                    path: upload_path(&pattern, &path),
                    content: Part::File(file.stored.clone(), file.size),
                    digest: file.digest.clone(),
                });
            }
        }
        if files.len() == count_before {
            return Err(no_files_error(context, &pattern));
        }
    }
    Ok(files)
}

/// Returns the files in the job's workspace. Fetched files must still have the bytes that were
/// tested.
pub fn in_workspace(job: &JobContext, from: &[Value]) -> Result<Vec<File>> {
    let context = &job.step;
    if !context.may_get_more_files() {
        return stored(context, from);
    }
    let fetched: BTreeMap<InnerPath, Digest> = context
        .fetched_files()?
        .into_iter()
        .map(|file| (file.path, file.digest))
        .collect();
    let dir = job.dir();
    let mut files = Vec::new();
    for pattern in patterns(context, from)? {
        let mut found: Vec<(InnerPath, PathBuf)> = find(&dir, &pattern)?
            .into_iter()
            .map(|path| (path.clone(), path.within(&dir)))
            .collect();
        if let Some((link, _)) = found.iter().find(|(_, full)| full.is_symlink()) {
            return Err(link_error(link));
        }
        found.retain(|(_, full)| full.is_file());
        if found.is_empty() {
            return Err(no_files_error(context, &pattern));
        }
        let read = |(path, full): &(InnerPath, PathBuf)| {
            let (digest, size) = std::fs::File::open(full)
                .and_then(|mut file| Digest::of_stream(&mut file))
                .cannot(format_args!("read {path}"))?;
            let tested = fetched.get(&context.entry.dir.join(path));
            if tested.is_some_and(|tested| *tested != digest) {
                return Err(
                    Problem::failed(format!("{path} was changed after it was fetched"))
                        .hint("a promotion never rebuilds; make that change in the build"),
                );
            }
            Ok(File {
                path: upload_path(&pattern, path),
                content: Part::File(full.clone(), size),
                digest,
            })
        };
        files.extend(parallel::try_map(&found, parallel::cores(), read)?);
    }
    Ok(files)
}

/// Returns the files that end in one of `suffixes`, without duplicates. Fails if there is none.
pub fn with_suffix<'f>(files: &'f [File], suffixes: &[&str]) -> Result<Vec<&'f File>> {
    let mut seen = HashSet::new();
    let mut found = Vec::new();
    for file in files {
        let is_wanted = suffixes.iter().any(|suffix| file.path.ends_with(suffix));
        if is_wanted && seen.insert(&file.digest) {
            found.push(file);
        }
    }
    if found.is_empty() {
        return Err(Problem::failed(format!(
            "there is no {} file to upload",
            suffixes.join(" or ")
        ))
        .hint("save the packages as artifacts of the build, and point `from` at them"));
    }
    Ok(found)
}
