//! Reads and rewrites the URLs at which forges show a comparison, a tag or a branch.

use std::ops::Range;

use crate::pattern;

/// The query parameters that hold the old and the new end of a comparison.
const PARAMETERS: [(&str, &str); 8] = [
    // GitLab
    ("from", "to"),
    // Bitbucket Server
    ("targetBranch", "sourceBranch"),
    // Azure DevOps
    ("baseVersion", "targetVersion"),
    // cgit
    ("id2", "id"),
    ("id2", "h"),
    // gitweb
    ("hp", "h"),
    ("hpb", "hb"),
    // Redmine
    ("rev_to", "rev"),
];

/// A URL that compares two revisions.
pub struct Comparison<'u> {
    url: &'u str,
    old: Range<usize>,
    new: Range<usize>,
}

impl<'u> Comparison<'u> {
    /// Reads the ends in the order that is usual on the URL's forge.
    pub fn parse(url: &'u str) -> Option<Self> {
        let address = url.split('#').next().unwrap_or(url);
        let path = address.split('?').next().unwrap_or(address);
        let (old, new) = ends_in_query(address).or_else(|| ends_in_path(path))?;
        Some(Self { url, old, new })
    }

    /// Treats the end whose name has the higher `score` as the old one. A tie changes nothing.
    pub fn with_old_end_by<S: Ord>(mut self, score: impl Fn(&str) -> S) -> Self {
        if score(&self.new_name()) > score(&self.old_name()) {
            std::mem::swap(&mut self.old, &mut self.new);
        }
        self
    }

    pub fn old_name(&self) -> String {
        self.name(&self.old)
    }

    pub fn new_name(&self) -> String {
        self.name(&self.new)
    }

    fn name(&self, end: &Range<usize>) -> String {
        let text = &self.url[end.clone()];
        percent_decode(&text[self.kind_prefix(text).len()..])
    }

