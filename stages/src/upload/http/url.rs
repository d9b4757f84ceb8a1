//! Builds the URLs of a registry's API.

use reqwest::Url;

/// Appends `path` to `base`. A `/` separates segments, and other special characters are escaped.
pub fn join(base: &Url, path: &str) -> Url {
    let mut url = base.clone();
    if let Ok(mut segments) = url.path_segments_mut() {
        segments.pop_if_empty().extend(path.split('/'));
    }
    url
}

pub fn with_query(mut url: Url, pairs: &[(&str, &str)]) -> Url {
    url.query_pairs_mut().extend_pairs(pairs);
    url
}

/// Removes `suffix` from the end of the path. Users may write an address with or without it.
pub fn without_suffix(url: &Url, suffix: &str) -> Url {
    let mut base = url.clone();
    base.set_path(url.path().trim_end_matches('/').trim_end_matches(suffix));
    base
}
