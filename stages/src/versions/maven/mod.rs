//! Maven: every module of the build, and every reference to one.

mod pom;

use std::collections::{BTreeMap, BTreeSet};

use shipway_pipeline::names::InnerPath;
use shipway_pipeline::text::line_at;
use shipway_pipeline::{Problem, Result};

use self::pom::{Field, Pom, Reference};
use super::survey::Survey;
use crate::pattern;

/// How many properties deep a version may be defined. It also ends circular definitions.
const MAX_INDIRECTION: usize = 16;

struct Build {
    poms: Vec<Pom>,
    /// The positions of the POMs, by artifactId.
    by_artifact: BTreeMap<String, Vec<usize>>,
    /// From `.mvn/maven.config`, which overrides the POMs.
    overrides: Vec<(String, Field)>,
}

pub fn survey(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let build = Build::read(survey, path)?;
    let mut outside_properties = BTreeSet::new();
    for (pom, reference) in build
        .references()
        .filter(|(pom, reference)| build.module(pom, reference).is_none())
    {
        let version = build
            .resolve(pom, &reference.version.text, 0)
            .unwrap_or_default();
        if version.ends_with("-SNAPSHOT") && !is_built_in(&reference.version.text) {
            let line = line_at(pom.manifest.content(), reference.version.range.start);
            survey.warnings.push(format!(
                "{}:{line}: the release depends on the outside snapshot {}:{}:{version}",
                pom.manifest.path, reference.group, reference.artifact
            ));
        }
        outside_properties.insert(reference.version.text.as_str());
    }
    for pom in &build.poms {
        let inherited = pom.parent.as_ref().filter(|_| build.parent(pom).is_some());
        let Some(field) = pom
            .version
            .as_ref()
            .or(inherited.map(|parent| &parent.version))
        else {
            return Err(pom
                .manifest
                .problem(0, "there is no version field to stamp")
                .hint(
                    "add a <version> to this POM; one inherited from outside the repository \
                     cannot be changed",
                ));
        };
        build.stamp(survey, pom, field, 0)?;
        let version = build.resolve(pom, &field.text, 0).unwrap_or_default();
        let is_unpublished_root = pom.manifest.path == *path
            && !pom.modules.is_empty()
            && !build.poms.iter().any(|other| {
                build
                    .parent(other)
                    .is_some_and(|parent| parent.manifest.path == *path)
            });
        survey.note(
            &pom.manifest,
            field.range.start,
            &version,
            is_unpublished_root,
        );
    }
    for (pom, reference) in build.references() {
        let Some(module) = build.module(pom, reference) else {
            continue;
        };
        let (field, wanted) = (
            &reference.version,
            build.resolve(pom, &reference.version.text, 0),
        );
        if reference.is_tooling
            && wanted != build.resolve(module, "${project.version}", 0)
            && !wanted.is_some_and(|version| version.ends_with("-SNAPSHOT"))
        {
            continue;
        }
        // A property that an outside dependency shares must keep its value.
        let is_own_version = pom
            .version
            .as_ref()
            .or(pom.parent.as_ref().map(|parent| &parent.version))
            .is_some_and(|own| own.text == field.text);
        if outside_properties.contains(&*field.text) && !is_built_in(&field.text) && !is_own_version
        {
            survey.stamp(&field.manifest, field.range.clone());
        } else {
            build.stamp(survey, pom, field, 0)?;
        }
    }
    // An outside dependency that borrows the project's own property keeps the version it had.
    for (pom, reference) in build
        .references()
        .filter(|(pom, reference)| build.module(pom, reference).is_none())
    {
        let field = &reference.version;
        let name = field
            .text
            .strip_prefix("${")
            .and_then(|rest| rest.strip_suffix('}'));
        if let Some(property) = name.and_then(|name| build.property(pom, name))
            && survey.is_edited(&property.manifest, &property.range)
            && let Some(before) = build.resolve(pom, &field.text, 0)
        {
            survey.replace(&field.manifest, field.range.clone(), &before);
        }
    }
    Ok(None)
}