    /// Returns the prefix of `end` that says whether it is a tag, a branch or a commit.
    fn kind_prefix(&self, end: &'u str) -> &'u str {
        let prefix = if self.is_azure() {
            pattern!(r"^G[TBC]")
        } else {
            pattern!(r"^refs(/|%2[Ff])(tags|heads)(/|%2[Ff])")
        };
        prefix.find(end).map_or("", |found| found.as_str())
    }

    fn is_azure(&self) -> bool {
        self.url.contains("baseVersion=")
    }

    /// Returns the URL with its ends replaced by the given tags. `None` leaves that end unchanged.
    pub fn with_tags(&self, old: Option<&str>, new: Option<&str>) -> String {
        let mut ends = [(&self.old, old), (&self.new, new)];
        ends.sort_by_key(|(end, _)| std::cmp::Reverse(end.start));
        let mut url = self.url.to_owned();
        for (end, tag) in ends {
            if let Some(tag) = tag {
                url.replace_range(end.clone(), &self.format_end(tag));
            }
        }
        url
    }

    /// Formats `tag` with the same prefix and escaping as the URL's current ends.
    fn format_end(&self, tag: &str) -> String {
        let old = &self.url[self.old.clone()];
        let new = &self.url[self.new.clone()];
        let prefix = if self.is_azure() {
            "GT".to_owned()
        } else {
            let either = self.kind_prefix(old).max(self.kind_prefix(new));
            either.replace("heads", "tags")
        };
        let is_in_query = self.url[..self.old.start].contains('?');
        prefix + &percent_encode(tag, &format!("{old} {new}"), is_in_query)
    }

    /// The page of `tag` on the same forge, if the forge is a known one.
    pub fn tag_page(&self, tag: &str) -> Option<String> {
        let pages = [
            (pattern!(r"/-/compare[/?]"), "/-/tags/"),
            (pattern!(r"/branches/compare/"), "/commits/tag/"),
            (
                pattern!(r"/compare/(commits|diff)\?"),
                "/commits?until=refs/tags/",
            ),
            (pattern!(r"/(branchCompare|branches)\?"), "?version=GT"),
            (pattern!(r"/(diff|log)/?\?"), "/tag/?h="),
            (pattern!(r"/compare/"), "/releases/tag/"),
        ];
        pages.into_iter().find_map(|(comparison, page)| {
            let repository = &self.url[..comparison.find_iter(self.url).last()?.start()];
            let tag = percent_encode(tag, "", page.contains('?'));
            Some(format!("{repository}{page}{tag}"))
        })
    }
}

type Ends = (Range<usize>, Range<usize>);

fn ends_in_query(address: &str) -> Option<Ends> {
    let parameters: Vec<(&str, Range<usize>)> = pattern!(r"[?&;](\w+)=([^&;]+)")
        .captures_iter(address)
        .filter_map(|found| Some((found.get(1)?.as_str(), found.get(2)?.range())))
        .collect();
    let value = |name: &str| {
        let found = parameters.iter().find(|(other, _)| *other == name);
        found.map(|(_, value)| value.clone())
    };
    PARAMETERS
        .iter()
        .find_map(|(old, new)| value(old).zip(value(new)))
        .or_else(|| split_range(address, value("q").or_else(|| value("h"))?))
}

fn ends_in_path(path: &str) -> Option<Ends> {
    // A tag's name may have slashes, so it starts after the word that names the page.
    let page = pattern!(r"^.*/(compare|\+?log|\+|diff|commits)/").find(path);
    let start = match page {
        Some(page) => page.end(),
        None => path.rfind('/')? + 1,
    };
    let suffix = pattern!(r"(/|\.diff|\.patch)$").find(&path[start..]);
    let end = path.len() - suffix.map_or(0, |suffix| suffix.len());
    let (first, second) = split_range(path, start..end)?;
    let is_bitbucket = path.contains("/branches/compare/")
        || path.contains("//bitbucket.org/")
        || path[first.end..].starts_with('%');
    Some(if is_bitbucket {
        (second, first)
    } else {
        (first, second)
    })
}

/// The two sides of `a..b`, `a...b` or `a%0Db`. The second may be empty, for the default branch.
fn split_range(url: &str, within: Range<usize>) -> Option<Ends> {
    let text = &url[within.clone()];
    let separator = pattern!(r"\.{2,3}|%0[Dd]").find(text)?;
    if separator.start() == 0 || text[separator.end()..].starts_with('/') {
        return None;
    }
    Some((
        within.start..within.start + separator.start(),
        within.start + separator.end()..within.end,
    ))
}

/// Returns the range of the tag of `version` in the URL of a tag's page, files or commits.
fn tag_range(url: &str, version: &str) -> Option<Range<usize>> {
    let at = url.rfind(version)?;
    let page = pattern!(r"^.*(/(tags?|refs|tree|commits|log|-/releases)/|[?&](h=|version=GT))");
    Some(page.find(&url[..at])?.end()..at + version.len())
}

/// Returns the tag of `version` that `url` names.
pub fn tag_in(url: &str, version: &str) -> Option<String> {
    tag_range(url, version).map(|at| percent_decode(&url[at]))
}

/// Rewrites the URL of `old_version` for another version and its tag.
pub fn for_version(url: &str, old_version: &str, version: &str, tag: &str) -> String {
    if let Some(at) = tag_range(url, old_version)
        && tag.ends_with(version)
    {
        let tag = percent_encode(tag, &url[at.clone()], url[..at.start].contains('?'));
        return format!("{}{tag}{}", &url[..at.start], &url[at.end..]);
    }
    let host = pattern!(r"^\w+://[^/]*").find(url);
    let (host, rest) = url.split_at(host.map_or(0, |host| host.end()));
    format!("{host}{}", rest.replace(old_version, version))
}

/// Rewrites the URL of a branch's commits or files so that it shows `tag`.
pub fn for_tag(url: &str, tag: &str) -> String {
    let branch = pattern!(r"^.*/(?:commits|log|tree|src)/(branch/)?([^?#]+)").captures(url);
    let encoded_tag = percent_encode(tag, "", false);
    match branch {
        Some(found) => {
            let length = found[2].len() + found.get(1).map_or(0, |kind| kind.len());
            let end = found[0].len();
            let kind = if found.get(1).is_some() { "tag/" } else { "" };
            format!("{}{kind}{encoded_tag}{}", &url[..end - length], &url[end..])
        }
        None => url.replace("HEAD", &encoded_tag),
    }
}

fn percent_decode(text: &str) -> String {
    let mut bytes = Vec::with_capacity(text.len());
    let mut at = 0;
    for escape in pattern!(r"%[0-9A-Fa-f]{2}").find_iter(text) {
        bytes.extend(text[at..escape.start()].bytes());
        bytes.extend(u8::from_str_radix(&escape.as_str()[1..], 16));
        at = escape.end();
    }
    bytes.extend(text[at..].bytes());
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Escapes the characters that would end a URL or a Markdown link, and those that `example`
/// escapes.
fn percent_encode(tag: &str, example: &str, is_in_query: bool) -> String {
    let example = example.to_ascii_uppercase();
    let mut text = String::new();
    for character in tag.chars() {
        let escape: String = character
            .to_string()
            .bytes()
            .map(|byte| format!("%{byte:02X}"))
            .collect();
        if " \"#%()<>?".contains(character)
            || (is_in_query && "&+;".contains(character))
            || example.contains(&escape)
        {
            text += &escape;
        } else {
            text.push(character);
        }
    }
    text
}
