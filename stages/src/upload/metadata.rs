//! Merging `maven-metadata.xml`.

use jiff::Timestamp;
use shipway_pipeline::Result;
use shipway_pipeline::support::problem::Kind;

use super::layout::Coordinates;
use crate::xml;

/// What a repository says about one folder, which may be a group and an artifact at once.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Metadata {
    group: Option<String>,
    artifact: Option<String>,
    latest: Option<String>,
    release: Option<String>,
    versions: Vec<String>,
    plugins: Vec<Plugin>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Plugin {
    name: String,
    prefix: String,
    artifact: String,
}

impl Metadata {
    pub fn parse(file: &str, bytes: &[u8]) -> Result<Self> {
        let text = xml::decode(file, bytes)?;
        let document = xml::parse(file, &text.content).map_err(|problem| {
            problem
                .kind(Kind::Failed)
                .hint("mend it in the repository; replacing it would erase the list of versions")
        })?;
        let root = document.root_element();
        if root.tag_name().name() != "metadata" {
            return Err(
                shipway_pipeline::Problem::failed(format!("{file} is not Maven metadata"))
                    .hint("check `url`"),
            );
        }
        let owned = |node, path| xml::text(node, path).map(str::to_owned);
        let list = |path, name| {
            xml::find(root, path)
                .into_iter()
                .flat_map(move |list| xml::children(list, name))
        };
        let plugin = |node| {
            Some(Plugin {
                name: owned(node, "name").unwrap_or_default(),
                prefix: owned(node, "prefix")?,
                artifact: owned(node, "artifactId")?,
            })
        };
        Ok(Self {
            group: owned(root, "groupId"),
            artifact: owned(root, "artifactId"),
            latest: owned(root, "versioning/latest"),
            release: owned(root, "versioning/release"),
            versions: list("versioning/versions", "version")
                .filter_map(|version| Some(xml::text_node(version)?.text()?.trim().to_owned()))
                .collect(),
            plugins: list("plugins", "plugin").filter_map(plugin).collect(),
        })
    }

    pub fn of_module(module: &Coordinates) -> Self {
        Self {
            group: Some(module.group.clone()),
            artifact: Some(module.artifact.clone()),
            versions: vec![module.version.clone()],
            ..Self::default()
        }
    }

    /// Just its plugin prefixes, if it has any.
    pub fn into_plugins(self) -> Option<Self> {
        (!self.plugins.is_empty()).then(|| Self {
            plugins: self.plugins,
            ..Self::default()
        })
    }

    /// This with all of `new`. Builds may be promoted in any order, so the highest version leads.
    #[must_use]
    pub fn merged(&self, new: &Self) -> Self {
        let mut merged = self.clone();
        merged.plugins.retain(|old| {
            !new.plugins
                .iter()
                .any(|plugin| plugin.prefix == old.prefix && plugin != old)
        });
        merged.plugins.extend(
            new.plugins
                .iter()
                .filter(|plugin| !self.plugins.contains(plugin))
                .cloned(),
        );
        if !new.versions.is_empty() {
            merged.versions.extend(
                new.versions
                    .iter()
                    .filter(|version| !self.versions.contains(version))
                    .cloned(),
            );
            let releases = merged
                .versions
                .iter()
                .chain(&self.release)
                .filter(|version| !version.ends_with("-SNAPSHOT"));
            merged.release = releases.max_by_key(|version| rank(version)).cloned();
            merged.latest = merged
                .versions
                .iter()
                .chain(&self.latest)
                .max_by_key(|version| rank(version))
                .cloned();
            (merged.group, merged.artifact) = (new.group.clone(), new.artifact.clone());
        }
        merged
    }

    /// Whether it lists all of `new`. A server that keeps its own metadata may order it otherwise.
    pub fn includes(&self, new: &Self) -> bool {
        new.versions
            .iter()
            .all(|version| self.versions.contains(version))
            && new
                .plugins
                .iter()
                .all(|plugin| self.plugins.iter().any(|own| own.prefix == plugin.prefix))
    }

    pub fn to_xml(&self, updated: Timestamp) -> String {
        let element = |depth: usize, name: &str, text: &str| {
            format!(
                "{}<{name}>{}</{name}>\n",
                "  ".repeat(depth),
                xml::escape(text)
            )
        };
        let optional = |depth, name, text: &Option<String>| {
            text.as_ref()
                .map(|text| element(depth, name, text))
                .unwrap_or_default()
        };
        let mut text = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<metadata>\n".to_owned();
        text += &(optional(1, "groupId", &self.group) + &optional(1, "artifactId", &self.artifact));
        if !self.versions.is_empty() {
            let versions: String = self
                .versions
                .iter()
                .map(|version| element(3, "version", version))
                .collect();
            let (latest, release) = (
                optional(2, "latest", &self.latest),
                optional(2, "release", &self.release),
            );
            let updated = element(
                2,
                "lastUpdated",
                &updated.strftime("%Y%m%d%H%M%S").to_string(),
            );
            text += &format!(
                "  <versioning>\n{latest}{release}    <versions>\n{versions}    </versions>\n{updated}  </versioning>\n"
            );
        }
        if !self.plugins.is_empty() {
            let fields = |plugin: &Plugin| {
                [
                    ("name", &plugin.name),
                    ("prefix", &plugin.prefix),
                    ("artifactId", &plugin.artifact),
                ]
                .map(|(name, text)| element(3, name, text))
                .concat()
            };
            let plugins: String = self
                .plugins
                .iter()
                .map(|plugin| format!("    <plugin>\n{}    </plugin>\n", fields(plugin)))
                .collect();
            text += &format!("  <plugins>\n{plugins}  </plugins>\n");
        }
        text + "</metadata>\n"
    }
}

/// Orders by numbers, with a qualified version such as `1.0-rc1` below the plain one.
fn rank(version: &str) -> (Vec<u64>, bool) {
    let (numbers, qualifier) = version
        .split_once('-')
        .map_or((version, None), |(numbers, qualifier)| {
            (numbers, Some(qualifier))
        });
    (
        numbers
            .split('.')
            .map_while(|part| part.parse().ok())
            .collect(),
        qualifier.is_none(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(xml: &str, version: &str) -> String {
        let module = Coordinates {
            group: "g".into(),
            artifact: "a".into(),
            version: version.into(),
        };
        let merged = Metadata::parse("m", xml.as_bytes())
            .unwrap()
            .merged(&Metadata::of_module(&module));
        merged
            .to_xml(Timestamp::UNIX_EPOCH)
            .split_whitespace()
            .collect()
    }

    #[test]
    fn an_older_version_is_listed_without_moving_release_backwards() {
        let merged = with(
            "<metadata><versioning><release>1.2.10</release><versions><version>1.2.10</version></versions></versioning></metadata>",
            "1.2.9",
        );
        assert!(merged.contains("<latest>1.2.10</latest><release>1.2.10</release><versions><version>1.2.10</version><version>1.2.9</version></versions>"));
    }

    #[test]
    fn plugin_prefixes_at_the_same_path_survive() {
        let merged = with(
            "<metadata><plugins><plugin><name>A &amp; B</name><prefix>p</prefix><artifactId>x</artifactId></plugin></plugins></metadata>",
            "1.0.1",
        );
        assert!(
            merged.contains("<release>1.0.1</release>")
                && merged.contains("<name>A&amp;B</name><prefix>p</prefix>")
        );
    }

    #[test]
    fn a_page_that_is_not_metadata_is_never_taken_for_an_empty_list() {
        assert!(Metadata::parse("m", b"<html><body>Log in</body></html>").is_err());
    }
}
