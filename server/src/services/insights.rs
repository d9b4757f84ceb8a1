//! Lead time, release frequency and failure rate, by week.

use jiff::Timestamp;
use serde::Serialize;
use shipway_pipeline::project::Project;
use shipway_pipeline::{Context, Result};

pub const WEEKS: i64 = 12;
const WEEK: i64 = 7 * 86_400;
/// The first Monday of 1970.
const MONDAY: i64 = 4 * 86_400;

/// The statistics of one week.
#[derive(Serialize, schemars::JsonSchema)]
pub struct Week {
    /// A Monday, in UTC.
    #[schemars(with = "crate::view::Time")]
    pub start: Timestamp,
    pub releases: usize,
    /// The median time from a released build's commit to its release.
    pub lead_time_seconds: Option<i64>,
    /// The number of runs that passed or failed.
    pub runs: usize,
    pub failed: usize,
}

/// Returns the last `WEEKS` weeks, oldest first. The last one contains `now`.
pub fn weeks(project: &Project, now: Timestamp) -> Result<Vec<Week>> {
    let week_of = |time: Timestamp| (time.as_second() - MONDAY).div_euclid(WEEK);
    let start_of =
        |week: i64| Timestamp::from_second(week * WEEK + MONDAY).cannot("read the clock");
    let first = week_of(now) + 1 - WEEKS;
    let outcomes = project.store.outcomes_since(start_of(first)?)?;
    let releases = project.store.releases_since(start_of(first)?)?;
    let week = |week: i64| {
        let released = releases
            .iter()
            .filter_map(|run| Some((run.finished_at?, run.candidate.as_ref()?)))
            .filter(|(time, _)| week_of(*time) == week);
        let mut lead_times = released
            .map(|(time, candidate)| {
                Ok((time.as_second() - project.mirror.time(&candidate.source.commit)?).max(0))
            })
            .collect::<Result<Vec<_>>>()?;
        lead_times.sort_unstable();
        let ran = || outcomes.iter().filter(|(time, _)| week_of(*time) == week);
        Ok(Week {
            start: start_of(week)?,
            releases: lead_times.len(),
            lead_time_seconds: lead_times.get(lead_times.len() / 2).copied(),
            runs: ran().count(),
            failed: ran().filter(|(_, has_failed)| *has_failed).count(),
        })
    };
    (first..first + WEEKS).map(week).collect()
}
