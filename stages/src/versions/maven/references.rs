//! Which references mean a module of this build, and which mean something from a repository.

use std::collections::{BTreeMap, BTreeSet};

use shipway_pipeline::Result;

use super::build::Build;
use super::pom::{Field, Reference};
use super::range;
use super::scope::{Resolved, Scope};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// A module, at the version that is being built.
    Module,
    /// Another version of a module, such as an earlier release.
    OtherVersion,
    Outside,
}

/// A reference as one POM sees it. An inherited one may mean something else in each POM.
pub struct Use<'b> {
    pub scope: Scope<'b>,
    /// `group:artifact`.
    pub name: String,
    pub field: &'b Field,
    pub version: Resolved<'b>,
    pub target: Target,
}

/// The versions that each `group:artifact` of the build has, under any profile.
struct Modules(BTreeMap<String, BTreeSet<String>>);

pub fn uses(build: &Build) -> Result<Vec<Use<'_>>> {
    let modules = Modules::of(build)?;
    let mut uses = Vec::new();
    for index in 0..build.poms.len() {
        for scope in Scope::all(build, index) {
            uses.extend(modules.parent_use(build, scope)?);
            for owner in build.lineage(index) {
                for reference in &build.poms[owner].references {
                    let is_repeat = owner != index || scope.has_profile();
                    uses.extend(modules.reference_use(scope, reference, is_repeat)?);
                }
            }
        }
    }
    Ok(uses)
}

fn full_name(scope: Scope, group: &str, artifact: &str, near: &Field) -> Result<String> {
    Ok(scope.resolve(&format!("{group}:{artifact}"), near)?.text)
}

impl Modules {
    fn of(build: &Build) -> Result<Self> {
        let mut modules = BTreeMap::<_, BTreeSet<_>>::new();
        for (index, pom) in build.poms.iter().enumerate() {
            let Some(version) = build.version(index) else {
                continue;
            };
            for scope in Scope::all(build, index) {
                let name = full_name(scope, build.group(index), &pom.artifact, version)?;
                let version = scope.resolve_field(version)?.text;
                modules.entry(name).or_default().insert(version);
            }
        }
        Ok(Self(modules))
    }

    fn classify<'b>(&self, scope: Scope<'b>, name: String, field: &'b Field) -> Result<Use<'b>> {
        let version = scope.resolve_field(field)?;
        let target = match self.0.get(&name) {
            Some(built) if built.iter().any(|own| range::selects(&version.text, own)) => {
                Target::Module
            }
            Some(_) => Target::OtherVersion,
            None => Target::Outside,
        };
        Ok(Use {
            scope,
            name,
            field,
            version,
            target,
        })
    }

    /// A parent that gives the POM its version is left out: that is the POM's own version.
    fn parent_use<'b>(&self, build: &'b Build, scope: Scope<'b>) -> Result<Option<Use<'b>>> {
        let pom = &build.poms[scope.pom];
        let (Some(_), Some(field)) = (&pom.version, pom.parent_version()) else {
            return Ok(None);
        };
        let name = full_name(
            scope,
            "${project.parent.groupId}",
            "${project.parent.artifactId}",
            field,
        )?;
        self.classify(scope, name, field).map(Some)
    }

    /// A reference to something outside is given once, for the POM that holds it.
    fn reference_use<'b>(
        &self,
        scope: Scope<'b>,
        reference: &'b Reference,
        is_repeat: bool,
    ) -> Result<Option<Use<'b>>> {
        let field = &reference.version;
        let parts = [&reference.group, &reference.artifact, &field.text];
        if is_repeat && !parts.iter().any(|part| part.contains("${")) {
            return Ok(None);
        }
        let name = full_name(scope, &reference.group, &reference.artifact, field)?;
        if is_repeat && !self.0.contains_key(&name) {
            return Ok(None);
        }
        self.classify(scope, name, field).map(Some)
    }
}
