//! One reader for each format. All stream their file, and the content says which one applies.

mod analysis;
mod cargo_mutants;
mod junit;
mod lcov;
pub(super) mod limits;
mod line_xml;
mod pit;
mod stryker;
pub(super) mod xml;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use serde::Deserialize;
use serde::de::IgnoredAny;
use shipway_pipeline::support::text;
use shipway_pipeline::{Problem, Result};

pub(super) use self::analysis::FORMAT;
use super::locate::Locator;
use super::text::{Mask, Raw};
use super::{Coverage, Mutations, Outcome, Report, Tests};

const FORMATS: &str =
    "PIT, cargo-mutants, Stryker, JaCoCo, LCOV, Cobertura and JUnit reports are understood";

/// What is wrong with a report, and at which line. It never quotes the report, which may hold secrets.
pub(super) struct Flaw {
    line: usize,
    why: String,
}

/// The keys of all the JSON formats, so that one pass both tells them apart and reads them.
#[derive(Deserialize)]
struct Json {
    outcomes: Option<Vec<cargo_mutants::Entry>>,
    start_time: Option<IgnoredAny>,
    end_time: Option<IgnoredAny>,
    total_mutants: Option<u64>,
    caught: Option<u64>,
    missed: Option<u64>,
    timeout: Option<u64>,
    files: Option<stryker::Files>,
    #[serde(rename = "testFiles", default)]
    test_files: stryker::TestFiles,
    #[serde(rename = "projectRoot")]
    project_root: Option<Raw>,
    config: Option<stryker::Config>,
    /// Of Shipway's own `analysis.json`.
    report: Option<Report>,
    format: Option<u32>,
}

/// Reads the report at `path`, which messages call `file`, about the project at `root`.
pub fn read(path: &Path, file: &str, root: &Path) -> Result<Report> {
    read_masked(path, file, root, Mask::NONE)
}

/// Reads a report from memory. It touches no file, so names stay as the report has them.
pub fn read_bytes(bytes: &[u8]) -> Result<Report> {
    let mut locator = Locator::without_project(Mask::NONE);
    read_any(bytes, None, &mut locator, Mask::NONE).map_err(|flaw| flaw.into_problem("report"))
}

impl Flaw {
    fn of_whole_file(why: impl ToString) -> Self {
        Self {
            line: 1,
            why: why.to_string(),
        }
    }

    fn into_problem(self, file: &str) -> Problem {
        Problem::failed(format!("this report cannot be read: {}", self.why))
            .at(file, self.line.max(1))
            .hint(format!("check that its tool ran to the end; {FORMATS}"))
    }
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
        .map_err(|flaw| flaw.into_problem(&name))?;
    let files: BTreeSet<&str> = report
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
    let head = File::open(path)
        .and_then(decoded)
        .and_then(|mut text| head(&mut text))
        .unwrap_or_default();
    let head = String::from_utf8_lossy(&head);
    let head = crate::pattern!(r"(?s)<!--.*?-->|(?m)^#.*?$").replace_all(&head, "");
    match crate::pattern!(r"<([a-zA-Z]+)[\s>/]").captures(&head) {
        Some(root) if head.trim_start().starts_with('<') => {
            matches!(&root[1], "coverage" | "report")
        }
        // It is cut off before its root element.
        None if head.trim_start().starts_with('<') => !head.contains("<test"),
        _ => {
            head.trim_matches(['\0', ' ', '\t', '\r', '\n']).is_empty()
                || crate::pattern!("^\\s*(TN|SF):").is_match(&head)
        }
    }
}

fn head(source: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    source.take(4096).read_to_end(&mut head)?;
    Ok(head)
}

/// The file as UTF-8, from whatever its mark, its look or its XML declaration says that it is.
pub(super) fn decoded(mut file: impl Read) -> io::Result<impl Read> {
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

/// The first byte that is not spacing, which tells the syntax, and all of `source`.
pub(super) fn first_byte(mut source: impl Read) -> io::Result<(Option<u8>, impl Read)> {
    let head = head(&mut source)?;
    let first = head.trim_ascii_start().first().copied();
    Ok((first, io::Cursor::new(head).chain(source)))
}

fn read_any(
    source: impl Read,
    path: Option<&Path>,
    locator: &mut Locator,
    mask: Mask,
) -> Result<Report, Flaw> {
    let (first, source) = decoded(source)
        .and_then(first_byte)
        .map_err(Flaw::of_whole_file)?;
    let source = BufReader::with_capacity(64 << 10, source);
    match first {
        None => Err(Flaw::of_whole_file("it is empty")),
        Some(b'{') => read_json(source, path, locator, mask),
        Some(b'<') => {
            let mut reader = xml::Reader::new(source);
            match &*reader.root()? {
                "mutations" => pit::read(reader, locator, mask).map(Report::from),
                "report" => line_xml::jacoco(reader, locator).map(Report::from),
                "coverage" => line_xml::cobertura(reader, locator).map(Report::from),
                "testsuites" | "testsuite" => junit::read(reader, mask),
                _ => Err(Flaw::of_whole_file(
                    "its root element is of no known format",
                )),
            }
        }
        Some(_) => lcov::read(source, locator).map(Report::from),
    }
}

/// serde quotes the value that it did not expect, and escapes it so that a mask would miss it.
fn json_flaw(error: serde_json::Error) -> Flaw {
    let quoted =
        crate::pattern!(r"(?s)^(invalid type|invalid value|unknown variant).*(, expected )");
    Flaw {
        line: error.line(),
        why: quoted.replace(&error.to_string(), "$1$2").into_owned(),
    }
}

fn read_json(
    source: impl Read,
    path: Option<&Path>,
    locator: &mut Locator,
    mask: Mask,
) -> Result<Report, Flaw> {
    let source = BufReader::new(limits::LimitedJson::new(source));
    let json: Json = serde_json::from_reader(source).map_err(json_flaw)?;
    if let Some(outcomes) = json.outcomes {
        let totals = cargo_mutants::Totals {
            mutants: json.total_mutants,
            caught: json.caught,
            missed: json.missed,
            timeout: json.timeout,
            has_no_end: json.start_time.is_some() && json.end_time.is_none(),
        };
        cargo_mutants::read(outcomes, &totals, path, locator, mask)
            .map(Report::from)
            .map_err(Flaw::of_whole_file)
    } else if let Some(files) = json.files {
        let root = json.project_root.as_ref();
        stryker::read(files, &json.test_files, root, json.config, locator, mask)
            .map_err(Flaw::of_whole_file)
    } else if json.format > Some(analysis::FORMAT) {
        Err(Flaw::of_whole_file("it is from a newer Shipway"))
    } else if let Some(report) = json.report {
        Ok(analysis::masked(report, mask))
    } else {
        Err(Flaw::of_whole_file("it is JSON of no known format"))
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
