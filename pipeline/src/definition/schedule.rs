//! When a pipeline starts by the clock.

use croner::Cron;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::Deserialize;

/// A cron expression, in UTC.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", inline)]
pub struct Schedule {
    text: String,
    cron: Cron,
}

impl Schedule {
    /// The first time that it names after `time`.
    pub fn next_after(&self, time: Timestamp) -> Option<Timestamp> {
        let whole = Timestamp::from_second(time.as_second()).ok()?;
        let next = self
            .cron
            .find_next_occurrence(&TimeZone::UTC.to_datetime(whole), false)
            .ok()?;
        TimeZone::UTC.to_timestamp(next).ok()
    }
}

impl TryFrom<String> for Schedule {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let remedy = "give minute, hour, day, month and weekday, such as \"0 3 * * *\"";
        let cron = text
            .parse()
            .map_err(|error| format!("`{text}` is not a schedule ({error}); {remedy}"))?;
        let schedule = Self { text, cron };
        match schedule.next_after(Timestamp::UNIX_EPOCH) {
            Some(_) => Ok(schedule),
            None => Err(format!(
                "`{schedule}` names a day that never comes; {remedy}"
            )),
        }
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
    fn a_day_that_never_comes_is_refused() {
        assert!(Schedule::try_from("0 0 30 2 *".to_owned()).is_err());
    }
}
