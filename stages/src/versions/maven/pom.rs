//! What a POM says about versions, with positions.

use std::ops::Range;
use std::rc::Rc;

use roxmltree::Node;
use shipway_pipeline::Result;

use crate::versions::survey::Manifest;
use crate::xml;

/// The text of an element, and where it stands.
#[derive(Clone)]
pub struct Field {
    pub manifest: Rc<Manifest>,
    pub range: Range<usize>,
    pub text: String,
}

/// A mention of an artifact with its version.
pub struct Reference {
    pub group: String,
    pub artifact: String,
    pub version: Field,
    /// A plugin or its setting, which may well mean an earlier release of one of the modules.
    pub is_tooling: bool,
}

pub struct Pom {
    pub manifest: Rc<Manifest>,
    pub group: String,
    pub artifact: String,
    pub version: Option<Field>,
    pub parent: Option<Reference>,
    pub parent_path: String,
    pub modules: Vec<String>,
    pub properties: Vec<(String, Field)>,
    pub profile_properties: Vec<(String, Field)>,
    pub references: Vec<Reference>,
}

impl Pom {
    pub fn read(manifest: &Rc<Manifest>) -> Result<Self> {
        let text = xml::without_html_entities(manifest.content());
        let document = xml::parse(&manifest.path, &text)?;
        let project = document.root_element();
        let field = |element: Node| {
            let Some(node) = xml::text_node(element) else {
                return Field {
                    manifest: manifest.clone(),
                    range: element.range().end..element.range().end,
                    text: String::new(),
                };
            };
            let value = node.text().unwrap_or_default().trim();
            let start = node.range().start
                + text[node.range().start..element.range().end]
                    .find(value)
                    .unwrap_or_default();
            Field {
                manifest: manifest.clone(),
                range: start..start + value.len(),
                text: value.to_owned(),
            }
        };
        let reference = |node: Node| {
            Some(Reference {
                group: xml::text(node, "groupId")?.to_owned(),
                artifact: xml::text(node, "artifactId")?.to_owned(),
                version: field(xml::find(node, "version")?),
                is_tooling: node
                    .ancestors()
                    .any(|outer| matches!(outer.tag_name().name(), "plugin" | "extension")),
            })
        };
        let properties = |holder: Node| -> Vec<(String, Field)> {
            let elements = xml::find(holder, "properties")
                .into_iter()
                .flat_map(|all| all.children())
                .filter(Node::is_element);
            elements
                .map(|element| (element.tag_name().name().to_owned(), field(element)))
                .collect()
        };
        let profiles: Vec<Node> = xml::find(project, "profiles")
            .into_iter()
            .flat_map(|all| xml::children(all, "profile"))
            .collect();
        let lists = [project]
            .into_iter()
            .chain(profiles.clone())
            .flat_map(|holder| ["modules", "subprojects"].map(|list| xml::find(holder, list)));
        let parent = xml::find(project, "parent");
        Ok(Self {
            manifest: manifest.clone(),
            group: xml::text(project, "groupId")
                .or(xml::text(project, "parent/groupId"))
                .unwrap_or_default()
                .to_owned(),
            artifact: xml::text(project, "artifactId")
                .unwrap_or_default()
                .to_owned(),
            version: xml::find(project, "version")
                .map(field)
                .filter(|version| !version.text.is_empty()),
            parent: parent.and_then(reference),
            parent_path: xml::find(project, "parent/relativePath")
                .map_or("..".to_owned(), |path| field(path).text),
            modules: lists
                .flatten()
                .flat_map(|list| list.children().filter(Node::is_element))
                .map(|module| field(module).text)
                .collect(),
            properties: properties(project),
            profile_properties: profiles
                .iter()
                .flat_map(|&profile| properties(profile))
                .collect(),
            references: project
                .descendants()
                .filter(|&node| node != project && Some(node) != parent)
                .filter_map(reference)
                .collect(),
        })
    }
}
