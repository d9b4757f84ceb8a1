//! What Maven's modules must be like, for Central above all. It is checked before anything is sent.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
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
    lacks: Vec<&'static str>,
}

/// All that Central would refuse in `files`.
pub fn problems(
    files: &[File],
    is_waived: impl Fn(&Coordinates, Rule) -> bool,
) -> Result<Vec<Problem>> {
    let by_path: BTreeMap<&str, &File> = files.iter().map(|file| (&*file.path, file)).collect();
    let mut problems = Vec::new();
    for file in files.iter().filter(|file| layout::is_signable(&file.path)) {
        if Coordinates::of(&file.path).is_none() {
            problems.push(
                Problem::failed(format!("{} is not in Maven's repository layout", file.path)).hint(
                    "point `from` at the folder that `mvn deploy` wrote, with nothing else in it",
                ),
            );
        } else if !by_path.contains_key(&*format!("{}.asc", file.path)) {
            problems.push(
                Problem::failed(format!("{} has no signature", file.path))
                    .hint("add a `sign` step to the build"),
            );
        }
    }
    problems.extend(wrong_checksums(files)?);
    problems.extend(misplaced(files));
    let mut poms = BTreeMap::new();
    for module in layout::modules(files) {
        match by_path
            .get(&*module.file(".pom"))
            .map(|file| read_pom(file))
        {
            Some(Ok(pom)) => drop(poms.insert(module, pom)),
            Some(Err(problem)) => {
                problems.push(problem.kind(shipway_pipeline::support::problem::Kind::Failed))
            }
            None => problems.push(
                Problem::failed(format!("{module} has no POM"))
                    .hint("deploy the module with Maven or Gradle"),
            ),
        }
    }
    for (module, pom) in &poms {
        let has = |ending: &str| by_path.contains_key(&*module.file(ending));
        let waive = |rule: &str| {
            format!(
                "or excuse it with `waive: {{{}: [{rule}]}}`",
                module.artifact
            )
        };
        let lineage: Vec<&Pom> =
            std::iter::successors(Some(pom), |pom| poms.get(pom.parent.as_ref()?))
                .take(poms.len())
                .collect();
        // What a parent outside this release hands down cannot be seen from here.
        let is_whole = lineage.last().is_some_and(|top| top.parent.is_none());
        let lacking: Vec<&str> = pom
            .lacks
            .iter()
            .copied()
            .filter(|field| is_whole && lineage.iter().all(|pom| pom.lacks.contains(field)))
            .collect();
        if !lacking.is_empty() && !is_waived(module, Rule::Pom) {
            problems.push(
                Problem::failed(format!("the POM of {module} lacks {}", lacking.join(", ")))
                    .hint(format!("add them, {}", waive("pom"))),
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
                        .hint(format!("attach one in the build, {}", waive(name))),
                );
            }
        }
    }
    Ok(problems)
}

pub fn wrong_checksums(files: &[File]) -> Result<Vec<Problem>> {
    let by_path: BTreeMap<&str, &File> = files.iter().map(|file| (&*file.path, file)).collect();
    let mut problems = Vec::new();
    for file in files.iter().filter(|file| layout::is_signable(&file.path)) {
        for kind in ["md5", "sha1"] {
            let Some(stated) = by_path.get(&*format!("{}.{kind}", file.path)) else {
                continue;
            };
            let text = String::from_utf8_lossy(&stated.bytes(4096)?).to_lowercase();
            if text.split_whitespace().next() != Some(&layout::checksum(file, kind)?) {
                problems.push(
                    Problem::failed(format!("{} does not match its file", stated.path))
                        .hint("do not change files after their checksums are written"),
                );
            }
        }
    }
    Ok(problems)
}

/// A problem for each module whose POM shows that `from` is above or below the repository's root.
pub fn misplaced(files: &[File]) -> Vec<Problem> {
    let problem = |file: &File| {
        let (module, group) = (Coordinates::of(&file.path)?, read_pom(file).ok()?.group?);
        let is_within = |long: &str, short: &str| long.ends_with(&format!(".{short}"));
        (is_within(&module.group, &group) || is_within(&group, &module.group)).then(|| {
            Problem::failed(format!(
                "{} is of the group {group}, but would be published as {module}",
                file.path
            ))
            .hint("point `from` at the very folder that `mvn deploy` wrote")
        })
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
    let owned = |path: &str| xml::text(project, path).map(str::to_owned);
    let parent = || {
        Some(Coordinates {
            group: owned("parent/groupId")?,
            artifact: owned("parent/artifactId")?,
            version: owned("parent/version")?,
        })
    };
    let is_given = |field: &str| {
        xml::find(project, field).is_some_and(|node| {
            node.descendants().any(|inner| {
                inner.is_text() && inner.text().is_some_and(|text| !text.trim().is_empty())
            })
        })
    };
    Ok(Pom {
        group: owned("groupId").or_else(|| owned("parent/groupId")),
        packaging: owned("packaging").unwrap_or_else(|| "jar".to_owned()),
        parent: parent(),
        lacks: POM_FIELDS
            .into_iter()
            .filter(|field| !is_given(field))
            .collect(),
    })
}
