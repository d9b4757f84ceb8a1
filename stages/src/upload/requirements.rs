//! Checks Maven modules before anything is sent, mainly against Central's requirements.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::support::problem::Kind;
use shipway_pipeline::{Problem, Result};

use super::files::File;
use super::layout::{self, Coordinates};
use crate::xml;

const MAX_POM: u64 = 16 << 20;
const POM_FIELDS: [&str; 8] = [
    "name",
    "description",
    "url",
    "licenses/license",
    "developers/developer",
    "scm/connection",
    "scm/developerConnection",
    "scm/url",
];

/// A requirement that one artifact may be excused from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    Sources,
    Javadoc,
    /// The POM's name, description, URL, licences, developers and SCM.
    Pom,
}

struct Pom {
    group: Option<String>,
    packaging: String,
    parent: Option<Coordinates>,
    missing_fields: Vec<&'static str>,
}

/// All that Central would refuse in `files`.
type FilesByPath<'f> = BTreeMap<&'f str, &'f File>;

fn index_by_path(files: &[File]) -> FilesByPath<'_> {
    files.iter().map(|file| (&*file.path, file)).collect()
}

/// Returns every problem for which Central would refuse `files`.
pub fn problems(
    files: &[File],
    is_waived: impl Fn(&Coordinates, Rule) -> bool,
) -> Result<Vec<Problem>> {
    let by_path = index_by_path(files);
    let mut problems: Vec<Problem> = files
        .iter()
        .filter(|file| layout::is_signable(&file.path))
        .filter_map(|file| check_path_and_signature(file, &by_path).err())
        .collect();
    problems.extend(wrong_checksums(files)?);
    problems.extend(misplaced(files));
    let mut poms = BTreeMap::new();
    for module in layout::modules(files) {
        match module_pom(&module, &by_path) {
            Ok(pom) => {
                poms.insert(module, pom);
            }
            Err(problem) => problems.push(problem),
        }
    }
    for (module, pom) in &poms {
        let has = |suffix: &str| by_path.contains_key(&*module.file(suffix));
        let waive_hint = |rule: &str| {
            format!(
                "or excuse it with `waive: {{{}: [{rule}]}}`",
                module.artifact
            )
        };
        let missing = missing_after_inheritance(pom, &poms);
        if !missing.is_empty() && !is_waived(module, Rule::Pom) {
            problems.push(
                Problem::failed(format!("the POM of {module} lacks {}", missing.join(", ")))
                    .hint(format!("add them, {}", waive_hint("pom"))),
            );
        }
        if matches!(&*pom.packaging, "jar" | "war" | "ear" | "aar")
            && !has(&format!(".{}", pom.packaging))
        {
            problems.push(
                Problem::failed(format!("{module} has no .{} file", pom.packaging))
                    .hint("check its packaging"),
            );
        }
        for (rule, name) in [(Rule::Sources, "sources"), (Rule::Javadoc, "javadoc")] {
            if has(".jar") && !has(&format!("-{name}.jar")) && !is_waived(module, rule) {
                problems.push(
                    Problem::failed(format!("{module} has no {name} jar"))
                        .hint(format!("attach one in the build, {}", waive_hint(name))),
                );
            }
        }
    }
    Ok(problems)
}

fn check_path_and_signature(file: &File, by_path: &FilesByPath) -> Result<()> {
    let path = &file.path;
    if Coordinates::from_path(path).is_none() {
        return Err(
            Problem::failed(format!("{path} is not in Maven's repository layout")).hint(
                "point `from` at the folder that `mvn deploy` wrote, with nothing else in it",
            ),
        );
    }
    if !by_path.contains_key(&*format!("{path}.asc")) {
        return Err(Problem::failed(format!("{path} has no signature"))
            .hint("add a `sign` step to the build"));
    }
    Ok(())
}

