//! Finds the POMs of a build, and works out which inherits from which.

use std::collections::{BTreeMap, BTreeSet};

use shipway_pipeline::Result;
use shipway_pipeline::support::names::InnerPath;

use super::build::Build;
use super::pom::{Field, Parent, Pom, Properties};
use super::scope::Scope;
use crate::pattern;
use crate::versions::files::Files;
use crate::versions::stamper::Stamper;

/// The longest chain of parents that a POM may have.
const MAX_ANCESTORS: usize = 64;

pub fn load_build(stamper: &mut Stamper, root: &InnerPath) -> Result<Build> {
    let mut loader = Loader {
        build: Build {
            poms: Vec::new(),
            overrides: read_overrides(stamper, root)?,
            parents: Vec::new(),
        },
        by_path: BTreeMap::new(),
    };
    let mut wanted = vec![root.clone()];
    // A module that is listed by a property can only be found once the parents are known.
    while !wanted.is_empty() {
        loader.load(stamper, wanted)?;
        loader.link_parents(stamper.files)?;
        wanted = loader.modules_listed_by_property(stamper)?;
    }
    Ok(loader.build)
}

struct Loader {
    build: Build,
    /// The index of each POM that has been loaded.
    by_path: BTreeMap<InnerPath, usize>,
}

impl Loader {
    fn load(&mut self, stamper: &mut Stamper, mut wanted: Vec<InnerPath>) -> Result<()> {
        wanted.reverse();
        while let Some(path) = wanted.pop() {
            if self.by_path.contains_key(&path) {
                continue;
            }
            let pom = Pom::read(&stamper.open(&path)?)?;
            let folder = path.parent();
            let listed = pom.modules.iter().rev();
            wanted.extend(listed.filter_map(|module| locate(stamper.files, &folder, &module.text)));
            if pom.discovers_modules {
                wanted.extend(stamper.files.members(&folder, "*", "pom.xml"));
            }
            if let Some(parent) = &pom.parent
                && let Some(parent_path) = locate(stamper.files, &folder, &parent.path)
                && !self.by_path.contains_key(&parent_path)
            {
                let found = Pom::read(&stamper.open(&parent_path)?)?;
                if is_named_by(&found, parent) && !pins_another_version(&pom, &found) {
                    wanted.push(parent_path);
                }
            }
            self.by_path.insert(path, self.build.poms.len());
            self.build.poms.push(pom);
        }
        Ok(())
    }

    fn link_parents(&mut self, files: &Files) -> Result<()> {
        let mut by_artifact = BTreeMap::<&str, Vec<usize>>::new();
        for (index, pom) in self.build.poms.iter().enumerate() {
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
                .find(|&other| other != index && is_named_by(&self.build.poms[other], parent))
        };
        self.build.parents = self
            .build
            .poms
            .iter()
            .enumerate()
            .map(find_parent)
            .collect();
        for (index, pom) in self.build.poms.iter().enumerate() {
            if self.build.lineage(index).nth(MAX_ANCESTORS + 1).is_some() {
                let message = format!(
                    "its parents form a cycle, or a chain beyond the limit of {MAX_ANCESTORS}"
                );
                return Err(pom.manifest.problem(0, message).hint("correct <parent>"));
            }
        }
        Ok(())
    }

    /// Returns the modules whose path uses a property, and that are not loaded yet.
    fn modules_listed_by_property(&self, stamper: &mut Stamper) -> Result<Vec<InnerPath>> {
        let mut paths = BTreeSet::new();
        for (index, pom) in self.build.poms.iter().enumerate() {
            let folder = pom.manifest.path.parent();
            for module in pom
                .modules
                .iter()
                .filter(|module| module.text.contains("${"))
            {
                let mut is_defined = false;
                for scope in Scope::all(&self.build, index) {
                    let resolved = scope.resolve_field(module)?;
                    is_defined |= resolved.is_complete;
                    paths.extend(locate(stamper.files, &folder, &resolved.text));
                }
                if !is_defined {
                    stamper.warn(format!(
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
        .find_relative(folder, &format!("{relative}/pom.xml"))
        .or_else(|| files.find_relative(folder, relative))
}

/// Whether `parent` may refer to `pom`. A name with a property may match anything, because it
/// cannot be resolved until the parent is known.
fn is_named_by(pom: &Pom, parent: &Parent) -> bool {
    let same_group = match (pom.written_group(), parent.group.as_deref()) {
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
fn read_overrides(stamper: &mut Stamper, root: &InnerPath) -> Result<Properties> {
    let mut overrides = Properties::new();
    let Some(path) = stamper
        .files
        .find_upwards(&root.parent(), ".mvn/maven.config")
        .next()
    else {
        return Ok(overrides);
    };
    let config = stamper.open(&path)?;
    let definition = pattern!(r##"#.*|(?:-D\s*|--define[=\s]\s*)([^=\s]+)="?([^\s"#]*)"##);
    for found in definition.captures_iter(config.content()) {
        if let Some(name) = found.get(1)
            && let Some(value) = found.get(2)
        {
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
