//! Deciding when a scheduled pipeline is due.

use std::time::Duration;

use jiff::Timestamp;
use shipway_pipeline::Result;
use shipway_pipeline::definition::Schedule;
use shipway_pipeline::model::run::RunTrigger;
use shipway_pipeline::store::{Filter, Store};

use crate::records::{Records, StateKey};

pub fn mark_scheduled(
    records: &Records,
    pipeline: &str,
    schedule: &str,
    time: Timestamp,
) -> Result<()> {
    records.set_state(
        StateKey::Scheduled { pipeline },
        &format!("{time} {schedule}"),
    )
}

/// A time that passed while the server was down is made up for, once. A new schedule starts from now,
/// and so does one whose last time is in the future.
pub fn until_due(
    store: &Store,
    records: &Records,
    pipeline: &str,
    schedule: &Schedule,
) -> Result<Option<Duration>> {
    let (mark, now) = (
        records.state(StateKey::Scheduled { pipeline })?,
        Timestamp::now(),
    );
    let marked = mark.as_deref().and_then(|mark| mark.split_once(' '));
    let last = match marked
        .filter(|(_, known)| *known == schedule.to_string())
        .and_then(|(time, _)| time.parse().ok())
        .filter(|time| Schedule::may_count_from(*time, now))
    {
        Some(last) => last,
        None => mark_scheduled(records, pipeline, &schedule.to_string(), now).map(|()| now)?,
    };
    // A kill may have come between a scheduled run's start and its mark.
    let newest = store.history(&Filter::newest(pipeline, 1))?.pop();
    let last = newest
        .filter(|run| run.inputs.trigger == RunTrigger::Schedule)
        .filter(|run| Schedule::may_count_from(run.started_at, now))
        .map_or(last, |run| run.started_at.max(last));
    Ok(schedule
        .next_after(last)
        .map(|next| next.duration_since(now).try_into().unwrap_or_default()))
}
