//! LCOV's tracefile.

use std::io::{BufRead, Read};

use super::Flaw;
use crate::reports::Coverage;
use crate::reports::locate::Locator;

const MAX_LINE: u64 = 1 << 20;

pub fn read(mut source: impl BufRead, locator: &mut Locator) -> Result<Coverage, Flaw> {
    let (mut coverage, mut file, mut records) = (Coverage::default(), None, 0);
    let (mut bytes, mut line) = (Vec::new(), 0);
    loop {
        bytes.clear();
        line += 1;
        let flaw = |why: &str| Flaw {
            line,
            why: why.to_owned(),
        };
        if (&mut source)
            .take(MAX_LINE)
            .read_until(b'\n', &mut bytes)
            .map_err(|error| flaw(&error.to_string()))?
            == 0
        {
            return match (file, records) {
                (Some(_), _) => Err(flaw("it is cut off")),
                (None, 0) => Err(flaw("it is of no known format")),
                (None, _) => Ok(coverage),
            };
        }
        let text = String::from_utf8_lossy(&bytes);
        match (
            text.trim().split_once(':').unwrap_or((text.trim(), "")),
            &file,
        ) {
            (("SF", name), _) => file = Some(locator.file(name)),
            (("DA", fields), Some(file)) => {
                let mut fields = fields.split(',').map(str::trim);
                let (number, hits) = (
                    fields.next().and_then(|text| text.parse().ok()),
                    fields.next().and_then(|text| text.parse::<f64>().ok()),
                );
                let (number, hits) = number
                    .zip(hits)
                    .ok_or_else(|| flaw("this DA record lacks its line or its count"))?;
                coverage.add(file, number, hits > 0.0);
            }
            (("end_of_record", _), Some(_)) => (file, records) = (None, records + 1),
            ((key, _), None) if !matches!(key, "" | "TN") && !key.starts_with('#') => {
                return Err(flaw("it is of no known format"));
            }
            _ => {}
        }
    }
}
