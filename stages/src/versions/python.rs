//! Python: `pyproject.toml`, and uv's lock file, which repeats the version.

use shipway_pipeline::names::InnerPath;
use shipway_pipeline::{Problem, Result};

use super::survey::Survey;
use super::toml;

pub fn survey(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let manifest = survey.open(path)?;
    let document = toml::parse(&manifest)?;
    let item = document.as_item();
    let fields: Vec<_> = ["project.version", "tool.poetry.version"]
        .iter()
        .filter_map(|field| toml::range(&manifest, item, field))
        .collect();
    if fields.is_empty() {
        let dynamic = toml::find(item, "project.dynamic")
            .filter(|_| toml::texts(item, "project.dynamic").any(|field| field == "version"));
        return Ok(Some(match dynamic.and_then(|dynamic| dynamic.span()) {
            Some(span) => manifest.problem(span.start, "the version is dynamic").hint(
                "set `release.version: \"0.1\"` and pass $SHIPWAY_VERSION to the build (for setuptools-scm or hatch-vcs, as SETUPTOOLS_SCM_PRETEND_VERSION), or point `release.stamp` at the file that holds it",
            ),
            None => manifest.problem(0, "there is no version field to stamp").hint("add `version = \"0.1.0\"` to [project]"),
        }));
    }
    for (index, range) in fields.into_iter().enumerate() {
        survey.declare(&manifest, range, index > 0);
    }
    let folder = path.parent();
    let listed = |survey: &Survey, key| -> Vec<InnerPath> {
        toml::texts(item, key)
            .flat_map(|glob| survey.files.members(&folder, glob, "pyproject.toml"))
            .collect()
    };
    let (mut stamped, excluded) = (
        vec![InnerPath::root()],
        listed(survey, "tool.uv.workspace.exclude"),
    );
    for member in listed(survey, "tool.uv.workspace.members")
        .iter()
        .filter(|member| !excluded.contains(member))
    {
        let manifest = survey.open(member)?;
        if let Some(range) = toml::range(
            &manifest,
            toml::parse(&manifest)?.as_item(),
            "project.version",
        ) {
            survey.declare(&manifest, range, false);
            stamped.extend(member.parent().under(&folder));
        }
    }
    if let Some(lock) = survey.files.beside(&path.parent(), "uv.lock") {
        let lock = survey.open(&lock)?;
        let document = toml::parse(&lock)?;
        let is_here = |source: &toml_edit::Item| {
            ["editable", "virtual"].iter().any(|kind| {
                stamped
                    .iter()
                    .any(|own| toml::text(source, kind) == Some(own))
            })
        };
        for package in
            toml::packages(&document).filter(|package| package.get("source").is_some_and(is_here))
        {
            toml::stamp_locked(survey, &lock, package);
        }
    }
    Ok(None)
}
