use std::cell::Cell;
use std::collections::BTreeMap;
use std::collections::HashSet;
use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Mutex;

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::model::check::{Review, Verdict};
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::parallel;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::{Context, Problem, Result};

use super::{PARALLEL_REQUESTS, review_each};
use crate::upload::Target;
use crate::upload::files::{File, describe};
use crate::upload::http::{Fault, Method, Request, join};
use crate::upload::layout::{self, CHECKSUMS, METADATA};
use crate::upload::metadata::Metadata;
use crate::upload::requirements;
use crate::upload::session::{Credentials, Session, collision};

const MAX_METADATA: u64 = 64 << 20;
/// The protocol has no lock, so a merge can be overwritten by someone else's and need repeating.
const METADATA_ATTEMPTS: usize = 3;

/// A Maven repository that takes HTTP PUT, or a `file:` URL.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Maven {}

impl Target for Maven {
    fn authorization(&self, credentials: &Credentials) -> Option<String> {
        credentials.usual()
    }

    fn review(&self, session: &Session, staged: &[File], review: &mut Review) -> Result<()> {
        let files = layout::publishable(staged)?;
        review.actions.push(format!(
            "upload {} to {}",
            describe(&files),
            session.address()
        ));
        review.actions.extend(
            layout::modules(&files)
                .iter()
                .map(|module| format!("  {module}")),
        );
        let other = layout::other_versions(&files, &session.candidate.version.to_string());
        for problem in other.into_iter().chain(requirements::misplaced(&files)) {
            review.check("upload maven", Err(problem));
        }
        for problem in requirements::wrong_checksums(staged)? {
            review.add("upload maven", Verdict::Warning(problem.message));
        }
        // A checksum can clash only where its file is there already.
        let (checksums, subjects): (Vec<File>, Vec<File>) =
            files.into_iter().partition(|file| subject(file).is_some());
        let has_with_checksums = |file: &File| {
            let mut own = checksums
                .iter()
                .filter(|checksum| subject(checksum) == Some(&file.path));
            Ok(has(session, file)?
                && own.try_fold(true, |has_all, checksum| {
                    has(session, checksum).map(|has_it| has_all && has_it)
                })?)
        };
        review_each("upload maven", &subjects, review, has_with_checksums)?;
        parallel::try_map(
            &Vec::from_iter(additions(staged)?.into_keys()),
            PARALLEL_REQUESTS,
            |path| read_metadata(session, path),
        )
        .map(drop)
    }

    fn send(&self, session: &Session, staged: &[File]) -> Result<String> {
        let files = layout::publishable(staged)?;
        session.will_send(files.iter().map(File::size).sum());
        let just_sent = Mutex::new(HashSet::new());
        let send = |file: &&File| {
            // Nor is a checksum looked for, at first, if its file was not there a moment ago.
            let is_new = Cell::new(
                subject(file).is_some_and(|subject| locked(&just_sent).contains(subject)),
            );
            session.ensure(
                || Ok(!is_new.take() && has(session, file)?),
                || {
                    locked(&just_sent).insert(file.path.to_string());
                    put(session, file)
                },
            )?;
            let lost = || {
                Problem::failed(format!(
                    "{} was accepted, but cannot be read back from {}",
                    file.path,
                    session.address()
                ))
                .hint(
                    "check that `url` is the repository's own, and readable with these credentials",
                )
            };
            has(session, file)?.then_some(()).ok_or_else(lost)
        };
        // Servers may refuse a checksum before its file, and a POM tells Maven that its module is there.
        let rank = |file: &&File| {
            (
                subject(file).unwrap_or(&file.path).ends_with(".pom"),
                subject(file).is_some(),
            )
        };
        let mut ordered: Vec<&File> = files.iter().collect();
        ordered.sort_by_key(|file| (rank(file), !layout::is_signable(&file.path), file.size()));
        // One file goes alone, so that a wrong password is tried only once and locks no account.
        let (probe, rest) = ordered.split_at(ordered.len().min(1));
        for batch in [probe]
            .into_iter()
            .chain(rest.chunk_by(|one, next| rank(one) == rank(next)))
        {
            parallel::try_map(batch, PARALLEL_REQUESTS, send)?;
        }
        parallel::try_map(
            &Vec::from_iter(additions(staged)?),
            PARALLEL_REQUESTS,
            |(path, new)| merge_metadata(session, path, new),
        )?;
        Ok(format!(
            "uploaded {} to {}",
            describe(&files),
            session.address()
        ))
    }
}

/// The path of the file that `file` is a checksum of, if it is one.
fn subject(file: &File) -> Option<&str> {
    file.path
        .rsplit_once('.')
        .filter(|(_, ending)| CHECKSUMS.contains(ending))
        .map(|(subject, _)| subject)
}

fn local_path(session: &Session, path: &str) -> Option<PathBuf> {
    (session.url.scheme() == "file").then(|| {
        session
            .url
            .to_file_path()
            .unwrap_or_else(|()| session.url.path().into())
            .join(path)
    })
}