fn module_pom(module: &Coordinates, by_path: &FilesByPath) -> Result<Pom> {
    let Some(file) = by_path.get(&*module.file(".pom")) else {
        return Err(Problem::failed(format!("{module} has no POM"))
            .hint("deploy the module with Maven or Gradle"));
    };
    read_pom(file).map_err(|problem| problem.with_kind(Kind::Failed))
}

/// Returns the required fields that neither `pom` nor any of its ancestors has.
fn missing_after_inheritance(pom: &Pom, poms: &BTreeMap<Coordinates, Pom>) -> Vec<&'static str> {
    // The limit ends a cycle of parents.
    let lineage: Vec<&Pom> = std::iter::successors(Some(pom), |pom| poms.get(pom.parent.as_ref()?))
        .take(poms.len())
        .collect();
    // A parent outside this release cannot be read here, and may supply any field.
    if lineage.last().is_none_or(|root| root.parent.is_some()) {
        return Vec::new();
    }
    let mut missing = pom.missing_fields.clone();
    missing.retain(|field| lineage.iter().all(|pom| pom.missing_fields.contains(field)));
    missing
}

/// Returns a problem for each checksum that does not match its file.
pub fn wrong_checksums(files: &[File]) -> Result<Vec<Problem>> {
    let by_path = index_by_path(files);
    let mut problems = Vec::new();
    for file in files.iter().filter(|file| layout::is_signable(&file.path)) {
        for algorithm in layout::REQUIRED_CHECKSUMS {
            let Some(stated) = by_path.get(&*format!("{}.{algorithm}", file.path)) else {
                continue;
            };
            let text = String::from_utf8_lossy(&stated.bytes(4096)?).to_lowercase();
            if text.split_whitespace().next() != Some(&layout::checksum(file, algorithm)?) {
                problems.push(
                    Problem::failed(format!("{} does not match its file", stated.path))
                        .hint("do not change files after their checksums are written"),
                );
            }
        }
    }
    Ok(problems)
}

/// Returns a problem for each POM whose group shows that `from` is not the repository's root.
pub fn misplaced(files: &[File]) -> Vec<Problem> {
    let problem = |file: &File| {
        let module = Coordinates::from_path(&file.path)?;
        let group = read_pom(file).ok()?.group?;
        let has_suffix = |long: &str, short: &str| long.ends_with(&format!(".{short}"));
        if !has_suffix(&module.group, &group) && !has_suffix(&group, &module.group) {
            return None;
        }
        let message = format!(
            "{} is of the group {group}, but would be published as {module}",
            file.path
        );
        Some(
            Problem::failed(message)
                .hint("point `from` at the very folder that `mvn deploy` wrote"),
        )
    };
    files
        .iter()
        .filter(|file| file.path.ends_with(".pom"))
        .filter_map(problem)
        .collect()
}

fn read_pom(file: &File) -> Result<Pom> {
    let text = xml::decode(&file.path, &file.bytes(MAX_POM)?)?;
    let text = xml::without_html_entities(&text.content);
    let document = xml::parse(&file.path, &text)?;
    let project = document.root_element();
    let text_at = |path: &str| xml::text(project, path).map(str::to_owned);
    let parent = || {
        Some(Coordinates {
            group: text_at("parent/groupId")?,
            artifact: text_at("parent/artifactId")?,
            version: text_at("parent/version")?,
        })
    };
    let has_text = |field: &str| {
        xml::find(project, field).is_some_and(|node| {
            node.descendants().any(|inner| {
                inner.is_text() && inner.text().is_some_and(|text| !text.trim().is_empty())
            })
        })
    };
    Ok(Pom {
        group: text_at("groupId").or_else(|| text_at("parent/groupId")),
        packaging: text_at("packaging").unwrap_or_else(|| "jar".to_owned()),
        parent: parent(),
        missing_fields: POM_FIELDS
            .into_iter()
            .filter(|field| !has_text(field))
            .collect(),
    })
}
