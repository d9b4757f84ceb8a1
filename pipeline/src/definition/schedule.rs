//! The cron schedule of a pipeline.

use croner::Cron;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};

const HINT: &str = "give minute, hour, day, month and weekday, such as \"0 3 * * *\"";

/// If the clock is set back by no more than this, no scheduled run is repeated.
const CLOCK_TOLERANCE: SignedDuration = SignedDuration::from_secs(60);

/// A cron expression, in UTC.
#[derive(Debug, Clone, JsonSchema)]
#[schemars(with = "String", inline)]
pub struct Schedule {
    text: String,
    cron: Cron,
}

impl Schedule {
    fn parse(text: String) -> Result<Self, String> {
        match text.parse() {
            Ok(cron) => Ok(Self { text, cron }),
            Err(error) => Err(format!("`{text}` is not a schedule ({error}); {HINT}")),
        }
    }

    /// Fails for a date that does not exist, such as 30 February.
    pub(super) fn check_occurs(&self) -> Result<(), String> {
        match self.next_after(Timestamp::UNIX_EPOCH) {
            Some(_) => Ok(()),
            None => Err(format!("`{self}` names a day that never comes; {HINT}")),
        }
    }

    /// Whether `stored` can be trusted as the last run's time. A future one means a wrong clock.
    pub fn may_count_from(stored: Timestamp, now: Timestamp) -> bool {
        stored.duration_since(now) <= CLOCK_TOLERANCE
    }

    /// Returns the first scheduled time after `time`.
    pub fn next_after(&self, time: Timestamp) -> Option<Timestamp> {
        let whole_second = Timestamp::from_second(time.as_second()).ok()?;
        let next = self
            .cron
            .find_next_occurrence(&TimeZone::UTC.to_datetime(whole_second), false)
            .ok()?;
        TimeZone::UTC.to_timestamp(next).ok()
    }
}

impl TryFrom<String> for Schedule {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let schedule = Self::parse(text)?;
        schedule.check_occurs()?;
        Ok(schedule)
    }
}

/// Checks only the syntax, so that stored definitions are not validated.
impl<'de> Deserialize<'de> for Schedule {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

impl std::fmt::Display for Schedule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_time_is_strictly_later() {
        let nightly = Schedule::try_from("0 3 * * *".to_owned()).unwrap();
        let next = |time: &str| {
            nightly
                .next_after(time.parse().unwrap())
                .unwrap()
                .to_string()
        };
        assert_eq!(next("2026-03-04T02:59:59.5Z"), "2026-03-04T03:00:00Z");
        assert_eq!(next("2026-03-04T03:00:00.5Z"), "2026-03-05T03:00:00Z");
    }

    #[test]
    fn a_stored_time_counts_unless_it_is_well_in_the_future() {
        let now = "2026-03-04T03:00:00Z".parse().unwrap();
        let counts = |stored: &str| Schedule::may_count_from(stored.parse().unwrap(), now);
        assert!(counts("1999-01-01T00:00:00Z"));
        assert!(counts("2026-03-04T03:00:30Z"));
        assert!(!counts("2026-03-04T03:02:00Z"));
        assert!(!counts("2036-03-04T03:00:00Z"));
    }

    #[test]
    fn a_day_that_never_comes_is_refused() {
        assert!(Schedule::try_from("0 0 30 2 *".to_owned()).is_err());
    }
}
