//! A project's release notes as a file: finding it, reading it and checking it.

use shipway_pipeline::git::Mirror;
use shipway_pipeline::model::candidate::{Candidate, Recipe};
use shipway_pipeline::support::names::{InnerPath, ObjectId};
use shipway_pipeline::support::text::Text;
use shipway_pipeline::{Problem, Result};
use shipway_release_notes::{Notes, Release, Rules};

/// The step that refuses notes that are not ready.
pub(crate) const CHECK: &str = "release-notes-check";
const MAX_BYTES: usize = 16 << 20;

/// In order of preference, without case, `-` and `_`.
const NAMES: [&str; 7] = [
    "releasenotes",
    "changelog",
    "changes",
    "history",
    "news",
    "releases",
    "readme",
];

/// The notes among the files at a project's root. One with a pending section is preferred.
pub fn locate(
    names: &[InnerPath],
    read: impl Fn(&InnerPath) -> Option<Vec<u8>>,
) -> Option<InnerPath> {
    let rank = |name: &InnerPath| {
        let lower = name.to_lowercase().replace(['-', '_'], "");
        let stem = lower.split('.').next().unwrap_or_default();
        NAMES
            .iter()
            .position(|known| *known == stem)
            .filter(|_| may_be_notes(name))
    };
    let mut found: Vec<(usize, &InnerPath)> = names
        .iter()
        .filter_map(|name| Some((rank(name)?, name)))
        .collect();
    found.sort();
    let has_pending = |name: &InnerPath| {
        read(name)
            .and_then(|bytes| decode(name, &bytes, None).ok())
            .is_some_and(|text| Notes::parse(&text.content).pending().is_some())
    };
    let is_readme = |rank: usize| rank == NAMES.len() - 1;
    // Beside a changelog, what a README has under `Upcoming` is a road map.
    if found.first().is_some_and(|(rank, _)| !is_readme(*rank)) {
        found.retain(|(rank, _)| !is_readme(*rank));
    }
    let with_pending = found.iter().find(|(_, name)| has_pending(name));
    with_pending
        .or(found.first().filter(|(rank, _)| !is_readme(*rank)))
        .map(|(_, name)| (*name).clone())
}

fn may_be_notes(path: &InnerPath) -> bool {
    let extension = path
        .file_name()
        .split_once('.')
        .map_or("", |(_, extension)| extension)
        .to_lowercase();
    matches!(&*extension, "md" | "markdown" | "txt" | "rst" | "")
}

pub fn decode(file: &str, bytes: &[u8], encoding: Option<&str>) -> Result<Text> {
    if bytes.len() > MAX_BYTES {
        return Err(Problem::usage(format!(
            "{file} is larger than the limit of 16 MiB for release notes"
        ))
        .hint("move old releases to another file"));
    }
    Text::decode(file, bytes, encoding)
}

/// Parses notes, and refuses those that are nested past the limit.
pub fn parse<'t>(file: &str, text: &'t Text) -> Result<Notes<'t>> {
    let notes = Notes::parse(&text.content);
    notes.check_nesting().map_err(|error| {
        Problem::usage(error.to_string())
            .at(file, error.line().unwrap_or(1))
            .hint("use fewer levels of lists, quotes or emphasis")
    })?;
    Ok(notes)
}

/// The pending section as it is shown outside the file: with the definitions of its links, and
/// with LF as its line end.
pub fn pending_text(notes: &Notes) -> String {
    let body = notes.pending().map_or("", |pending| pending.body());
    notes.with_definitions(body).replace("\r\n", "\n")
}

/// The first lines of `text` with the definitions of their links, in at most `max_bytes`.
pub fn shortened(text: &str, max_bytes: usize) -> String {
    let notes = Notes::parse(text);
    let mut length = max_bytes;
    loop {
        let start = &text[..text.floor_char_boundary(length)];
        let lines = start.rsplit_once('\n').map_or(start, |(lines, _)| lines);
        let shortened = notes.with_definitions(lines);
        if shortened.len() <= max_bytes {
            return shortened;
        }
        length = lines.len() * 9 / 10;
    }
}

pub fn rules(placeholders: Option<&[String]>) -> Rules {
    placeholders.map_or_else(Rules::default, |words| Rules::default().placeholders(words))
}

/// A problem of the notes, with its remedy as the hint.
pub fn problem(file: &str, found: &shipway_release_notes::Problem) -> Problem {
    let text = found.to_string();
    let (message, remedy) = text.rsplit_once("; ").unwrap_or((&text, ""));
    Problem::failed(message).at(file, found.line).hint(remedy)
}

/// The notes that a recipe names, as they are in `commit`.
pub(crate) fn read(mirror: &Mirror, commit: &ObjectId, recipe: &Recipe) -> Result<Option<Text>> {
    let Some(path) = &recipe.notes else {
        return Ok(None);
    };
    mirror
        .read(commit, path)?
        .map(|bytes| decode(path, &bytes, recipe.notes_encoding.as_deref()))
        .transpose()
}

pub(crate) fn release(
    name: &str,
    version: &str,
    date: jiff::Timestamp,
    recipe: &Recipe,
) -> Release {
    let release = Release::new(
        name,
        version,
        jiff::tz::TimeZone::UTC.to_datetime(date).date(),
    )
    .tag(&recipe.tag.replace("{version}", version));
    match &recipe.heading {
        Some(template) => release.heading(template),
        None => release,
    }
}

/// What was wrong with the notes when `candidate` was tagged.
pub(crate) fn problems(mirror: &Mirror, candidate: &Candidate) -> Result<Vec<Problem>> {
    let recipe = &candidate.recipe;
    let then = "commit that, and promote the new build: a candidate's notes never change";
    let (Some(path), Some(text)) = (
        &recipe.notes,
        read(mirror, &candidate.source.commit, recipe)?,
    ) else {
        let name = recipe.notes.as_deref().unwrap_or("RELEASE-NOTES.md");
        return Ok(vec![
            Problem::failed(format!(
                "the build has no release notes: its commit has no {name}"
            ))
            .hint(format!(
                "write {name} with an `## Unreleased` section; {then}"
            )),
        ]);
    };
    let notes = parse(path, &text)?;
    let version = candidate.version.to_string();
    if let Some(taken) = notes
        .releases()
        .find(|release| release.version() == Some(&version))
    {
        return Ok(vec![
            Problem::failed(format!("version {version} already has a section"))
                .at(path, taken.line())
                .hint(
                    "fetch its tag, set `release.tag` to the form that your tags have, or raise \
                     the manifest's version; then build again",
                ),
        ]);
    }
    let found = notes.check(&rules(recipe.placeholders.as_deref()));
    let explain = |problem: Problem| Problem {
        hint: problem
            .hint
            .as_ref()
            .map(|remedy| format!("{remedy}; {then}")),
        ..problem
    };
    Ok(found
        .iter()
        .map(|one| explain(problem(path, one)))
        .collect())
}

#[cfg(test)]
mod tests {
    #[test]
    fn shortened_notes_define_the_links_that_are_left() {
        let entries: String = (0..100).map(|n| format!("- Fix [#{n}]\n")).collect();
        let definitions: String = (0..100).map(|n| format!("[#{n}]: e/{n}\n")).collect();
        let text = super::shortened(&format!("{entries}\n{definitions}"), 500);
        assert!((400..=500).contains(&text.len()), "{text}");
        assert_eq!(text.matches("- Fix").count(), text.matches("]: e/").count());
    }
}
