//! Calculates and formats percentages.

/// Formats a percentage without trailing zeros. A value below 100 is never rounded up to 100.
pub fn percent(value: f64) -> String {
    let shown = if value < 100.0 {
        value.min(99.99)
    } else {
        value
    };
    let digits = format!("{shown:.2}");
    format!("{}%", digits.trim_end_matches('0').trim_end_matches('.'))
}

/// Returns `part` as a percentage of `whole`, or `None` if `whole` is zero.
pub fn percentage(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| 100.0 * part as f64 / whole as f64)
}
