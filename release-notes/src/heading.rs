//! What a heading means, and how to write another in its style.

use std::ops::Range;

use jiff::civil::Date;

use crate::{Release, pattern};

const PENDING: &[&str] = &[
    "unreleased",
    "unreleased changes",
    "upcoming",
    "upcoming changes",
    "upcoming release",
    "upcoming version",
    "next",
    "next release",
    "next version",
    "vnext",
    "pending",
    "pending changes",
    "pending release",
    "in development",
    "not released",
    "not yet released",
    "tbd",
];

/// Only this many bytes of a heading or label are searched for a version.
const MAX_SEARCHED: usize = 1000;
/// The most words in two of the [`PENDING`] phrases.
const MAX_PENDING_WORDS: usize = 6;

/// Whether a heading's words name the pending section.
pub fn is_pending(words: &str) -> bool {
    let words = words.to_lowercase();
    let has_a_word = |phrase: &&str| {
        phrase
            .split(' ')
            .next()
            .is_some_and(|first| words.contains(first))
    };
    if !PENDING.iter().any(has_a_word) || (date(&words).is_some() && version(&words).is_some()) {
        return false;
    }
    // A project's name may stand before a version: `Jumi 1.2.0 (unreleased)`.
    let after_version = version(&words).map(|at| match words[..at.start].contains("unreleased") {
        true => &words[..at.start],
        false => &words[at.end..],
    });
    let rest = pattern!(
        r"\b(releasedate|release date|yyyy-mm-dd|[0-9x?]{4}-[0-9x?]{2}-[0-9x?]{2}|v?x\.y\.z)"
    )
    .replace_all(after_version.unwrap_or(&words), " ");
    let rest: Vec<&str> = rest
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !matches!(*word, "" | "x" | "v" | "dev" | "main" | "master"))
        .collect();
    if rest.len() > MAX_PENDING_WORDS {
        return false;
    }
    (1..=rest.len()).any(|cut| {
        let (first, second) = (rest[..cut].join(" "), rest[cut..].join(" "));
        PENDING.contains(&first.as_str())
            && (second.is_empty() || PENDING.contains(&second.as_str()))
    })
}

/// Where the first version stands in `text`.
pub fn version(text: &str) -> Option<Range<usize>> {
    let text = &text[..text.floor_char_boundary(MAX_SEARCHED)];
    if !text.contains('.') {
        return None;
    }
    // Only a date with dots can be mistaken for a version, and it ends in a month and a year.
    let ends_a_date = |(month, year): (&str, &str)| {
        month.len() == 2 && year.len() >= 4 && (year.starts_with("19") || year.starts_with("20"))
    };
    let parts = text.split('.');
    let dated = (parts.clone().zip(parts.skip(1)))
        .any(ends_a_date)
        .then(|| date(text))
        .flatten()
        .map(|(at, _)| at);
    let is_dated = |at: usize| dated.as_ref().is_some_and(|date| date.contains(&at));
    // In `web-2.0 0.1.1` the first number is part of the name.
    let is_in_a_name = |found: &Range<usize>| {
        let rest = &text[found.end..];
        rest.matches('.').count() >= 2
            && pattern!(r"^\S* [\[v]*([0-9]{1,3}\.[0-9]+\.[0-9]+)")
                .captures(rest)
                .and_then(|next| next.get(1))
                .is_some_and(|next| !is_dated(found.end + next.start()))
            && !text[..found.start].trim_matches(['[', 'v']).is_empty()
    };
    pattern!(r"[0-9]+(\.[0-9]+)+(-[A-Za-z][0-9A-Za-z]*([.-][0-9A-Za-z]+)*|(a|b|rc)[0-9]+)?")
        .find_iter(text)
        .map(|found| found.range())
        .find(|found| !is_dated(found.start) && !is_in_a_name(found))
}

/// Whether a heading that starts with a version goes on like a title: `1.2.0 migration guide`.
///
/// A release may have a name, too. So unless any words `suffice`, they must be those of such a title.
pub fn is_about_a_version(words: &str, suffice: bool) -> bool {
    let rest = version(words).map_or("", |at| &words[at.end..]);
    let is_a_topic =
        || pattern!(r"(?i)^ (to|and|users?|migrat\w*|upgrad\w*|compat\w*)\b").is_match(rest);
    rest.strip_prefix(' ')
        .is_some_and(|rest| rest.starts_with(char::is_alphabetic))
        && (suffice || is_a_topic())
        && date(rest).is_none()
        && !is_pending(words)
}

/// A version's numbers, which order releases.
pub fn numbers(version: &str) -> Vec<u64> {
    let core = version.split('-').next().unwrap_or(version);
    core.split('.')
        .map_while(|part| part.parse().ok())
        .collect()
}

