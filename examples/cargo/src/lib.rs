//! Leap years and month lengths of the Gregorian calendar.

pub fn is_leap(year: u32) -> bool {
    year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)
}

/// `None` unless `month` is from 1 to 12.
pub fn days_in_month(year: u32, month: u32) -> Option<u32> {
    match month {
        2 => Some(if is_leap(year) { 29 } else { 28 }),
        4 | 6 | 9 | 11 => Some(30),
        1..=12 => Some(31),
        _ => None,
    }
}

/// No test pins the boundary of this one, which mutation analysis finds out.
pub fn is_before_reform(year: u32) -> bool {
    year < 1582
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_fourth_year_leaps_except_in_most_centuries() {
        assert_eq!([2023, 2024, 1900, 2000].map(is_leap), [false, true, false, true]);
    }

    #[test]
    fn months_have_their_lengths() {
        let lengths = [1, 2, 4, 13].map(|month| days_in_month(2024, month));
        assert_eq!(lengths, [Some(31), Some(29), Some(30), None]);
    }

    #[test]
    fn the_middle_ages_were_before_the_reform() {
        assert!(is_before_reform(1200) && !is_before_reform(2000));
    }
}
