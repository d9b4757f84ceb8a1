//! `poetry.lock`, which holds a hash of the requirements in `pyproject.toml`.

use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};
use shipway_pipeline::Result;

use crate::versions::survey::{Manifest, Survey};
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
#[derive(Clone, Copy)]
enum Recipe {
    WithoutGroups,
    WithGroups,
}

/// Keeps the lock file valid after pins are stamped. One that was out of date stays so.
pub fn update_hash(survey: &mut Survey, manifest: &Manifest) -> Result<()> {
    let Some(path) = survey.files.beside(&manifest.path.parent(), "poetry.lock") else {
        return Ok(());
    };
    let edited = survey.edited_text(manifest)?;
    for recipe in [Recipe::WithGroups, Recipe::WithoutGroups] {
        let (Some(old), Some(new)) = (hash(manifest.content(), recipe), hash(&edited, recipe))
        else {
            continue;
        };
        if old == new {
            continue;
        }
        let lock = survey.open(&path)?;
        let document = toml::parse(&lock)?;
        if let Some(range) = toml::range(&lock, document.as_item(), "metadata.content-hash")
            && lock.content()[range.clone()] == old
        {
            survey.replace(&lock, range, &new);
        }
    }
    Ok(())
}

fn hash(manifest: &str, recipe: Recipe) -> Option<String> {
    let manifest: Value = toml_edit::de::from_str(manifest).ok()?;
    let mut content = Map::new();
    let project = pick(&manifest["project"], &PROJECT_KEYS);
    if !project.is_empty() {
        content.insert("project".to_owned(), project.into());
    }
    let groups = manifest["dependency-groups"]
        .as_object()
        .filter(|groups| !groups.is_empty());
    if let (Some(groups), Recipe::WithGroups) = (groups, recipe) {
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

/// JSON as Python writes it with sorted keys: spaces after separators, and only ASCII.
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
