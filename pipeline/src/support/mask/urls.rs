//! Masks credentials in URLs. They are recognised by position, so they need not be known secrets.

use std::ops::Range;

use super::masker::MASK;

/// A user name of this length or more may be a token.
const LONG_USER_NAME: usize = 16;

/// A query parameter holds a credential if its name ends in one of these.
const SECRET_PARAMETERS: [&str; 8] = [
    "token",
    "password",
    "secret",
    "signature",
    "sig",
    "apikey",
    "_key",
    "-key",
];

/// Returns `text` with the credentials in its URLs masked.
pub fn without_url_credentials(text: &str) -> String {
    replace(text, credential_ranges(text))
}

/// Returns the part of `url` that is certainly secret. An ordinary user name is not, since it may
/// also appear in paths.
pub fn url_password(url: &str) -> Option<&str> {
    let (_, rest) = url.split_once("://")?;
    let (user, password) = user_info(rest)?.split_once(':')?;
    Some(if is_placeholder(password) {
        user
    } else {
        password
    })
}

/// Whether two URLs are the same, apart from their credentials and how those are masked.
pub fn is_same_url(one: &str, other: &str) -> bool {
    let without_user_info = |url: &str| {
        let url = without_url_credentials(url);
        let (scheme, rest) = url.split_once("://").unwrap_or(("", &url));
        let length = user_info(rest).map_or(0, |found| found.len() + "@".len());
        format!("{scheme}://{}", &rest[length..])
    };
    without_user_info(one) == without_user_info(other)
}

/// Some services take a token as the user name, beside a fixed word such as `x-oauth-basic`.
fn is_placeholder(password: &str) -> bool {
    password.starts_with("x-") && password.len() < LONG_USER_NAME
}

/// Returns `url` with only its password masked, or its user name if there is no password.
///
/// Stores identify a repository by this text, so the result must never change.
pub fn repository_identity(url: &str) -> String {
    let ranges = url.match_indices("://").filter_map(|(at, _)| {
        let start = at + "://".len();
        let user_info = user_info(&url[start..])?;
        let end = start + user_info.len();
        match user_info.find(':') {
            Some(colon) if colon + 1 < user_info.len() => Some(start + colon + 1..end),
            _ => (!url[..at].ends_with("ssh")).then_some(start..end),
        }
    });
    replace(url, ranges.collect())
}

fn replace(text: &str, mut ranges: Vec<Range<usize>>) -> String {
    ranges.sort_by_key(|range| range.start);
    let mut masked = String::with_capacity(text.len());
    let mut done = 0;
    for range in ranges {
        if range.start >= done {
            masked.push_str(&text[done..range.start]);
            masked.push_str(MASK);
        }
        done = done.max(range.end);
    }
    masked + &text[done..]
}

fn credential_ranges(text: &str) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    let mut separators = text.match_indices("://").map(|(at, _)| at).peekable();
    while let Some(at) = separators.next() {
        let start = at + "://".len();
        let rest = &text[start..separators.peek().map_or(text.len(), |next| *next)];
        let is_ssh = text[..at].ends_with("ssh");
        let in_user_info = secret_user_info(rest, is_ssh);
        for range in in_user_info.into_iter().chain(secret_parameters(rest)) {
            ranges.push(start + range.start..start + range.end);
        }
    }
    ranges
}

/// Returns the text before the `@` of a URL. `rest` is the text after its `://`.
fn user_info(rest: &str) -> Option<&str> {
    let authority = rest.split(|c: char| c == '/' || c.is_whitespace()).next()?;
    Some(&authority[..authority.rfind('@')?])
}

/// Like [`user_info`], for a password with an unencoded `/`, such as one in base64.
fn user_info_with_slash(rest: &str) -> Option<&str> {
    let url = until_end_of_url(rest);
    let (_, port) = url.split('/').next()?.split_once(':')?;
    let is_address = url.starts_with('[') || port.starts_with(['$', '{']);
    if is_address || (!port.is_empty() && port.bytes().all(|byte| byte.is_ascii_digit())) {
        return None;
    }
    Some(&url[..url.find('@')?])
}

fn secret_user_info(rest: &str, is_ssh: bool) -> Option<Range<usize>> {
    let user_info = user_info(rest).or_else(|| user_info_with_slash(rest))?;
    let (user, password) = user_info.split_once(':').unwrap_or((user_info, ""));
    if is_ssh && password.is_empty() {
        return None;
    }
    let may_be_token =
        user.len() >= LONG_USER_NAME || user.len() > password.len() || is_placeholder(password);
    let start = if may_be_token { 0 } else { user.len() + 1 };
    Some(start.min(user_info.len())..user_info.len())
}

fn secret_parameters(rest: &str) -> Vec<Range<usize>> {
    let Some((path, query)) = until_end_of_url(rest).split_once('?') else {
        return Vec::new();
    };
    let mut ranges = Vec::new();
    let mut start = path.len() + 1;
    for pair in query.split('&') {
        if let Some((name, value)) = pair.split_once('=') {
            let lower = name.to_ascii_lowercase();
            if !value.is_empty() && SECRET_PARAMETERS.iter().any(|end| lower.ends_with(end)) {
                ranges.push(start + name.len() + 1..start + pair.len());
            }
        }
        start += pair.len() + 1;
    }
    ranges
}

fn until_end_of_url(rest: &str) -> &str {
    let is_end = |c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '`' | '<' | '>');
    &rest[..rest.find(is_end).unwrap_or(rest.len())]
}
