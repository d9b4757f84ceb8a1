//! What `changed_only` analyses.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use shipway_pipeline::Result;
use shipway_pipeline::job::Job;
use shipway_pipeline::text::Text;

use super::last_release::LastRelease;
use crate::pattern;
use crate::reports::Tool;

/// What has changed in the step's folder since the last release.
pub struct Changes {
    /// As a unified diff.
    pub patch: Vec<u8>,
    /// The new or changed lines of each file.
    lines: BTreeMap<String, Vec<RangeInclusive<u32>>>,
}

impl Changes {
    pub fn since(job: &Job, release: &LastRelease) -> Result<Self> {
        let scope = &job.scope.run;
        let source = &scope.candidate()?.source;
        let folder = job
            .scope
            .place
            .entry
            .dir
            .under(&source.dir)
            .unwrap_or_default();
        let diff = scope
            .project
            .mirror
            .diff(&release.commit(scope)?, &source.commit, &folder)?;
        Ok(Self {
            patch: diff.patch,
            lines: diff.lines,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// Whether `file`, which a report may name from any folder, can be one that changed.
    pub fn touch(&self, job: &Job, file: &str) -> bool {
        let ends_with = |long: &str, short: &str| {
            long.strip_suffix(short)
                .is_some_and(|rest| rest.is_empty() || rest.ends_with('/'))
        };
        let is_meant = |changed: &String| ends_with(changed, file) || ends_with(file, changed);
        // Of a file that was not found where the report has it, only the name is certain.
        let name = file.rsplit('/').next().unwrap_or(file);
        self.lines.keys().any(is_meant)
            || (self.lines.keys().any(|changed| ends_with(changed, name))
                && !job.workspace().join(file).is_file())
    }

    /// The arguments that keep `tool` to these changes; none if it has nothing to mutate in them.
    pub fn arguments(&self, job: &Job, tool: Tool, patch_file: &str) -> Vec<String> {
        let files = || self.lines.iter();
        match tool {
            Tool::CargoMutants => Vec::from_iter(
                files()
                    .any(|(file, _)| file.ends_with(".rs"))
                    .then(|| format!("--in-diff={patch_file}")),
            ),
            Tool::Pit => {
                let classes: Vec<String> =
                    files().filter_map(|(file, _)| classes(job, file)).collect();
                // PIT would otherwise look for tests only among the same classes.
                let arguments = [
                    format!("-DtargetClasses={}", classes.join(",")),
                    "-DtargetTests=*".to_owned(),
                    "-DfailWhenNoMutations=false".to_owned(),
                ];
                if classes.is_empty() {
                    Vec::new()
                } else {
                    arguments.into()
                }
            }
            Tool::Stryker => {
                let is_code = |file: &str| pattern!(r"\.([cm]?[jt]sx?|vue|svelte)$").is_match(file);
                let is_other = |file: &str| {
                    pattern!(r"(^|/)(tests?|specs?|__tests__|__mocks__)/|[.-](test|spec|conf|config|d)\.[a-z]+$|(^|/)\.").is_match(file)
                };
                let code = files().filter(|(file, _)| is_code(file) && !is_other(file));
                let ranges: Vec<String> = code
                    .flat_map(|(file, lines)| {
                        lines
                            .iter()
                            .map(move |range| format!("{file}:{}-{}", range.start(), range.end()))
                    })
                    .collect();
                Vec::from_iter(
                    (!ranges.is_empty()).then(|| format!("--mutate={}", ranges.join(","))),
                )
            }
        }
    }
}

/// PIT's patterns for the classes of a source file; `None` for a test or any other file.
fn classes(job: &Job, file: &str) -> Option<String> {
    let found = pattern!(r"([^/]+)\.(java|kt|scala|groovy)$").captures(file)?;
    if pattern!(r"^tests?/|(^|/)src/(test|it|[a-z]+Test)/").is_match(file) {
        return None;
    }
    // Only Java ties a package to a folder, and not even it to `src/main/java`.
    let source = std::fs::read(job.dir().join(file)).unwrap_or_default();
    let source = Text::decode(file, &source, None).map_or(String::new(), |text| text.content);
    let declared = pattern!(r"(?m)^\s*package\s+([\w.]+)")
        .captures(&source)
        .map(|package| format!("{}.", &package[1]));
    let by_folder = || {
        let folder = pattern!(r"(?:^|/)src/main/[a-z]+/(.+/)").captures(file)?;
        Some(folder[1].replace('/', "."))
    };
    let (package, name) = (declared.or_else(by_folder).unwrap_or_default(), &found[1]);
    Some(match &found[2] {
        "java" => format!("{package}{name},{package}{name}$*"),
        // There a file holds classes of any name. The report is cut down to the file afterwards.
        _ => format!("{package}*"),
    })
}
