//! Updates `poetry.lock`, which holds a hash of the requirements in `pyproject.toml`.

use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};
use shipway_pipeline::Result;

use crate::versions::manifest::Manifest;
use crate::versions::stamper::Stamper;
use crate::versions::toml;

const PROJECT_KEYS: [&str; 3] = ["requires-python", "dependencies", "optional-dependencies"];
const POETRY_KEYS: [&str; 5] = [
    "dependencies",
    "source",
    "extras",
    "dev-dependencies",
    "group",
];

/// Which parts of the manifest a version of Poetry hashes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum HashScheme {
    WithoutGroups,
    WithGroups,
}

/// Keeps the lock file valid after pins are stamped. A hash that was already outdated is left
/// alone.
pub fn update_hash(stamper: &mut Stamper, manifest: &Manifest) -> Result<()> {
    let Some(path) = stamper
        .files
        .find_relative(&manifest.path.parent(), "poetry.lock")
    else {
        return Ok(());
    };
    let edited = stamper.edited_text(manifest)?;
    for scheme in [HashScheme::WithGroups, HashScheme::WithoutGroups] {
        let Some((old, new)) = hash(manifest.content(), scheme).zip(hash(&edited, scheme)) else {
            continue;
        };
        if old == new {
            continue;
        }
        let lock = stamper.open(&path)?;
        let document = toml::parse(&lock)?;
        if let Some(range) =
            toml::string_range_at(&lock, document.as_item(), "metadata.content-hash")
            && lock.content()[range.clone()] == old
        {
            stamper.replace(&lock, range, &new);
        }
    }
    Ok(())
}

fn hash(manifest: &str, scheme: HashScheme) -> Option<String> {
    let manifest: Value = toml_edit::de::from_str(manifest).ok()?;
    let mut content = Map::new();
    let project = pick(&manifest["project"], &PROJECT_KEYS);
    if !project.is_empty() {
        content.insert("project".to_owned(), project.into());
    }
    let groups = manifest["dependency-groups"]
        .as_object()
        .filter(|groups| !groups.is_empty());
    if scheme == HashScheme::WithGroups
        && let Some(groups) = groups
    {
        content.insert("dependency-groups".to_owned(), groups.clone().into());
    }
    // Only the parts above are ever stamped, so without them the hash cannot change.
    if content.is_empty() {
        return None;
    }
    content.insert(
        "tool".to_owned(),
        json!({"poetry": pick(&manifest["tool"]["poetry"], &POETRY_KEYS)}),
    );
    Some(hex::encode(Sha256::digest(python_json(&content.into()))))
}

fn pick(table: &Value, keys: &[&str]) -> Map<String, Value> {
    keys.iter()
        .filter_map(|&key| Some((key.to_owned(), table.get(key)?.clone())))
        .collect()
}

/// Formats JSON as Python does with sorted keys: spaces after separators, and only ASCII.
fn python_json(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            let items: Vec<String> = items.iter().map(python_json).collect();
            format!("[{}]", items.join(", "))
        }
        Value::Object(table) => {
            let mut entries: Vec<_> = table.iter().collect();
            entries.sort_by_key(|(key, _)| *key);
            let entries: Vec<String> = entries
                .into_iter()
                .map(|(key, value)| format!("{}: {}", python_json(&json!(key)), python_json(value)))
                .collect();
            format!("{{{}}}", entries.join(", "))
        }
        scalar => scalar
            .to_string()
            .encode_utf16()
            .map(|unit| match u8::try_from(unit) {
                Ok(byte @ ..=b'~') => char::from(byte).to_string(),
                _ => format!("\\u{unit:04x}"),
            })
            .collect(),
    }
}
