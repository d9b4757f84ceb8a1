//! Stored secrets. They are encrypted with a key that is kept outside the store, and so outside its backups.

use std::sync::Arc;

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use rusqlite::params;
use serde::Serialize;
use shipway_pipeline::support::host::{GivenSecret, Host};
use shipway_pipeline::support::names::{Name, Variable};
use shipway_pipeline::support::process::unix;
use shipway_pipeline::support::whole_file;
use shipway_pipeline::{Context, Problem, Result};

use super::database::Database;
use crate::credentials;

const KEY_FILE: &str = "secrets.key";

/// The parts of a secret that may be shown.
#[derive(Serialize, serde::Deserialize, schemars::JsonSchema)]
pub struct SecretLabel {
    pub name: Variable,
    pub pipelines: Vec<Name>,
}

impl SecretLabel {
    /// Authenticated with the value, so that editing the database cannot give a secret to another pipeline.
    fn associated_data(&self) -> Aad<String> {
        Aad::from(serde_json::json!([self.name, self.pipelines]).to_string())
    }
}

pub struct Vault {
    pub(super) database: Arc<Database>,
    /// Locates the encryption key.
    pub(super) host: Host,
}

impl Vault {
    pub fn set(&self, name: &Variable, pipelines: &[Name], value: &str) -> Result<()> {
        let label = SecretLabel {
            name: name.clone(),
            pipelines: pipelines.to_vec(),
        };
        let nonce = credentials::random::<NONCE_LEN>()?;
        let mut sealed = value.as_bytes().to_vec();
        self.create_key_if_missing()?;
        (self.key()?.seal_in_place_append_tag(
            Nonce::assume_unique_for_key(nonce),
            label.associated_data(),
            &mut sealed,
        ))
        .map_err(|error| error.to_string())
        .cannot("encrypt the secret")?;
        let listed = pipelines.join(" ");
        self.database
            .execute(
                "INSERT OR REPLACE INTO secrets VALUES (?1, ?2, ?3)",
                params![name, listed, [&nonce[..], &sealed].concat()],
            )
            .map(drop)
    }

    pub fn remove(&self, name: &Variable) -> Result<bool> {
        self.database
            .execute("DELETE FROM secrets WHERE name = ?1", [name])
    }

    pub fn labels(&self) -> Result<Vec<SecretLabel>> {
        Ok(self
            .encrypted()?
            .into_iter()
            .map(|(label, _)| label)
            .collect())
    }

    pub fn decrypt_all(&self) -> Result<Vec<GivenSecret>> {
        let decrypt = |label: &SecretLabel, mut sealed: Vec<u8>| {
            let key = self.key()?;
            let value = sealed.split_first_chunk_mut().and_then(|(nonce, rest)| {
                key.open_in_place(
                    Nonce::assume_unique_for_key(*nonce),
                    label.associated_data(),
                    rest,
                )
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
        let to_secret = |(label, sealed): (SecretLabel, Vec<u8>)| GivenSecret {
            value: decrypt(&label, sealed),
            name: label.name,
            pipelines: Some(label.pipelines),
        };
        Ok(self.encrypted()?.into_iter().map(to_secret).collect())
    }

    fn encrypted(&self) -> Result<Vec<(SecretLabel, Vec<u8>)>> {
        self.database.rows(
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

    fn create_key_if_missing(&self) -> Result<()> {
        let folder = self.host.data_folder()?;
        let key = credentials::random_token()?;
        let path = folder.join(KEY_FILE);
        let write = || {
            unix::create_private_folder(&folder)?;
            whole_file::create(&path, format!("{key}\n").as_bytes(), &folder)
        };
        if path.exists() {
            return Ok(());
        }
        write().cannot(format_args!("write {}", path.display()))
    }
}
