//! Converts Quartz timers to cron schedules.

use shipway_pipeline::definition::Schedule;

const WEEKDAY_FIELD: usize = 4;
const WEEKDAYS: [&str; 7] = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];
/// The lowest and highest value of each field of cron.
const RANGES: [(&str, &str); 5] = [
    ("0", "59"),
    ("0", "23"),
    ("1", "31"),
    ("1", "12"),
    ("SUN", "SAT"),
];

/// Returns `None` if the timer uses seconds, years, or Quartz's `L`, `W` or `#`.
pub fn to_cron(quartz: &str) -> Option<String> {
    let quartz = quartz.to_uppercase();
    let fields: Vec<&str> = quartz.split_whitespace().collect();
    let [second, minute, hour, day, month, weekday, ref year @ ..] = fields[..] else {
        return None;
    };
    if !matches!(second, "0" | "00") || !matches!(year, [] | ["*"]) {
        return None;
    }
    if day.contains(['L', 'W']) || weekday.contains(['L', '#']) {
        return None;
    }
    let mut converted = Vec::new();
    for (field, text) in [minute, hour, day, month, weekday].into_iter().enumerate() {
        let items: Option<Vec<String>> = text
            .split(',')
            .map(|item| convert_item(item, field))
            .collect();
        converted.push(items?.join(","));
    }
    let cron = converted.join(" ");
    Schedule::try_from(cron.clone()).is_ok().then_some(cron)
}

/// Converts one item of a field's list, such as `5`, `2-6` or `0/15`.
fn convert_item(item: &str, field: usize) -> Option<String> {
    let Some((range, step)) = item.split_once('/') else {
        return convert_range(item, field);
    };
    let range = convert_range(range, field)?;
    let (lowest, highest) = RANGES[field];
    Some(if range == lowest || range.is_empty() {
        format!("*/{step}")
    } else if range == "*" || range.contains('-') {
        format!("{range}/{step}")
    } else {
        format!("{range}-{highest}/{step}")
    })
}

fn convert_range(range: &str, field: usize) -> Option<String> {
    let mut values = Vec::new();
    for value in range.split('-') {
        // Quartz numbers weekdays from 1 and cron from 0, so they are written as names.
        if field == WEEKDAY_FIELD
            && let Ok(number) = value.parse::<usize>()
        {
            values.push(WEEKDAYS.get(number.checked_sub(1)?)?.to_string());
        } else {
            values.push(value.replace('?', "*"));
        }
    }
    Some(values.join("-"))
}

#[cfg(test)]
mod tests {
    use super::to_cron;

    #[test]
    fn weekdays_and_steps_keep_their_meaning() {
        let cases = [
            ("0 15 10 ? * 2-6", "15 10 * * MON-FRI"),
            ("0 0/15 3/4 * JUL ? *", "*/15 3-23/4 * JUL *"),
            ("0 0 22 ? * wed,1", "0 22 * * WED,SUN"),
        ];
        for (quartz, cron) in cases {
            assert_eq!(to_cron(quartz).as_deref(), Some(cron));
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
            assert_eq!(to_cron(quartz), None, "{quartz}");
        }
    }
}
