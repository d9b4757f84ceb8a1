//! Detects a report's format from its content, and reads it. Every reader streams its file.

mod analysis;
mod cargo_mutants;
mod cobertura;
pub(super) mod encoding;
mod error;
mod jacoco;
mod json;
mod junit;
mod lcov;
pub(super) mod limits;
mod line_coverage;
mod pit;
mod stryker;
pub(super) mod xml;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use shipway_pipeline::{Problem, Result};

pub(super) use self::analysis::FORMAT;
use self::encoding::{decoded, first_byte, head};
use self::error::ParseError;
use super::locate::Locator;
use super::text::Mask;
use super::{Outcome, Report};

/// Reads the report at `path` about the project at `root`. Errors name the report as `file`.
pub fn read(path: &Path, file: &str, root: &Path) -> Result<Report> {
    read_masked(path, file, root, Mask::NONE)
}

/// Reads a report from memory. It touches no file, so names stay as the report has them.
pub fn read_bytes(bytes: &[u8]) -> Result<Report> {
    let mut locator = Locator::without_project(Mask::NONE);
    read_any(bytes, None, &mut locator, Mask::NONE).map_err(|error| error.into_problem("report"))
}

/// Like [`read`], with all text masked before anything else is done to it.
pub fn read_masked(path: &Path, file: &str, root: &Path, mask: Mask) -> Result<Report> {
    let name = mask.text(file);
    let open = || {
        let mut source = BufReader::new(File::open(path)?);
        // A folder can be opened, but not read.
        source.fill_buf()?;
        io::Result::Ok(source)
    };
    let source = open().map_err(|error| {
        Problem::usage(format!("cannot read {name}: {error}")).hint("name a report file")
    })?;
    let mut locator = Locator::new(root, path, mask);
    let mut report = read_any(source, Some(path), &mut locator, mask)
        .map_err(|error| error.into_problem(&name))?;
    load_survivor_sources(&mut report, &locator);
    Ok(report)
}

/// Makes `report.sources` hold the files that have survivors, and no others.
fn load_survivor_sources(report: &mut Report, locator: &Locator) {
    let files: BTreeSet<&str> = report
        .mutation
        .iter()
        .flat_map(|all| all.with(Outcome::Survived))
        .map(|mutant| &*mutant.file)
        .collect();
    report.sources.retain(|file, _| files.contains(&**file));
    for file in files {
        if !report.sources.contains_key(file)
            && let Some(text) = locator.source(file)
        {
            report.sources.insert(file.to_owned(), text);
        }
    }
}

/// Whether an unreadable report starts like a coverage report, or has too little content to tell.
pub(super) fn may_be_coverage(path: &Path) -> bool {
    let head = File::open(path)
        .and_then(decoded)
        .and_then(|mut text| head(&mut text))
        .unwrap_or_default();
    let head = String::from_utf8_lossy(&head);
    let head = crate::pattern!(r"(?s)<!--.*?-->|(?m)^#.*?$").replace_all(&head, "");
    if !head.trim_start().starts_with('<') {
        let is_empty = head.trim_matches(['\0', ' ', '\t', '\r', '\n']).is_empty();
        return is_empty || crate::pattern!("^\\s*(TN|SF):").is_match(&head);
    }
    match crate::pattern!(r"<([a-zA-Z]+)[\s>/]").captures(&head) {
        Some(root) => matches!(&root[1], "coverage" | "report"),
        // The file ends before the name of its root element does.
        None => !head.contains("<test"),
    }
}

fn read_any(
    source: impl Read,
    path: Option<&Path>,
    locator: &mut Locator,
    mask: Mask,
) -> Result<Report, ParseError> {
    let (first, source) = decoded(source)
        .and_then(first_byte)
        .map_err(ParseError::of_whole_file)?;
    let source = BufReader::with_capacity(64 << 10, source);
    match first {
        None => Err(ParseError::of_whole_file("it is empty")),
        Some(b'{') => json::read(source, path, locator, mask),
        Some(b'<') => {
            let mut reader = xml::Reader::new(source);
            match &*reader.root()? {
                "mutations" => pit::read(reader, locator, mask).map(Report::from),
                "report" => jacoco::read(reader, locator).map(Report::from),
                "coverage" => cobertura::read(reader, locator).map(Report::from),
                "testsuites" | "testsuite" => junit::read(reader, mask),
                _ => Err(ParseError::of_whole_file(
                    "its root element is of no known format",
                )),
            }
        }
        Some(_) => lcov::read(source, locator).map(Report::from),
    }
}
