//! The POMs of a build, and what they inherit from each other.

use super::pom::{Field, Pom, Properties};

/// A POM is identified by its index in `poms`.
pub struct Build {
    /// The root POM comes first.
    pub poms: Vec<Pom>,
    /// The properties in `.mvn/maven.config`, which override those in the POMs.
    pub overrides: Properties,
    /// The parent of each POM, if it is in the repository.
    pub parents: Vec<Option<usize>>,
}

impl Build {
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
            .find_map(|pom| self.poms[pom].written_group())
            .unwrap_or_default()
    }

    /// The field that holds the POM's version, which may be its parent's.
    pub fn version(&self, pom: usize) -> Option<&Field> {
        self.lineage(pom).find_map(|pom| {
            let pom = &self.poms[pom];
            pom.version.as_ref().or(pom.parent_version())
        })
    }
}