fn get<T>(
    session: &Session,
    path: &str,
    read: impl Fn(&mut dyn Read) -> io::Result<T>,
) -> Result<Option<T>> {
    let Some(local) = local_path(session, path) else {
        let request = Request::get(join(&session.url, path)).header("cache-control", "no-cache");
        return session.http.look_up(&request, |reply| reply.read(&read));
    };
    match std::fs::File::open(&local) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        opened => opened
            .and_then(|mut file| read(&mut file))
            .map(Some)
            .cannot(format_args!("read {}", local.display())),
    }
}

fn put(session: &Session, file: &File) -> Result<(), Fault> {
    let Some(local) = local_path(session, &file.path) else {
        let request = Request::new(Method::PUT, join(&session.url, &file.path))
            .body("application/octet-stream", vec![file.content.clone()]);
        return session.http.send(&request)?.success().map(drop);
    };
    // A fixed name, so that the next try replaces what a killed one left.
    let draft = local.with_file_name(format!(".{}.part", file.path.file_name()));
    let write = || {
        local.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        let mut target = std::fs::File::create(&draft)?;
        io::copy(&mut file.content.open()?, &mut target)?;
        target.sync_data()?;
        std::fs::rename(&draft, &local)
    };
    write()
        .cannot(format_args!("write {}", local.display()))
        .map_err(|problem| {
            let _ = std::fs::remove_file(&draft);
            Fault::Refused { problem, status: 0 }
        })
}

/// Whether the repository has the file. It is an error if it has other bytes under that name.
fn has(session: &Session, file: &File) -> Result<bool> {
    let is_same = match subject(file).is_some() {
        // Servers that work checksums out themselves write them in their own way.
        true => small(session, &file.path)?
            .map(|theirs| {
                file.bytes(MAX_METADATA)
                    .map(|own| first_word(&own) == first_word(&theirs))
            })
            .transpose()?,
        false => {
            get(session, &file.path, Digest::of_stream)?.map(|(digest, _)| digest == file.digest)
        }
    };
    if is_same == Some(false) {
        Err(collision(&file.path, session))
    } else {
        Ok(is_same.is_some())
    }
}

fn first_word(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes)
        .split_whitespace()
        .next()
        .unwrap_or_default()
        .to_lowercase()
}

fn small(session: &Session, path: &str) -> Result<Option<Vec<u8>>> {
    get(session, path, |source| {
        let mut bytes = Vec::new();
        source
            .take(MAX_METADATA)
            .read_to_end(&mut bytes)
            .map(|_| bytes)
    })
}

/// What this release adds to each metadata file.
fn additions(staged: &[File]) -> Result<BTreeMap<String, Metadata>> {
    let mut additions: BTreeMap<String, Metadata> = BTreeMap::new();
    let mut add = |path: String, new: Metadata| {
        let merged = additions.remove(&path).unwrap_or_default().merged(&new);
        additions.insert(path, merged);
    };
    for module in layout::modules(staged) {
        add(
            format!("{}/{METADATA}", module.artifact_folder()),
            Metadata::of_module(&module),
        );
    }
    for file in staged
        .iter()
        .filter(|file| file.path.file_name() == METADATA)
    {
        if let Some(plugins) = Metadata::parse(&file.path, &file.bytes(MAX_METADATA)?)
            .ok()
            .and_then(Metadata::into_plugins)
        {
            add(file.path.to_string(), plugins);
        }
    }
    Ok(additions)
}

fn read_metadata(session: &Session, path: &str) -> Result<(Metadata, Vec<u8>)> {
    let Some(bytes) = small(session, path)? else {
        return Ok(Default::default());
    };
    Ok((
        Metadata::parse(&format!("{}/{path}", session.address()), &bytes)?,
        bytes,
    ))
}

fn merge_metadata(session: &Session, path: &str, new: &Metadata) -> Result<()> {
    let updated = crate::candidate::date(&session.scope.run.project.host)?;
    for _ in 0..METADATA_ATTEMPTS {
        let outdated = || {
            let (theirs, _) = read_metadata(session, path)?;
            Ok((!theirs.includes(new)).then_some(theirs))
        };
        session.amend(outdated, |theirs| {
            let merged = theirs.merged(new).to_xml(updated);
            put(session, &File::made(path, merged.into_bytes())?)
        })?;
        let (stored, bytes) = read_metadata(session, path)?;
        if !stored.includes(new) {
            continue;
        }
        let stored = File::made(path, bytes)?;
        let renew = |kind: &&str| {
            let checksum = File::made(
                &format!("{path}.{kind}"),
                layout::checksum(&stored, kind)?.into_bytes(),
            )?;
            let (wanted, is_optional) = (
                first_word(&checksum.bytes(MAX_METADATA)?),
                !matches!(*kind, "md5" | "sha1"),
            );
            let is_right = || {
                Ok(small(session, &checksum.path)?
                    .map_or(is_optional, |theirs| first_word(&theirs) == wanted))
            };
            session.ensure(is_right, || put(session, &checksum))
        };
        return parallel::try_map(&CHECKSUMS, CHECKSUMS.len(), renew).map(drop);
    }
    Err(
        Problem::failed(format!("{path} does not keep the new version"))
            .hint("someone else may be deploying the same artifact; promote again to resume"),
    )
}
