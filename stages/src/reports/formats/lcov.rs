//! Reads LCOV tracefiles.

use std::collections::BTreeMap;
use std::io::{BufRead, Read};
use std::sync::Arc;

use super::error::ParseError;
use super::limits;
use crate::reports::Coverage;
use crate::reports::coverage::{Correction, Corrections, LineCounts, is_hit};
use crate::reports::locate::Locator;

const MAX_LINE: usize = 1 << 20;
const END_OF_RECORD: &str = "end_of_record";
const UNKNOWN_FORMAT: &str = "it is of no known format";

struct Record {
    file: Arc<str>,
    lines: BTreeMap<u32, bool>,
    found: Option<u32>,
    hit: Option<u32>,
}

#[derive(Default)]
struct Tracefile {
    coverage: Coverage,
    corrections: Corrections,
    open: Option<Record>,
    has_records: bool,
}

pub fn read(mut source: impl BufRead, locator: &mut Locator) -> Result<Coverage, ParseError> {
    let mut tracefile = Tracefile::default();
    let mut bytes = Vec::new();
    let mut line = 0;
    loop {
        bytes.clear();
        line += 1;
        let error_here = |reason| ParseError { line, reason };
        let length = (&mut source)
            .take(MAX_LINE as u64)
            .read_until(b'\n', &mut bytes)
            .map_err(|error| error_here(error.to_string()))?;
        if length == 0 {
            return tracefile.finish().map_err(error_here);
        }
        tracefile
            .add_line(String::from_utf8_lossy(&bytes).trim(), locator)
            .map_err(error_here)?;
        if length == MAX_LINE {
            return Err(error_here("a line is over the limit of 1 MiB".to_owned()));
        }
    }
}

impl Tracefile {
    fn add_line(&mut self, mut line: &str, locator: &mut Locator) -> Result<(), String> {
        // If tracefiles without a final line break are concatenated, the next record starts on this
        // line.
        if let Some(rest) = line.strip_prefix(END_OF_RECORD) {
            self.end_record()?;
            line = rest;
        }
        let line = line.trim_start_matches('\u{feff}');
        let (key, value) = line.split_once(':').unwrap_or((line, ""));
        match (key, &mut self.open) {
            ("SF" | "KF" | "TN", Some(record)) if key != "TN" || !record.lines.is_empty() => {
                return Err(format!(
                    "the record before this line has no {END_OF_RECORD}"
                ));
            }
            ("SF" | "KF", None) => {
                self.open = Some(Record {
                    file: locator.file(limits::path(&value.to_owned().into())?),
                    lines: BTreeMap::new(),
                    found: None,
                    hit: None,
                });
            }
            ("DA", Some(record)) => {
                let mut fields = value.split(',').map(str::trim);
                let number = fields.next().and_then(|text| text.parse().ok());
                let hits = fields.next().and_then(|text| text.parse().ok());
                let (number, hits) = number
                    .zip(hits)
                    .ok_or("this DA record lacks its line or its count")?;
                *record.lines.entry(number).or_default() |= is_hit(hits);
            }
            ("LF", Some(record)) => record.found = limits::line_total(&value.to_owned().into())?,
            ("LH", Some(record)) => record.hit = limits::line_total(&value.to_owned().into())?,
            ("" | "TN", _) | (_, Some(_)) => {}
            (_, None) if key.starts_with('#') => {}
            (_, None) => return Err(UNKNOWN_FORMAT.to_owned()),
        }
        Ok(())
    }

    fn end_record(&mut self) -> Result<(), String> {
        let record = self.open.take().ok_or(UNKNOWN_FORMAT)?;
        self.has_records = true;
        let listed = LineCounts::of_lines(record.lines.values());
        let stated = LineCounts::of_total(
            record.hit.unwrap_or(listed.covered as u32),
            record.found.unwrap_or(record.lines.len() as u32),
        );
        if let Some(correction) = Correction::between(listed, stated) {
            correction.add_to(&mut self.corrections, record.file.to_string());
        }
        for (number, is_covered) in record.lines {
            self.coverage.add(&record.file, number, is_covered);
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Coverage, String> {
        if self.open.is_some() {
            return Err("it is cut off".to_owned());
        }
        if !self.has_records {
            return Err(UNKNOWN_FORMAT.to_owned());
        }
        self.coverage.correct(self.corrections);
        Ok(self.coverage)
    }
}