/// Where a date stands in `text`, and the format that writes another like it.
fn date(text: &str) -> Option<(Range<usize>, String)> {
    let numeric = [
        (pattern!(r"\b\d{4}-\d\d-\d\d\b"), "%Y-%m-%d"),
        (pattern!(r"\b\d{4}/\d\d?/\d\d?\b"), "%Y/%m/%d"),
        (pattern!(r"\b\d\d\.\d\d\.(19|20)\d\d\b"), "%d.%m.%Y"),
        // Day or month first? Write what cannot be misread.
        (pattern!(r"\b\d\d?[/-]\d\d?[/-]\d{4}\b"), "%Y-%m-%d"),
    ];
    for (pattern, format) in numeric {
        if let Some(found) = pattern.find(text) {
            return Some((found.range(), format.to_owned()));
        }
    }
    let found = pattern!(
        r"(?i)(?:^|[^.\w])((\d\d?(?:st|nd|rd|th)? )?((?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)\.?( \d\d?(?:st|nd|rd|th)?)?(,?) \d{4})\b"
    )
    .captures(text)?;
    let format = format!(
        "{}{}{}{} %Y",
        found.get(2).map_or("", |_| "%-d "),
        if found[3].len() > 3 { "%B" } else { "%b" },
        found.get(4).map_or("", |_| " %-d"),
        &found[5],
    );
    Some((found.get(1)?.range(), format))
}

/// Where a heading's text stands within its source, without `#` marks or underline.
pub fn title(source: &str) -> Range<usize> {
    let line = source.lines().next().unwrap_or(source);
    if source.contains('\n') {
        return line.len() - line.trim_start().len()..line.trim_end().len();
    }
    let start = line.len() - line.trim_start().trim_start_matches('#').trim_start().len();
    let text = line.trim_end();
    let closed = text.trim_end_matches('#');
    let end = if closed.ends_with(' ') {
        closed.trim_end().len()
    } else {
        text.len()
    };
    start..end.max(start)
}

/// The heading `source` with another title. An underline that fitted its title still does.
pub fn retitle(source: &str, new_title: &str) -> String {
    let old = title(source);
    let mut after = source[old.end..].to_owned();
    if let Some((_, underline)) = source.rsplit_once('\n')
        && underline.trim().len() == source[old.clone()].chars().count()
    {
        let fitted = underline.trim()[..1].repeat(new_title.chars().count());
        after = after.replace(underline.trim(), &fitted);
    }
    format!("{}{new_title}{after}", &source[..old.start])
}

/// The title of `release`, in the style of the `latest` release's title.
///
/// If that title's version is an inline link, the new one links to `url`.
pub fn styled_like(latest: &str, release: &Release, url: Option<&str>) -> Option<String> {
    // An anchor is that release's own, and so is a suffix such as `-1` or `+build`.
    let latest = &*pattern!(r"<a [^>]*>(\s*</a>)?|</a>").replace_all(latest, "");
    let latest = latest.trim();
    let old_version = version(latest)?;
    let mut rest = &latest[old_version.end..];
    if let Some(suffix) = pattern!(r"^(-[0-9]{1,3}\b|\+[\w.]+|\.post[0-9]+)").find(rest) {
        rest = &rest[suffix.end()..];
    }
    let mut title = dated(&latest[..old_version.start], release.date) + &release.version;
    if let Some(link) = pattern!(r"^[*_`]*\](\([^)]*\)|\[[^\]]*\])").find(rest) {
        title += &match link.as_str().split_once('(').zip(url) {
            Some(((before, _), url)) => format!("{before}({url})"),
            None => link
                .as_str()
                .replace(&latest[old_version], &release.version),
        };
        rest = &rest[link.end()..];
    }
    // What follows the date, or a version without one, is about that release: a name, `[YANKED]`.
    let is_plain = |between| pattern!(r"(?i)^[^a-z]*(released?( on)?)?[^a-z]*$").is_match(between);
    Some(match date(rest) {
        Some((at, _)) if is_plain(&rest[..at.start]) => {
            let time = pattern!(r"^[ T,]+\d\d?:\d\d[^)\]*_`]*").find(&rest[at.end..]);
            let after = &rest[at.end + time.map_or(0, |time| time.end())..];
            let unclosed = rest[..at.start].contains('(') && !closers(after).contains(')');
            title
                + &dated(&rest[..at.end], release.date)
                + closers(after)
                + if unclosed { ")" } else { "" }
        }
        _ if pattern!(r"(^|[^0-9#])(19|20)\d\d($|[^0-9])").is_match(rest) => {
            format!("{title}{} ({})", closers(rest), release.date)
        }
        _ => title + closers(rest),
    })
}

fn closers(text: &str) -> &str {
    &text[..text.len() - text.trim_start_matches([']', ')', '*', '_', '`']).len()]
}

fn dated(text: &str, day: Date) -> String {
    let mut text = text.to_owned();
    if let Some((at, format)) = date(&text) {
        text.replace_range(at, &day.strftime(&format).to_string());
    }
    text
}
