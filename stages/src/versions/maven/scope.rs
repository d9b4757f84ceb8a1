//! Resolves `${…}` expressions as Maven does for one POM, with limits on depth and size.

use std::collections::BTreeSet;

use shipway_pipeline::Result;

use super::build::Build;
use super::pom::{Field, Pom};

/// How deeply properties may refer to other properties. This also stops circular definitions.
const MAX_DEPTH: usize = 64;
/// How many expressions one value may expand.
const MAX_EXPANSIONS: usize = 1000;
/// The longest value that expansion may produce, in bytes.
const MAX_LENGTH: usize = 4096;

/// A POM with its inherited properties, and with at most one profile chosen.
#[derive(Clone, Copy)]
pub struct Scope<'b> {
    build: &'b Build,
    pub pom: usize,
    profile: Option<&'b str>,
}

pub struct Resolved<'b> {
    /// An expression that is not defined stays as it is written.
    pub text: String,
    pub is_complete: bool,
    /// The properties that it uses, other than through the project's own version or name.
    pub properties: Vec<&'b Field>,
    /// The name in each expression that was expanded.
    pub names: Vec<String>,
}

enum Definition<'b> {
    /// A part of the POM, such as `project.version`.
    Model(&'b str),
    Property(&'b Field),
}

enum Limit {
    Depth,
    Size,
}

impl<'b> Scope<'b> {
    /// The scope in which only the default profiles are active.
    pub fn of(build: &'b Build, pom: usize) -> Self {
        Self {
            build,
            pom,
            profile: None,
        }
    }

    /// The default scope, then one for each profile that sets properties.
    pub fn all(build: &'b Build, pom: usize) -> Vec<Self> {
        let profiles: BTreeSet<&str> = build
            .lineage(pom)
            .flat_map(|pom| &build.poms[pom].profiles)
            .filter(|profile| !profile.properties.is_empty())
            .map(|profile| profile.id.as_str())
            .collect();
        std::iter::once(None)
            .chain(profiles.into_iter().map(Some))
            .map(|profile| Self {
                build,
                pom,
                profile,
            })
            .collect()
    }

    pub fn has_profile(&self) -> bool {
        self.profile.is_some()
    }

    /// The definition that takes effect.
    pub fn property(&self, name: &str) -> Option<&'b Field> {
        let declared = || self.poms().find_map(|pom| self.own_property(pom, name));
        self.build.overrides.get(name).or_else(declared)
    }

    /// Every definition, including those that are overridden or in other profiles.
    pub fn definitions(&self, name: &str) -> Vec<&'b Field> {
        let declared = self.poms().flat_map(|pom| {
            let in_profiles = pom.profiles.iter().map(|profile| &profile.properties);
            std::iter::once(&pom.properties).chain(in_profiles)
        });
        std::iter::once(&self.build.overrides)
            .chain(declared)
            .filter_map(|properties| properties.get(name))
            .collect()
    }

    pub fn resolve_field(&self, field: &Field) -> Result<Resolved<'b>> {
        self.resolve(&field.text, field)
    }

    /// Resolves `text`. An error is reported at `near`.
    pub fn resolve(&self, text: &str, near: &Field) -> Result<Resolved<'b>> {
        let mut resolved = Resolved {
            text: String::new(),
            is_complete: true,
            properties: Vec::new(),
            names: Vec::new(),
        };
        let reason = match self.expand(text, 0, &mut resolved) {
            Ok(()) => return Ok(resolved),
            Err(Limit::Depth) => {
                format!("is circular, or nested beyond the limit of {MAX_DEPTH} levels")
            }
            Err(Limit::Size) => format!(
                "expands beyond the limit of {MAX_EXPANSIONS} properties or {MAX_LENGTH} bytes"
            ),
        };
        Err(near
            .problem(format!("`{text}` uses a property that {reason}"))
            .hint("give the property a plain value"))
    }

    fn poms(&self) -> impl Iterator<Item = &'b Pom> + use<'b> {
        let build = self.build;
        build.lineage(self.pom).map(move |pom| &build.poms[pom])
    }

    /// Choosing one of a POM's profiles turns off those that are active by default.
    fn own_property(&self, pom: &'b Pom, name: &str) -> Option<&'b Field> {
        let mut profiles = pom.profiles.iter().rev();
        let chosen = profiles
            .clone()
            .find(|profile| Some(&*profile.id) == self.profile);
        let in_profile = match chosen {
            Some(profile) => profile.properties.get(name),
            None => profiles.find_map(|profile| {
                let field = profile.properties.get(name)?;
                profile.is_active_by_default.then_some(field)
            }),
        };
        in_profile.or_else(|| pom.properties.get(name))
    }

    fn expand(&self, text: &str, depth: usize, into: &mut Resolved<'b>) -> Result<(), Limit> {
        if depth > MAX_DEPTH {
            return Err(Limit::Depth);
        }
        let mut rest = text;
        while let Some((before, expression)) = rest.split_once("${")
            && let Some((name, after)) = expression.split_once('}')
        {
            into.names.push(name.to_owned());
            into.push(before)?;
            match self.definition(name) {
                Some(Definition::Property(field)) => {
                    into.properties.push(field);
                    self.expand(&field.text, depth + 1, into)?;
                }
                Some(Definition::Model(value)) => {
                    let known = into.properties.len();
                    self.expand(value, depth + 1, into)?;
                    into.properties.truncate(known);
                }
                None => {
                    into.is_complete = false;
                    into.push(&format!("${{{name}}}"))?;
                }
            }
            rest = after;
        }
        into.push(rest)
    }

    /// With a `project.` or `pom.` prefix the model is tried first, and otherwise the properties
    /// are.
    fn definition(&self, name: &str) -> Option<Definition<'b>> {
        let prefixed = name.strip_prefix("project.").or(name.strip_prefix("pom."));
        if let Some(value) = prefixed.and_then(|path| self.model(path)) {
            return Some(Definition::Model(value));
        }
        match self.property(name) {
            Some(field) => Some(Definition::Property(field)),
            None => self.model(name).map(Definition::Model),
        }
    }

    fn model(&self, path: &str) -> Option<&'b str> {
        let build = self.build;
        let pom = &build.poms[self.pom];
        let parent = build.parent(self.pom);
        match path {
            "groupId" => Some(build.group(self.pom)),
            "artifactId" => Some(&pom.artifact),
            "version" => Some(&build.version(self.pom)?.text),
            "basedir" => Some("."),
            "parent.groupId" => {
                let written = pom.parent.as_ref()?.group.as_deref();
                written.or_else(|| Some(build.group(parent?)))
            }
            "parent.artifactId" => {
                let written = pom.parent.as_ref()?.artifact.as_deref();
                written.or_else(|| Some(&build.poms[parent?].artifact))
            }
            "parent.version" => Some(
                &pom.parent_version()
                    .or_else(|| build.version(parent?))?
                    .text,
            ),
            _ => None,
        }
    }
}

impl Resolved<'_> {
    fn push(&mut self, text: &str) -> Result<(), Limit> {
        if self.names.len() > MAX_EXPANSIONS || self.text.len() + text.len() > MAX_LENGTH {
            return Err(Limit::Size);
        }
        self.text.push_str(text);
        Ok(())
    }
}
