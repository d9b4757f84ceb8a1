//! Maven: every module of the build, and every reference to one.

mod build;
mod pom;
mod range;
mod references;
mod scope;

use std::collections::BTreeSet;

use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::text::line_at;
use shipway_pipeline::{Problem, Result};

use self::build::Build;
use self::pom::Field;
use self::references::{Target, Use};
use self::scope::Scope;
use super::survey::Survey;
use crate::pattern;

/// A field, by its file and offset.
type FieldId<'b> = (&'b InnerPath, usize);

pub fn survey(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let build = Build::read(survey, path)?;
    for pom in 0..build.poms.len() {
        stamp_module(survey, &build, pom)?;
    }
    let (followers, kept): (Vec<Use>, Vec<Use>) = references::uses(&build)?
        .into_iter()
        .partition(|used| used.target == Target::Module);
    let kept_properties: BTreeSet<FieldId> = kept
        .iter()
        .flat_map(|used| &used.version.properties)
        .map(|field| id(field))
        .collect();
    for used in &followers {
        stamp_reference(survey, &build, used, &kept_properties);
    }
    for used in &kept {
        keep_reference(survey, used);
    }
    Ok(None)
}

/// The path and text of each POM in the build whose root is at `path`.
pub fn poms(survey: &mut Survey, path: &InnerPath) -> Result<Vec<(InnerPath, String)>> {
    let poms = Build::read(survey, path)?.poms;
    Ok(poms
        .iter()
        .map(|pom| (pom.manifest.path.clone(), pom.manifest.content().to_owned()))
        .collect())
}

fn id(field: &Field) -> FieldId<'_> {
    (&field.manifest.path, field.range.start)
}

fn is_edited(survey: &Survey, field: &Field) -> bool {
    survey.is_edited(&field.manifest, &field.range)
}

fn location(field: &Field) -> String {
    let line = line_at(field.manifest.content(), field.range.start);
    format!("{}:{line}", field.manifest.path)
}

/// Stamps a POM's own version, and takes it as the project's.
fn stamp_module(survey: &mut Survey, build: &Build, index: usize) -> Result<()> {
    let pom = &build.poms[index];
    let parent = build.parent(index);
    let inherited = parent.and_then(|_| pom.parent_version());
    let Some(field) = pom.version.as_ref().or(inherited) else {
        if parent.is_some() {
            // Maven 4 infers the version from the parent, which is stamped itself.
            return Ok(());
        }
        return Err(pom
            .manifest
            .problem(0, "there is no version field to stamp")
            .hint(
                "add a <version> to this POM; one inherited from outside the repository cannot be \
             changed",
            ));
    };
    let (scope, version) = first_defined(build, index, field)?;
    if pom.version.is_none()
        && let Some(parent) = parent
        && let Some(parent_field) = build.version(parent)
        && !range::selects(&version, &first_defined(build, parent, parent_field)?.1)
    {
        survey.warn(format!(
            "{}: the parent's version {version} is stamped, because the module inherits it; give \
             the module its own <version> to keep that parent",
            location(field)
        ));
    }
    stamp_own_version(survey, build, scope, field)?;
    let is_unpublished_root = index == 0
        && (!pom.modules.is_empty() || pom.discovers_modules)
        && (0..build.poms.len()).all(|other| build.parent(other) != Some(index));
    survey.note(
        &pom.manifest,
        field.range.start,
        &version,
        is_unpublished_root,
    );
    Ok(())
}

/// The field's value without a profile, or else in the first profile that defines it.
fn first_defined<'b>(build: &'b Build, pom: usize, field: &Field) -> Result<(Scope<'b>, String)> {
    for scope in Scope::all(build, pom) {
        let resolved = scope.resolve_field(field)?;
        if resolved.is_complete && !resolved.text.is_empty() {
            return Ok((scope, resolved.text));
        }
    }
    Err(undefined(field))
}

