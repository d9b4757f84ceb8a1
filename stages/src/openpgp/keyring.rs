//! Finds, unlocks and generates the signing key.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use shipway_pipeline::definition::Signing;
use shipway_pipeline::git::Identity;
use shipway_pipeline::step::releaser::Signer;
use shipway_pipeline::support::host::{ExposeSecret, Host, SecretString};
use shipway_pipeline::support::names::Variable;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::unix;
use shipway_pipeline::support::whole_file;
use shipway_pipeline::{Context, Problem, Result};

use super::certificate::Certificate;
use super::gpg::{self, Gpg};
use super::secret::{self, SecretKey};

const KEY: &str = "SHIPWAY_SIGNING_KEY";
const KEY_FILE: &str = "SHIPWAY_SIGNING_KEY_FILE";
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
        if let Signing::Gpg(key) = signing {
            return gpg::certificate(key).is_ok();
        }
        self.host.var(KEY).is_some()
            || self.host.var(KEY_FILE).is_some()
            || self.generated_path().is_ok_and(|path| path.exists())
    }

    /// Returns the name of the passphrase's secret, if the key is locked and that secret is not
    /// set.
    pub fn missing_passphrase(&self, signing: &Signing) -> Option<Variable> {
        let is_unset = self
            .host
            .secret(PASSPHRASE)
            .is_ok_and(|found| found.is_none());
        if *signing != Signing::Key || !is_unset {
            return None;
        }
        let certificate = self.certificate(signing).ok()?;
        // Unlocking asks for a passphrase only if the key needs one.
        let mut needs_passphrase = false;
        let _ = SecretKey::unlock(certificate, |_: &str| {
            needs_passphrase = true;
            Err(Problem::cancelled())
        });
        if needs_passphrase {
            PASSPHRASE.parse().ok()
        } else {
            None
        }
    }

    /// Returns the certificate of the configured signing key. This needs no passphrase.
    pub fn certificate(&self, signing: &Signing) -> Result<Certificate> {
        if let Signing::Gpg(key) = signing {
            return gpg::certificate(key);
        }
        let (origin, bytes) = self.read_key()?;
        let mut all = Certificate::parse_all(&origin, &bytes)?;
        // Prefer a certificate that has its secret, and then one that may sign.
        all.sort_by_key(|certificate| {
            (!certificate.0.is_tsk(), certificate.signing_keys().is_err())
        });
        Ok(all.swap_remove(0))
    }

    /// Returns the name of the key's source, for messages, and the key's bytes.
    fn read_key(&self) -> Result<(String, Vec<u8>)> {
        if let Some(value) = self.host.var(KEY) {
            if Path::new(value).exists() {
                return read_key_file(Path::new(value));
            }
            return Ok((KEY.to_owned(), value.into()));
        }
        if let Some(path) = self.host.var(KEY_FILE) {
            return read_key_file(Path::new(path));
        }
        if self.has_key(&Signing::Key) {
            return read_key_file(&self.generated_path()?);
        }
        Err(Problem::usage("there is no signing key").hint(format!(
            "make one with `shipway key generate`, or set {KEY} to yours, or set \
             `release.sign: false`"
        )))
    }

    /// Reads the passphrase from its secret, or else asks for it on the terminal.
    fn passphrase(&self, fingerprint: &str) -> Result<SecretString> {
        if let Some(passphrase) = self.host.secret(PASSPHRASE)? {
            return Ok(passphrase);
        }
        let prompt = format!("Passphrase for the signing key {fingerprint}");
        self.host.ask_secret(&prompt).ok_or_else(|| {
            Problem::usage(format!("the signing key {fingerprint} needs a passphrase")).hint(
                format!("set {PASSPHRASE}, or run on a terminal to be asked"),
            )
        })
    }

    /// Returns the unlocked key. The lock is held while unlocking, so a passphrase is asked for
    /// once.
    pub(crate) fn signer(&self, signing: &Signing) -> Result<Arc<dyn Signer>> {
        let mut unlocked = locked(&self.unlocked);
        if let Some((_, signer)) = unlocked.iter().find(|(known, _)| known == signing) {
            return Ok(signer.clone());
        }
        let passphrase = |fingerprint: &str| self.passphrase(fingerprint);
        let signer: Arc<dyn Signer> = match signing {
            Signing::Gpg(key) => Arc::new(Gpg::unlock(key)?),
            _ => Arc::new(SecretKey::unlock(self.certificate(signing)?, passphrase)?),
        };
        unlocked.push((signing.clone(), signer.clone()));
        Ok(signer)
    }

    /// Generates a key, locked with `SHIPWAY_SIGNING_PASSPHRASE` if that is set. Fails if one
    /// exists.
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

fn read_key_file(path: &Path) -> Result<(String, Vec<u8>)> {
    let name = path.display().to_string();
    match std::fs::read(path) {
        Ok(bytes) => Ok((name, bytes)),
        Err(error) => Err(
            Problem::usage(format!("cannot read the signing key {name}: {error}"))
                .hint(format!("correct {KEY}")),
        ),
    }
}