/// Whether an expression follows the project's version by itself.
fn is_built_in(text: &str) -> bool {
    pattern!(r"^\$\{(project\.|pom\.)?(parent\.)?version\}$").is_match(text)
}

impl Build {
    fn read(survey: &mut Survey, path: &InnerPath) -> Result<Self> {
        let mut poms = vec![Pom::read(&survey.open(path)?)?];
        let mut seen = BTreeSet::from([path.clone()]);
        let mut next = 0;
        while let Some(pom) = poms.get(next) {
            let folder = pom.manifest.path.parent();
            let locate = |relative: &str| {
                survey
                    .files
                    .beside(&folder, &format!("{relative}/pom.xml"))
                    .or_else(|| survey.files.beside(&folder, relative))
            };
            let modules: Vec<InnerPath> = pom
                .modules
                .iter()
                .filter_map(|module| locate(module))
                .collect();
            let parent = pom
                .parent
                .as_ref()
                .filter(|_| !pom.parent_path.is_empty())
                .and_then(|parent| Some((locate(&pom.parent_path)?, parent.artifact.clone())));
            let unknown = pom.modules.iter().filter(|module| module.contains("${"));
            survey.warnings.extend(unknown.map(|module| {
                format!(
                    "{} names the module {module} by a property, so it is not stamped; list its \
                     POM under `release.manifests`",
                    pom.manifest.path
                )
            }));
            for module in modules
                .into_iter()
                .filter(|module| seen.insert(module.clone()))
            {
                poms.push(Pom::read(&survey.open(&module)?)?);
            }
            if let Some((path, artifact)) = parent.filter(|(path, _)| !seen.contains(path)) {
                let found = Pom::read(&survey.open(&path)?)?;
                if found.artifact == artifact {
                    seen.insert(path);
                    poms.push(found);
                }
            }
            next += 1;
        }
        let mut overrides = Vec::new();
        if let Some(config) = survey.files.beside(&path.parent(), ".mvn/maven.config") {
            let config = survey.open(&config)?;
            for found in pattern!(r"(?m)^[^#\n]*").find_iter(config.content()) {
                for setting in pattern!(r"(?:-D\s*|--define[=\s]\s*)([^=\s]+)=(\S*)")
                    .captures_iter(found.as_str())
                {
                    let end = found.start() + setting.get_match().end();
                    overrides.push((
                        setting[1].to_owned(),
                        Field {
                            manifest: config.clone(),
                            range: end - setting[2].len()..end,
                            text: setting[2].to_owned(),
                        },
                    ));
                }
            }
        }
        let mut by_artifact = BTreeMap::<_, Vec<_>>::new();
        for (position, pom) in poms.iter().enumerate() {
            by_artifact
                .entry(pom.artifact.clone())
                .or_default()
                .push(position);
        }
        Ok(Self {
            poms,
            by_artifact,
            overrides,
        })
    }

