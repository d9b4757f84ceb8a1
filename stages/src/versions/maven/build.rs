//! Finding the POMs of a build, and which of them inherits from which.

use std::collections::{BTreeMap, BTreeSet};

use shipway_pipeline::Result;
use shipway_pipeline::support::names::InnerPath;

use super::pom::{Field, Parent, Pom, Properties};
use super::scope::Scope;
use crate::pattern;
use crate::versions::survey::{Files, Survey};

/// The most parents that a POM may have above it.
const MAX_ANCESTORS: usize = 64;

/// POMs are named by their position in `poms`.
pub struct Build {
    /// The root first.
    pub poms: Vec<Pom>,
    /// From `.mvn/maven.config`, which overrides the POMs.
    pub overrides: Properties,
    parents: Vec<Option<usize>>,
    by_path: BTreeMap<InnerPath, usize>,
}

impl Build {
    pub fn read(survey: &mut Survey, root: &InnerPath) -> Result<Self> {
        let mut build = Self {
            poms: Vec::new(),
            overrides: read_overrides(survey, root)?,
            parents: Vec::new(),
            by_path: BTreeMap::new(),
        };
        let mut wanted = vec![root.clone()];
        // A module that is listed by a property can only be found once the parents are known.
        while !wanted.is_empty() {
            build.load(survey, wanted)?;
            build.link_parents(survey.files)?;
            wanted = build.modules_listed_by_property(survey)?;
        }
        Ok(build)
    }

    pub fn parent(&self, pom: usize) -> Option<usize> {
        self.parents[pom]
    }

    /// The POM, then its parents within the repository.
    pub fn lineage(&self, pom: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(pom), |&pom| self.parent(pom))
    }

    /// The POM's group, as written in it or inherited.
    pub fn group(&self, pom: usize) -> &str {
        self.lineage(pom)
            .find_map(|pom| written_group(&self.poms[pom]))
            .unwrap_or_default()
    }

    /// The field that gives the POM its version, which may be its parent's.
    pub fn version(&self, pom: usize) -> Option<&Field> {
        self.lineage(pom).find_map(|pom| {
            let pom = &self.poms[pom];
            pom.version.as_ref().or(pom.parent_version())
        })
    }

    fn load(&mut self, survey: &mut Survey, mut wanted: Vec<InnerPath>) -> Result<()> {
        wanted.reverse();
        while let Some(path) = wanted.pop() {
            if self.by_path.contains_key(&path) {
                continue;
            }
            let pom = Pom::read(&survey.open(&path)?)?;
            let folder = path.parent();
            let listed = pom.modules.iter().rev();
            wanted.extend(listed.filter_map(|module| locate(survey.files, &folder, &module.text)));
            if pom.discovers_modules {
                wanted.extend(survey.files.members(&folder, "*", "pom.xml"));
            }
            if let Some(parent) = &pom.parent
                && let Some(parent_path) = locate(survey.files, &folder, &parent.path)
                && !self.by_path.contains_key(&parent_path)
            {
                let found = Pom::read(&survey.open(&parent_path)?)?;
                if is_named_by(&found, parent) && !pins_another_version(&pom, &found) {
                    wanted.push(parent_path);
                }
            }
            self.by_path.insert(path, self.poms.len());
            self.poms.push(pom);
        }
        Ok(())
    }

    fn link_parents(&mut self, files: &Files) -> Result<()> {
        let mut by_artifact = BTreeMap::<&str, Vec<usize>>::new();
        for (index, pom) in self.poms.iter().enumerate() {
            by_artifact.entry(&pom.artifact).or_default().push(index);
        }
        let find_parent = |(index, pom): (usize, &Pom)| {
            let parent = pom.parent.as_ref()?;
            let on_disk = locate(files, &pom.manifest.path.parent(), &parent.path)
                .and_then(|path| self.by_path.get(&path));
            let by_name = parent
                .artifact
                .as_deref()
                .and_then(|name| by_artifact.get(name));
            on_disk
                .into_iter()
                .chain(by_name.into_iter().flatten())
                .copied()
                .find(|&other| other != index && is_named_by(&self.poms[other], parent))
        };
        self.parents = self.poms.iter().enumerate().map(find_parent).collect();
        for (index, pom) in self.poms.iter().enumerate() {
            if self.lineage(index).nth(MAX_ANCESTORS + 1).is_some() {
                let message = format!(
                    "its parents form a cycle, or a chain beyond the limit of {MAX_ANCESTORS}"
                );
                return Err(pom.manifest.problem(0, message).hint("correct <parent>"));
            }
        }
        Ok(())
    }

    /// Those that are not loaded yet.
    fn modules_listed_by_property(&self, survey: &mut Survey) -> Result<Vec<InnerPath>> {
        let mut paths = BTreeSet::new();
        for (index, pom) in self.poms.iter().enumerate() {
            let folder = pom.manifest.path.parent();
            for module in pom
                .modules
                .iter()
                .filter(|module| module.text.contains("${"))
            {
                let mut is_defined = false;
                for scope in Scope::all(self, index) {
                    let resolved = scope.resolve_field(module)?;
                    is_defined |= resolved.is_complete;
                    paths.extend(locate(survey.files, &folder, &resolved.text));
                }
                if !is_defined {
                    survey.warn(format!(
                        "{} names the module {} by a property that is not defined in this build, \
                         so it is not stamped; list its POM under `release.manifests`",
                        pom.manifest.path, module.text
                    ));
                }
            }
        }
        paths.retain(|path| !self.by_path.contains_key(path));
        Ok(paths.into_iter().collect())
    }
}

