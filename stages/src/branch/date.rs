//! The date of a release.

use jiff::Timestamp;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::{Context, Problem, Result};

/// Returns the time to write into notes and commits: `SOURCE_DATE_EPOCH` if set, otherwise now.
pub fn date(host: &Host) -> Result<Timestamp> {
    let Some(text) = host.var("SOURCE_DATE_EPOCH") else {
        return Timestamp::from_second(Timestamp::now().as_second()).cannot("read the clock");
    };
    let seconds = text
        .trim()
        .parse::<u32>()
        .ok()
        .and_then(|seconds| Timestamp::from_second(seconds.into()).ok());
    seconds.ok_or_else(|| {
        Problem::usage(format!(
            "SOURCE_DATE_EPOCH is `{text}`, which is not a time"
        ))
        .hint("give seconds since 1970, or unset it")
    })
}
