//! Signing through gpg, for keys in its agent or on a smart card.

use std::io::Read;

use shipway_pipeline::git::Identity;
use shipway_pipeline::step::releaser::Signer;
use shipway_pipeline::support::problem::Kind;
use shipway_pipeline::support::process::Tool;
use shipway_pipeline::{Problem, Result};

use super::certificate::Certificate;

const TEST_MESSAGE: &[u8] = b"shipway";

pub struct Gpg {
    key: String,
    certificate: Certificate,
    warning: Option<String>,
}

/// Exports the certificate of `key` from gpg. Exactly one key must match.
pub fn certificate(key: &str) -> Result<Certificate> {
    let exported = Tool::new("gpg")
        .args(["--batch", "--export", "--", key.trim_end_matches('!')])
        .output()?;
    let unknown = || {
        Problem::usage(format!("gpg has no key `{key}`"))
            .hint("find its id with `gpg --list-secret-keys`, and put that in `release.sign`")
    };
    let mut matches =
        Certificate::parse_all("gpg's export", &exported.stdout).map_err(|_| unknown())?;
    if matches.len() > 1 {
        return Err(
            Problem::usage(format!("gpg has several keys that match `{key}`"))
                .hint("name one by its fingerprint"),
        );
    }
    matches.pop().ok_or_else(unknown)
}

impl Gpg {
    pub fn unlock(key: &str) -> Result<Self> {
        let certificate = certificate(key)?;
        certificate.signing_keys()?;
        let mut gpg = Self {
            key: key.to_owned(),
            certificate,
            warning: None,
        };
        // Sign once now, so that the agent prompts or refuses before the build and not during it.
        let signature = gpg
            .sign(&mut &*TEST_MESSAGE)
            .map_err(|problem| problem.with_kind(Kind::Usage))?;
        let signer = gpg
            .certificate
            .verify(TEST_MESSAGE, signature.as_bytes())
            .map_err(|reason| {
                Problem::usage(format!(
                    "gpg's signature with `{key}` is not acceptable: {reason}"
                ))
            })?;
        gpg.warning = gpg.certificate.check_still_valid(&signer)?;
        Ok(gpg)
    }
}

impl Signer for Gpg {
    fn sign(&self, data: &mut (dyn Read + Send)) -> Result<String> {
        let arguments = [
            "--batch",
            "--armor",
            "--no-textmode",
            "--detach-sign",
            "--output",
            "-",
            "--local-user",
            &self.key,
        ];
        let output = Tool::new("gpg").args(arguments).output_for(data)?;
        if output.succeeded {
            return Ok(output.text() + "\n");
        }
        Err(Problem::failed(format!(
            "gpg cannot sign with `{}`: {}",
            self.key, output.stderr
        ))
        .hint(
            "check that `echo | gpg --clearsign` works here; on a terminal, export \
                 GPG_TTY=$(tty)",
        ))
    }

    fn fingerprint(&self) -> String {
        self.certificate.fingerprint()
    }

    fn identity(&self) -> Option<Identity> {
        self.certificate.identity()
    }

    fn warning(&self) -> Option<String> {
        self.warning.clone()
    }
}
