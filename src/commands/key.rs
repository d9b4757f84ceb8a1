//! `shipway key` generates or prints the signing key.

use serde_json::json;
use shipway_pipeline::Result;
use shipway_pipeline::git::Identity;
use shipway_stages::openpgp::Keyring;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Generate an Ed25519 signing key, encrypted with SHIPWAY_SIGNING_PASSPHRASE if that is set
    Generate {
        /// The owner's name [default: git's user.name]
        #[arg(long)]
        name: Option<String>,
        /// The owner's email address [default: git's user.email]
        #[arg(long)]
        email: Option<String>,
    },
    /// Print the public key
    Export,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let keyring = Keyring::new(invocation.host.clone());
        match self.action {
            Action::Generate { name, email } => {
                let own = identity(invocation, ui, name.is_none() || email.is_none());
                let document = generate(
                    invocation,
                    ui,
                    &Identity {
                        name: name.unwrap_or(own.name),
                        email: email.unwrap_or(own.email),
                    },
                )?;
                ui.json(|| document);
            }
            Action::Export => {
                let definition = invocation
                    .definition_if_any(&invocation.root()?)
                    .ok()
                    .flatten();
                let release = definition
                    .into_iter()
                    .flat_map(|definition| definition.pipelines)
                    .find_map(|pipeline| pipeline.release);
                let certificate = keyring.certificate(&release.unwrap_or_default().sign)?;
                let armored = certificate.armored()?;
                let ui = ui.without_masking();
                ui.answer(armored.trim_end());
                ui.json(
                    || json!({"fingerprint": certificate.fingerprint(), "public_key": armored}),
                );
            }
        }
        Ok(Exit::Passed)
    }
}

/// Returns the user's git identity, or a placeholder if there is none. Warns about the placeholder
/// if `is_needed`.
pub fn identity(invocation: &Invocation, ui: &Ui, is_needed: bool) -> Identity {
    shipway_pipeline::git::user_identity(&invocation.host).unwrap_or_else(|| {
        if is_needed {
            ui.warning(
                "git has no user.name and user.email, so the key is not in your name and forges \
                 will not show its tags as verified",
            );
        }
        Identity::stand_in()
    })
}

pub fn generate(invocation: &Invocation, ui: &Ui, owner: &Identity) -> Result<serde_json::Value> {
    let keyring = Keyring::new(invocation.host.clone());
    let fingerprint = keyring.generate(owner)?.fingerprint();
    let path = keyring.generated_path()?.display().to_string();
    ui.line(format!("Made the signing key {fingerprint} for {owner}."));
    ui.line(format!(
        "  Back it up:     copy {path} somewhere safe; it cannot be made again"
    ));
    ui.line("  Give it to CI:  put that file's text in the secret SHIPWAY_SIGNING_KEY");
    ui.line(
        "  Publish it:     add what `shipway key export` prints to your forge account and a \
         keyserver",
    );
    Ok(json!({"fingerprint": fingerprint, "path": path, "user_id": owner.to_string()}))
}