    fn called<'b>(&'b self, artifact: &str) -> impl Iterator<Item = &'b Pom> + use<'b> {
        self.by_artifact
            .get(artifact)
            .into_iter()
            .flatten()
            .map(|&position| &self.poms[position])
    }

    fn references(&self) -> impl Iterator<Item = (&Pom, &Reference)> {
        self.poms.iter().flat_map(|pom| {
            pom.parent
                .iter()
                .chain(&pom.references)
                .map(move |reference| (pom, reference))
        })
    }

    fn parent(&self, pom: &Pom) -> Option<&Pom> {
        let parent = pom.parent.as_ref()?;
        self.called(&parent.artifact)
            .find(|other| other.group == parent.group)
    }

    /// The module of this build that `reference` means.
    fn module(&self, pom: &Pom, reference: &Reference) -> Option<&Pom> {
        let (group, artifact) = (
            self.resolve(pom, &reference.group, 0)?,
            self.resolve(pom, &reference.artifact, 0)?,
        );
        self.called(&artifact)
            .find(|module| self.resolve(module, &module.group, 0).as_ref() == Some(&group))
    }

    fn lineage<'b>(&'b self, pom: &'b Pom) -> impl Iterator<Item = &'b Pom> {
        std::iter::successors(Some(pom), |pom| self.parent(pom)).take(self.poms.len())
    }

    fn property<'b>(&'b self, pom: &'b Pom, name: &str) -> Option<&'b Field> {
        let declared = self.lineage(pom).flat_map(|pom| &pom.properties);
        self.overrides
            .iter()
            .chain(declared)
            .find(|(known, _)| known == name)
            .map(|(_, field)| field)
    }

    fn resolve(&self, pom: &Pom, text: &str, depth: usize) -> Option<String> {
        let Some((before, rest)) = text.split_once("${") else {
            return Some(text.to_owned());
        };
        let (name, after) = rest.split_once('}').filter(|_| depth < MAX_INDIRECTION)?;
        let parent = pom.parent.as_ref();
        let value = match name
            .trim_start_matches("project.")
            .trim_start_matches("pom.")
        {
            _ if let Some(field) = self.property(pom, name) => &field.text,
            "version" => {
                &pom.version
                    .as_ref()
                    .or(parent.map(|parent| &parent.version))?
                    .text
            }
            "groupId" => &pom.group,
            "artifactId" => &pom.artifact,
            "parent.version" => &parent?.version.text,
            "parent.groupId" => &parent?.group,
            "parent.artifactId" => &parent?.artifact,
            _ => return None,
        };
        Some(
            [
                before,
                &self.resolve(pom, value, depth + 1)?,
                &self.resolve(pom, after, depth + 1)?,
            ]
            .concat(),
        )
    }

    /// Makes `field` come out as the new version, changing a property where it names just one.
    fn stamp(&self, survey: &mut Survey, pom: &Pom, field: &Field, depth: usize) -> Result<()> {
        let follows_outside_parent = field.text.contains("parent.") && self.parent(pom).is_none();
        let name =
            pattern!(r"^\$\{([^}]+)\}((?:\$\{(?:sha1|changelist)\})*)$").captures(&field.text);
        match name {
            _ if is_built_in(&field.text)
                && !follows_outside_parent
                && self.resolve(pom, &field.text, 0).is_some()
                && self.property(pom, "version").is_none() => {}
            Some(found) if !follows_outside_parent => {
                for definition in self.definitions(pom, field, &found[1], depth)? {
                    self.stamp(survey, pom, definition, depth + 1)?;
                }
                for suffix in found[2]
                    .split(['$', '{', '}'])
                    .filter(|name| !name.is_empty())
                {
                    for definition in self.definitions(pom, field, suffix, depth)? {
                        survey.replace(&definition.manifest, definition.range.clone(), "");
                    }
                }
            }
            _ if field.text.is_empty() || self.resolve(pom, &field.text, 0).is_none() => {
                return Err(undefined(field));
            }
            _ => survey.stamp(&field.manifest, field.range.clone()),
        }
        Ok(())
    }

    /// Every definition of a property that could be the one in force for `pom`.
    fn definitions<'b>(
        &'b self,
        pom: &'b Pom,
        used_in: &Field,
        name: &str,
        depth: usize,
    ) -> Result<Vec<&'b Field>> {
        self.property(pom, name)
            .filter(|_| depth < MAX_INDIRECTION)
            .ok_or_else(|| undefined(used_in))?;
        let declared = self
            .lineage(pom)
            .flat_map(|pom| pom.properties.iter().chain(&pom.profile_properties));
        Ok(self
            .overrides
            .iter()
            .chain(declared)
            .filter(|(known, _)| known == name)
            .map(|(_, field)| field)
            .collect())
    }
}

fn undefined(field: &Field) -> Problem {
    (field.manifest.problem(
        field.range.start,
        format!(
            "the version `{}` uses a property that is empty or not defined in this build",
            field.text
        ),
    ))
    .hint("define it under <properties>, like <revision>1.0-SNAPSHOT</revision>")
}
