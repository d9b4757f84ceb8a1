//! Serializes a [`Node`] with its positions and key order, for `#[serde(with = "yaml::lossless")]`.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::node::{Content, Node};
use super::shapes::Located;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Tree {
    Text(String),
    List(Vec<Located<Tree>>),
    Map(Vec<(Located<String>, Located<Tree>)>),
}

pub fn serialize<S: Serializer>(node: &Node, serializer: S) -> Result<S::Ok, S::Error> {
    to_tree(node).serialize(serializer)
}

pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Node, D::Error> {
    Located::deserialize(deserializer).map(to_node)
}

fn to_tree(node: &Node) -> Located<Tree> {
    let value = match &*node.content {
        Content::Scalar(text) => Tree::Text(text.clone()),
        Content::List(items) => Tree::List(items.iter().map(to_tree).collect()),
        Content::Map(entries) => Tree::Map(
            entries
                .iter()
                .map(|(key, value)| (key.clone(), to_tree(value)))
                .collect(),
        ),
    };
    Located { at: node.at, value }
}

fn to_node(tree: Located<Tree>) -> Node {
    let content = match tree.value {
        Tree::Text(text) => Content::Scalar(text),
        Tree::List(items) => Content::List(items.into_iter().map(to_node).collect()),
        Tree::Map(entries) => Content::Map(
            entries
                .into_iter()
                .map(|(key, value)| (key, to_node(value)))
                .collect(),
        ),
    };
    Node::new(tree.at, content)
}