/// Makes `field` come out as the new version under every profile.
fn stamp_own_version(
    survey: &mut Survey,
    build: &Build,
    scope: Scope,
    field: &Field,
) -> Result<()> {
    let mut pending = vec![field];
    let mut seen = BTreeSet::new();
    while let Some(field) = pending.pop() {
        if !seen.insert(id(field)) || follows_the_project(build, scope, &field.text) {
            continue;
        }
        let definitions = sole_property(&field.text).map(|name| scope.definitions(name));
        match definitions {
            Some(definitions) if !definitions.is_empty() => pending.extend(definitions),
            _ if field.text.is_empty() => return Err(undefined(field)),
            _ => {
                survey.stamp(&field.manifest, field.range.clone());
                continue;
            }
        }
        for suffix in ["sha1", "changelist"] {
            if field.text.contains(&format!("}}${{{suffix}}}")) {
                for definition in scope.definitions(suffix) {
                    survey.replace(&definition.manifest, definition.range.clone(), "");
                }
            }
        }
    }
    Ok(())
}

/// Changes the property behind a reference, unless something else needs that property's value.
fn stamp_reference(survey: &mut Survey, build: &Build, used: &Use, kept: &BTreeSet<FieldId>) {
    let mut field = used.field;
    // This chain ends, because the reference has been resolved within the limits.
    while !follows_the_project(build, used.scope, &field.text) {
        let property = sole_property(&field.text).and_then(|name| used.scope.property(name));
        let has_unstamped_suffix = ["sha1", "changelist"].iter().any(|suffix| {
            let definition = used.scope.property(suffix);
            field.text.contains(&format!("}}${{{suffix}}}"))
                && !definition.is_some_and(|definition| is_edited(survey, definition))
        });
        match property {
            Some(property)
                if !has_unstamped_suffix
                    && (is_edited(survey, property) || !kept.contains(&id(property))) =>
            {
                field = property;
            }
            _ => return survey.stamp(&field.manifest, field.range.clone()),
        }
    }
}

/// A reference that borrows one of the project's stamped properties keeps the version it had.
fn keep_reference(survey: &mut Survey, used: &Use) {
    let field = used.field;
    let version = &used.version;
    if is_edited(survey, field) {
        return;
    }
    if version
        .properties
        .iter()
        .any(|property| is_edited(survey, property))
    {
        survey.replace(
            &field.manifest,
            field.range.clone(),
            &crate::xml::escape(&version.text),
        );
    }
    if version.text.ends_with("-SNAPSHOT") && !is_built_in(&field.text) {
        survey.warn(format!(
            "{}: the release depends on the outside snapshot {}:{}",
            location(field),
            used.name,
            version.text
        ));
    } else if used.target == Target::OtherVersion
        && !version.is_complete
        && !used.scope.has_profile()
    {
        survey.warn(format!(
            "{}: the version `{}` of {} uses a property that is not defined in this build, so it \
             is not stamped",
            location(field),
            field.text,
            used.name
        ));
    }
}

/// The name in `${name}`, which may be followed by Maven's `${sha1}` and `${changelist}`.
fn sole_property(text: &str) -> Option<&str> {
    let found = pattern!(r"^\$\{([^}]+)\}(?:\$\{(?:sha1|changelist)\})*$").captures(text)?;
    Some(found.get(1)?.as_str())
}

fn is_built_in(text: &str) -> bool {
    pattern!(r"^\[?\$\{(project\.|pom\.)?(parent\.)?version\}(\]|,\s*\))?$").is_match(text)
}

/// Whether an expression gives the new version without being edited.
fn follows_the_project(build: &Build, scope: Scope, text: &str) -> bool {
    if !is_built_in(text) {
        return false;
    }
    if text.contains("parent.") {
        return inherits_this_build(build, scope);
    }
    !text.contains("${version}") || scope.property("version").is_none()
}

/// Whether the POM's parent is in the repository, and at the version that is being built.
fn inherits_this_build(build: &Build, scope: Scope) -> bool {
    let pom = &build.poms[scope.pom];
    let Some(parent) = build.parent(scope.pom) else {
        return false;
    };
    let (Some(_), Some(named), Some(actual)) =
        (&pom.version, pom.parent_version(), build.version(parent))
    else {
        return true;
    };
    match (
        scope.resolve_field(named),
        Scope::of(build, parent).resolve_field(actual),
    ) {
        (Ok(named), Ok(actual)) => range::selects(&named.text, &actual.text),
        _ => false,
    }
}

fn undefined(field: &Field) -> Problem {
    let message = format!(
        "the version `{}` uses a property that is empty or not defined in this build",
        field.text
    );
    field
        .problem(message)
        .hint("define it under <properties>, like <revision>1.0-SNAPSHOT</revision>")
}
