//! Stored secrets, sealed with a key that is kept outside the store and so outside its backups.

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use rusqlite::params;
use serde::Serialize;
use shipway_pipeline::support::host::GivenSecret;
use shipway_pipeline::support::names::{Name, Variable};
use shipway_pipeline::support::process::unix;
use shipway_pipeline::support::whole_file;
use shipway_pipeline::{Context, Problem, Result};

use super::Records;
use crate::credentials;

const KEY_FILE: &str = "secrets.key";

/// All that may be shown of a secret.
#[derive(Serialize, serde::Deserialize, schemars::JsonSchema)]
pub struct SecretLabel {
    pub name: Variable,
    pub pipelines: Vec<Name>,
}

impl SecretLabel {
    /// Sealed along with the value, so that an edit of the database cannot widen its use.
    fn bound(&self) -> Aad<String> {
        Aad::from(serde_json::json!([self.name, self.pipelines]).to_string())
    }
}

impl Records {
    pub(crate) fn set_secret(
        &self,
        name: &Variable,
        pipelines: &[Name],
        value: &str,
    ) -> Result<()> {
        let label = SecretLabel {
            name: name.clone(),
            pipelines: pipelines.to_vec(),
        };
        let (nonce, mut sealed) = (
            credentials::random::<NONCE_LEN>()?,
            value.as_bytes().to_vec(),
        );
        self.make_key()?;
        (self.key()?.seal_in_place_append_tag(
            Nonce::assume_unique_for_key(nonce),
            label.bound(),
            &mut sealed,
        ))
        .map_err(|error| error.to_string())
        .cannot("encrypt the secret")?;
        let listed = pipelines.join(" ");
        self.change(
            "INSERT OR REPLACE INTO secrets VALUES (?1, ?2, ?3)",
            params![name, listed, [&nonce[..], &sealed].concat()],
        )
        .map(drop)
    }

    pub(crate) fn remove_secret(&self, name: &Variable) -> Result<bool> {
        self.change("DELETE FROM secrets WHERE name = ?1", [name])
    }

    pub(crate) fn secret_labels(&self) -> Result<Vec<SecretLabel>> {
        Ok(self.sealed()?.into_iter().map(|(label, _)| label).collect())
    }

    pub(crate) fn secrets(&self) -> Result<Vec<GivenSecret>> {
        let open = |label: &SecretLabel, mut sealed: Vec<u8>| {
            let key = self.key()?;
            let value = sealed.split_first_chunk_mut().and_then(|(nonce, rest)| {
                key.open_in_place(Nonce::assume_unique_for_key(*nonce), label.bound(), rest)
                    .ok()
            });
            let value = value.ok_or_else(|| {
                Problem::usage(format!(
                    "the stored secret {} does not open with this server's key",
                    label.name
                ))
                .hint(format!("restore {KEY_FILE}, or set or remove the secret"))
            })?;
            Ok(String::from_utf8_lossy(value).into_owned().into())
        };
        let given = |(label, sealed): (SecretLabel, Vec<u8>)| GivenSecret {
            value: open(&label, sealed),
            name: label.name,
            pipelines: Some(label.pipelines),
        };
        Ok(self.sealed()?.into_iter().map(given).collect())
    }

    fn sealed(&self) -> Result<Vec<(SecretLabel, Vec<u8>)>> {
        self.rows(
            "SELECT name, pipelines, sealed FROM secrets ORDER BY name",
            [],
            |row| {
                let pipelines = row
                    .get::<_, String>(1)?
                    .split(' ')
                    .filter_map(|name| name.parse().ok())
                    .collect();
                Ok((
                    SecretLabel {
                        name: row.get(0)?,
                        pipelines,
                    },
                    row.get(2)?,
                ))
            },
        )
    }

    fn key(&self) -> Result<LessSafeKey> {
        let path = self.host.data_folder()?.join(KEY_FILE);
        let key = std::fs::read_to_string(&path).ok().and_then(|text| {
            UnboundKey::new(&CHACHA20_POLY1305, &hex::decode(text.trim()).ok()?).ok()
        });
        key.map(LessSafeKey::new).ok_or_else(|| {
            Problem::usage(format!(
                "cannot read the key of the stored secrets, {}",
                path.display()
            ))
            .hint("restore it from a backup, or set each secret again")
        })
    }

    fn make_key(&self) -> Result<()> {
        let (folder, key) = (self.host.data_folder()?, credentials::unguessable()?);
        let path = folder.join(KEY_FILE);
        let write = || {
            unix::create_private_folder(&folder)?;
            whole_file::create(&path, format!("{key}\n").as_bytes(), &folder)
        };
        match path.exists() {
            true => Ok(()),
            false => write().cannot(format_args!("write {}", path.display())),
        }
    }
}
