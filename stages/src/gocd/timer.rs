//! Quartz timers as cron schedules.

use shipway_pipeline::definition::Schedule;

const WEEKDAYS: [&str; 7] = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];
/// The lowest and highest value of each field of cron.
const RANGES: [(&str, &str); 5] = [
    ("0", "59"),
    ("0", "23"),
    ("1", "31"),
    ("1", "12"),
    ("SUN", "SAT"),
];

/// `None` if it needs seconds, years, or Quartz's `L`, `W` or `#`.
pub fn schedule(quartz: &str) -> Option<String> {
    let quartz = quartz.to_uppercase();
    let (["0" | "00", minute, hour, day, month, weekday]
    | ["0" | "00", minute, hour, day, month, weekday, "*"]) =
        quartz.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return None;
    };
    if day.contains(['L', 'W']) || weekday.contains(['L', '#']) {
        return None;
    }
    let part = |text: &str, field: usize| {
        let (range, step) = text
            .split_once('/')
            .map_or((text, None), |(range, step)| (range, Some(step)));
        // Quartz counts weekdays from 1, and cron from 0.
        let end = |end: &str| match end.parse::<usize>() {
            Ok(number) if field == 4 => WEEKDAYS
                .get(number.checked_sub(1)?)
                .map(|name| (*name).to_owned()),
            _ => Some(end.replace('?', "*")),
        };
        let (range, (lowest, highest)) = (
            range
                .split('-')
                .map(end)
                .collect::<Option<Vec<_>>>()?
                .join("-"),
            RANGES[field],
        );
        Some(match step {
            None => range,
            Some(step) if range == lowest || range.is_empty() => format!("*/{step}"),
            Some(step) if range == "*" || range.contains('-') => format!("{range}/{step}"),
            Some(step) => format!("{range}-{highest}/{step}"),
        })
    };
    let field = |(field, text): (usize, &str)| {
        Some(
            text.split(',')
                .map(|text| part(text, field))
                .collect::<Option<Vec<_>>>()?
                .join(","),
        )
    };
    let cron = [minute, hour, day, month, weekday]
        .into_iter()
        .enumerate()
        .map(field)
        .collect::<Option<Vec<_>>>()?
        .join(" ");
    Schedule::try_from(cron.clone()).is_ok().then_some(cron)
}

#[cfg(test)]
mod tests {
    use super::schedule;

    #[test]
    fn weekdays_and_steps_keep_their_meaning() {
        let cases = [
            ("0 15 10 ? * 2-6", "15 10 * * MON-FRI"),
            ("0 0/15 3/4 * JUL ? *", "*/15 3-23/4 * JUL *"),
            ("0 0 22 ? * wed,1", "0 22 * * WED,SUN"),
        ];
        for (quartz, cron) in cases {
            assert_eq!(schedule(quartz).as_deref(), Some(cron));
        }
    }

    #[test]
    fn what_only_quartz_has_is_not_guessed_at() {
        for quartz in [
            "30 0 0 * * ?",
            "0 0 0 L * ?",
            "0 0 0 15W * ?",
            "0 0 0 ? * 6#3",
            "0 0 0 * * ? 2030",
            "0 0 0 ? * 0",
            "nightly",
        ] {
            assert_eq!(schedule(quartz), None, "{quartz}");
        }
    }
}
