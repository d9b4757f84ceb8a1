//! Where the signing key comes from.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use shipway_pipeline::definition::Signing;
use shipway_pipeline::git::Identity;
use shipway_pipeline::step::releaser::Signer;
use shipway_pipeline::support::host::{ExposeSecret, Host};
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::unix;
use shipway_pipeline::support::whole_file;
use shipway_pipeline::{Context, Problem, Result};

use super::Certificate;
use super::gpg::{self, Gpg};
use super::secret::{self, SecretKey};

const KEY: &str = "SHIPWAY_SIGNING_KEY";
const PASSPHRASE: &str = "SHIPWAY_SIGNING_PASSPHRASE";

pub struct Keyring {
    host: Host,
    unlocked: Mutex<Vec<(Signing, Arc<dyn Signer>)>>,
}

impl Keyring {
    pub fn new(host: Host) -> Self {
        Self {
            host,
            unlocked: Mutex::default(),
        }
    }

    /// Where `key generate` puts its key.
    pub fn generated_path(&self) -> Result<PathBuf> {
        Ok(self.host.data_folder()?.join("signing-key.asc"))
    }

    pub fn has_key(&self, signing: &Signing) -> bool {
        match signing {
            Signing::Gpg(key) => gpg::certificate(key).is_ok(),
            _ => {
                self.host
                    .var(KEY)
                    .or(self.host.var(&format!("{KEY}_FILE")))
                    .is_some()
                    || self.generated_path().is_ok_and(|path| path.exists())
            }
        }
    }

    /// The name of the secret that would unlock the key, if it is locked and that is not set.
    pub fn missing_passphrase(
        &self,
        signing: &Signing,
    ) -> Option<shipway_pipeline::support::names::Variable> {
        let is_unset = self
            .host
            .secret(PASSPHRASE)
            .is_ok_and(|found| found.is_none());
        let mut is_asked = false;
        if let (Signing::Key, true, Ok(certificate)) =
            (signing, is_unset, self.certificate(signing))
        {
            let _ = SecretKey::unlock(certificate, |_: &str| {
                is_asked = true;
                Err(Problem::cancelled())
            });
        }
        PASSPHRASE.parse().ok().filter(|_| is_asked)
    }

    /// The certificate of the signing key at hand. It needs no passphrase.
    pub fn certificate(&self, signing: &Signing) -> Result<Certificate> {
        if let Signing::Gpg(key) = signing {
            return gpg::certificate(key);
        }
        let (origin, bytes) = self.read_key()?;
        let mut all = Certificate::parse_all(&origin, &bytes)?;
        all.sort_by_key(|certificate| {
            (!certificate.0.is_tsk(), certificate.signing_keys().is_err())
        });
        Ok(all.swap_remove(0))
    }

    fn read_key(&self) -> Result<(String, Vec<u8>)> {
        let from_file = |path: &Path| {
            let unreadable = |error| {
                Problem::usage(format!(
                    "cannot read the signing key {}: {error}",
                    path.display()
                ))
                .hint(format!("correct {KEY}"))
            };
            Ok((
                path.display().to_string(),
                std::fs::read(path).map_err(unreadable)?,
            ))
        };
        match (self.host.var(KEY), self.host.var(&format!("{KEY}_FILE"))) {
            (Some(path), _) if Path::new(path).exists() => from_file(Path::new(path)),
            (Some(text), _) => Ok((KEY.to_owned(), text.into())),
            (None, Some(path)) => from_file(Path::new(path)),
            (None, None) if self.has_key(&Signing::Key) => from_file(&self.generated_path()?),
            (None, None) => Err(Problem::usage("there is no signing key").hint(format!(
                "make one with `shipway key generate`, or set {KEY} to yours, or set \
                 `release.sign: false`"
            ))),
        }
    }

    pub(crate) fn signer(&self, signing: &Signing) -> Result<Arc<dyn Signer>> {
        let mut unlocked = locked(&self.unlocked);
        if let Some((_, signer)) = unlocked.iter().find(|(known, _)| known == signing) {
            return Ok(signer.clone());
        }
        let passphrase = |fingerprint: &str| {
            let locked = || {
                Problem::usage(format!("the signing key {fingerprint} needs a passphrase")).hint(
                    format!("set {PASSPHRASE}, or run on a terminal to be asked"),
                )
            };
            self.host
                .secret(PASSPHRASE)?
                .or_else(|| {
                    self.host
                        .ask_secret(&format!("Passphrase for the signing key {fingerprint}"))
                })
                .ok_or_else(locked)
        };
        let signer: Arc<dyn Signer> = match signing {
            Signing::Gpg(key) => Arc::new(Gpg::unlock(key)?),
            _ => Arc::new(SecretKey::unlock(self.certificate(signing)?, passphrase)?),
        };
        unlocked.push((signing.clone(), signer.clone()));
        Ok(signer)
    }

    /// Makes a key, locked by `SHIPWAY_SIGNING_PASSPHRASE` if that is set. It never replaces one.
    pub fn generate(&self, owner: &Identity) -> Result<Certificate> {
        let path = self.generated_path()?;
        if path.exists() {
            return Err(Problem::usage(format!(
                "there is already a signing key in {}",
                path.display()
            ))
            .hint(
                "print its public half with `shipway key export`; to replace it, move the file \
                 away first",
            ));
        }
        let passphrase = self
            .host
            .secret(PASSPHRASE)?
            .filter(|passphrase| !passphrase.expose_secret().is_empty());
        let (certificate, armored) = secret::generate(owner, passphrase.as_ref())?;
        let folder = self.host.data_folder()?;
        let write = || {
            unix::create_private_folder(&folder)?;
            whole_file::create(&path, &armored, &folder)
        };
        write().cannot(format_args!("write {}", path.display()))?;
        Ok(certificate)
    }
}