/// The POM that a module or `relativePath` names, as a folder or a file.
fn locate(files: &Files, folder: &InnerPath, relative: &str) -> Option<InnerPath> {
    if relative.is_empty() {
        return None;
    }
    files
        .beside(folder, &format!("{relative}/pom.xml"))
        .or_else(|| files.beside(folder, relative))
}

fn written_group(pom: &Pom) -> Option<&str> {
    let inherited = || pom.parent.as_ref()?.group.as_deref();
    pom.group.as_deref().or_else(inherited)
}

/// Whether the names may be the same. Properties cannot be resolved until the parent is known.
fn is_named_by(pom: &Pom, parent: &Parent) -> bool {
    let same_group = match (written_group(pom), parent.group.as_deref()) {
        (Some(own), Some(named)) => own == named || own.contains("${") || named.contains("${"),
        _ => true,
    };
    let same_artifact = parent.artifact.as_deref().is_none_or(|named| {
        let fixed_start = pom.artifact.split_once("${").map(|(start, _)| start);
        named == pom.artifact || fixed_start.is_some_and(|start| named.starts_with(start))
    });
    same_group && same_artifact
}

/// Whether `child` has its own version, and takes `parent` from a repository instead of the disk.
fn pins_another_version(child: &Pom, parent: &Pom) -> bool {
    let is_literal = |field: &Field| !field.text.contains(['$', '[', '(']);
    match (&child.version, child.parent_version(), &parent.version) {
        (Some(_), Some(named), Some(actual)) => {
            is_literal(named) && is_literal(actual) && named.text != actual.text
        }
        _ => false,
    }
}

/// Maven reads the nearest `.mvn` folder at or above the POM.
fn read_overrides(survey: &mut Survey, root: &InnerPath) -> Result<Properties> {
    let mut overrides = Properties::new();
    let Some(path) = survey
        .files
        .at_or_above(&root.parent(), ".mvn/maven.config")
        .next()
    else {
        return Ok(overrides);
    };
    let config = survey.open(&path)?;
    let definition = pattern!(r##"#.*|(?:-D\s*|--define[=\s]\s*)([^=\s]+)="?([^\s"#]*)"##);
    for found in definition.captures_iter(config.content()) {
        if let (Some(name), Some(value)) = (found.get(1), found.get(2)) {
            let field = Field {
                manifest: config.clone(),
                range: value.range(),
                text: value.as_str().to_owned(),
            };
            overrides.insert(name.as_str().to_owned(), field);
        }
    }
    Ok(overrides)
}
