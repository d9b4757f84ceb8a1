//! One reader for each format. All stream their file, and the content says which one applies.

mod cargo_mutants;
mod junit;
mod lcov;
mod line_xml;
mod pit;
mod stryker;
mod xml;

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use serde::Deserialize;
use shipway_pipeline::{Problem, Result, text};

use super::locate::Locator;
use super::{Coverage, Mutations, Outcome, Report, Tests};

const FORMATS: &str =
    "PIT, cargo-mutants, Stryker, JaCoCo, LCOV, Cobertura and JUnit reports are understood";

/// What is wrong with a report, and at which line.
struct Flaw {
    line: usize,
    why: String,
}

/// The keys of all the JSON formats, so that one pass both tells them apart and reads them.
#[derive(Deserialize)]
struct Json {
    outcomes: Option<Vec<cargo_mutants::Entry>>,
    start_time: Option<String>,
    end_time: Option<String>,
    files: Option<stryker::Files>,
    #[serde(rename = "testFiles", default)]
    test_files: stryker::TestFiles,
    #[serde(rename = "projectRoot")]
    project_root: Option<String>,
    config: Option<stryker::Config>,
    /// Of Shipway's own `analysis.json`.
    report: Option<Report>,
    format: Option<u32>,
}

/// Reads the report at `path`, which messages call `file`, about the project at `root`.
pub fn read(path: &Path, file: &str, root: &Path) -> Result<Report> {
    let decoded = decoded(path).map_err(|error| {
        Problem::usage(format!("cannot read {file}: {error}")).hint("name a report file")
    })?;
    let mut locator = Locator::new(root, path);
    let mut report = read_any(
        BufReader::with_capacity(64 << 10, decoded),
        path,
        &mut locator,
    )
    .map_err(|Flaw { line, why }| {
        Problem::failed(format!("this report cannot be read: {why}"))
            .at(file, line.max(1))
            .hint(format!("check that its tool ran to the end; {FORMATS}"))
    })?;
    let files: std::collections::BTreeSet<&str> = report
        .mutation
        .iter()
        .flat_map(|all| all.with(Outcome::Survived))
        .map(|mutant| &*mutant.file)
        .collect();
    report.sources.retain(|file, _| files.contains(&**file));
    for file in files {
        if !report.sources.contains_key(file) {
            report
                .sources
                .extend(locator.source(file).map(|text| (file.to_owned(), text)));
        }
    }
    Ok(report)
}

/// Whether a report that cannot be read starts as one of line coverage does, or not at all.
pub(super) fn may_be_coverage(path: &Path) -> bool {
    let head = decoded(path)
        .and_then(|mut text| head(&mut text))
        .unwrap_or_default();
    let head = String::from_utf8_lossy(&head);
    match crate::pattern!(r"<([a-zA-Z]+)[\s>/]").captures(&head) {
        Some(root) if head.trim_start().starts_with('<') => {
            matches!(&root[1], "coverage" | "report")
        }
        _ => head.trim().is_empty() || crate::pattern!("^\\s*(TN|SF):").is_match(&head),
    }
}

fn head(source: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    source.take(4096).read_to_end(&mut head)?;
    Ok(head)
}

/// The file as UTF-8, from whatever its mark, its look or its XML declaration says that it is.
fn decoded(path: &Path) -> io::Result<impl Read> {
    let mut file = std::fs::File::open(path)?;
    let head = head(&mut file)?;
    let declared = || {
        let start = String::from_utf8_lossy(&head);
        let label =
            crate::pattern!(r#"^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)"#).captures(&start)?;
        // Where the declaration can be read bytewise, the file is not UTF-16, whatever it says.
        Encoding::for_label(label[1].as_bytes()).filter(|named| named.output_encoding() != UTF_8)
    };
    Ok(encoding_rs_io::DecodeReaderBytesBuilder::new()
        .encoding(text::unmarked_utf16(&head).or_else(declared))
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(io::Cursor::new(head).chain(file)))
}

fn read_any(mut source: impl BufRead, path: &Path, locator: &mut Locator) -> Result<Report, Flaw> {
    let flaw = |why: &str| Flaw {
        line: 1,
        why: why.to_owned(),
    };
    // The decoder gives the bytes that it sniffed for a mark on their own, so the head takes two reads.
    let head = head(&mut source).map_err(|error| flaw(&error.to_string()))?;
    let first = head.trim_ascii_start().first().copied();
    let source = io::Cursor::new(head).chain(source);
    match first {
        None => Err(flaw("it is empty")),
        Some(b'{') => read_json(source, path, locator),
        Some(b'<') => {
            let mut reader = xml::Reader::new(source);
            match &*reader.root()? {
                "mutations" => pit::read(reader, locator).map(Report::from),
                "report" => line_xml::jacoco(reader, locator).map(Report::from),
                "coverage" => line_xml::cobertura(reader, locator).map(Report::from),
                "testsuites" | "testsuite" => junit::read(reader).map(Report::from),
                other => Err(flaw(&format!(
                    "its root element <{other}> is of no known format"
                ))),
            }
        }
        Some(_) => lcov::read(source, locator).map(Report::from),
    }
}

fn read_json(source: impl BufRead, path: &Path, locator: &mut Locator) -> Result<Report, Flaw> {
    let json: Json = serde_json::from_reader(BufReader::new(source)).map_err(|error| Flaw {
        line: error.line(),
        why: error.to_string(),
    })?;
    let flaw = |why: &str| Flaw {
        line: 1,
        why: why.to_owned(),
    };
    match json {
        Json {
            outcomes: Some(outcomes),
            ..
        } => Ok(cargo_mutants::read(
            outcomes,
            json.start_time.is_some() && json.end_time.is_none(),
            path,
            locator,
        )
        .into()),
        Json {
            files: Some(files), ..
        } => Ok(stryker::read(
            files,
            &json.test_files,
            json.project_root.as_deref(),
            json.config,
            locator,
        )),
        Json {
            format: Some(format),
            ..
        } if format > super::stored::FORMAT => Err(flaw("it is from a newer Shipway")),
        Json {
            report: Some(report),
            ..
        } => Ok(report),
        _ => Err(flaw("it is JSON of no known format")),
    }
}

impl From<Mutations> for Report {
    fn from(mutation: Mutations) -> Self {
        Self {
            mutation: Some(mutation),
            ..Self::default()
        }
    }
}

impl From<Coverage> for Report {
    fn from(coverage: Coverage) -> Self {
        Self {
            coverage: Some(coverage),
            ..Self::default()
        }
    }
}

impl From<Tests> for Report {
    fn from(tests: Tests) -> Self {
        Self {
            tests: Some(tests),
            ..Self::default()
        }
    }
}
