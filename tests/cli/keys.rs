//! Signing keys as GnuPG makes them.

use crate::support::{Sandbox, UPLOAD, release_pipeline};

const GPG: &str = "gpg -q --batch --pinentry-mode loopback";

/// A project without a generated key, and a GnuPG home in which `script` has run.
fn with_gpg(passphrase: &str, script: &str) -> Sandbox {
    let sandbox = Sandbox::new(&release_pipeline(&format!("{UPLOAD}, git-push")));
    sandbox.sh(&format!(
        "rm -r ~/.local; mkdir -m 700 ~/.gnupg; echo 's2k-count 65536' > ~/.gnupg/gpg-agent.conf
         g() {{ {GPG} --passphrase '{passphrase}' \"$@\"; }}
         old() {{ g --faked-system-time 20200101T000000 \"$@\"; }}
         id() {{ gpg --list-keys --with-colons | awk -F: '/^fpr/ {{print $10; exit}}'; }}
         owner='Key Owner <owner@example.org>'
         {script}"
    ));
    sandbox.env("SHIPWAY_SIGNING_KEY", sandbox.path("key").to_str().unwrap())
}

fn assert_releases(sandbox: &Sandbox) {
    sandbox.sh("shipway run && shipway promote latest");
    sandbox.origin("verify-tag $(git -C $ROOT/origin.git tag)");
}

#[test]
fn a_missing_key_is_one_error_with_the_fix_and_uses_up_no_number() {
    let sandbox = with_gpg("", "").env("SHIPWAY_SIGNING_KEY", "");
    let expected = "error: there is no signing key\n  hint: make one with `shipway key generate`, or set SHIPWAY_SIGNING_KEY to yours, or set `release.sign: false`\n";
    assert_eq!(sandbox.shipway("run").exits(2).text(), expected);
    assert_eq!(sandbox.sh("shipway next-version"), "0.1.1");
}

#[test]
fn a_generated_key_is_private_and_never_replaced() {
    let sandbox = Sandbox::new("");
    assert_eq!(
        sandbox.sh("stat -c %a ~/.local/share/shipway/signing-key.asc"),
        "600"
    );
    let public = sandbox
        .shipway("key export")
        .passes()
        .says("BEGIN PGP PUBLIC KEY")
        .never_says("PRIVATE")
        .stdout;
    sandbox.shipway("key generate").exits(2);
    assert_eq!(sandbox.shipway("key export").stdout, public);
}

#[test]
fn an_rsa_key_is_taken_as_binary_armored_or_base64() {
    let sandbox = with_gpg(
        "",
        "g --quick-generate-key \"$owner\" rsa2048 sign never; g --export-secret-keys > $ROOT/key",
    );
    let armored = sandbox.sh("gpg --armor --export-secret-keys");
    for text in [
        armored.replace('\n', "\\n"),
        armored,
        sandbox.sh("base64 $ROOT/key"),
        sandbox.sh("gpg --armor --export-secret-keys | base64 -w0"),
    ] {
        sandbox
            .env("SHIPWAY_SIGNING_KEY", text)
            .shipway("run")
            .passes();
    }
    assert_releases(&sandbox);
    sandbox
        .env("SHIPWAY_SIGNING_KEY", "made-up-nonsense")
        .shipway("run")
        .exits(2)
        .says("not an OpenPGP key")
        .never_says("nonsense");
}

#[test]
fn a_passphrase_is_needed_to_build_but_not_to_promote() {
    let sandbox = with_gpg(
        "open sesame",
        "g --quick-generate-key \"$owner\" ed25519 sign never; g --export-secret-keys > $ROOT/key",
    );
    sandbox
        .shipway("run")
        .exits(2)
        .says("SHIPWAY_SIGNING_PASSPHRASE");
    sandbox
        .env("SHIPWAY_SIGNING_PASSPHRASE", "wrong one")
        .shipway("run")
        .exits(2)
        .says("does not unlock");
    sandbox
        .env("SHIPWAY_SIGNING_PASSPHRASE", "open sesame")
        .shipway("run")
        .passes();
    sandbox.shipway("promote 1").passes();
}

#[test]
fn promotion_works_with_only_the_public_key_and_not_with_another_key() {
    let sandbox = with_gpg(
        "",
        "g --quick-generate-key \"$owner\" ed25519 sign never; g --export-secret-keys > $ROOT/key",
    );
    sandbox.sh("shipway run && shipway key export > release.asc");
    let keyless = sandbox.env("SHIPWAY_SIGNING_KEY", "");
    keyless
        .shipway("promote 1")
        .exits(2)
        .says("release.public_key");
    keyless.shipway("key generate").passes();
    keyless
        .shipway("promote 1")
        .exits(1)
        .says("but the key at hand is");
    keyless
        .replace(
            "pipeline.yaml",
            "release: {}",
            "release: {public_key: release.asc}",
        )
        .shipway("promote 1")
        .passes();
}

#[test]
fn an_export_of_subkeys_alone_signs_with_the_valid_subkey() {
    assert_releases(&with_gpg(
        "",
        "old --quick-generate-key \"$owner\" ed25519 sign never; old --quick-add-key $(id) ed25519 sign never
         old --quick-add-key $(id) ed25519 sign 1d; g --export-secret-subkeys > $ROOT/key",
    ));
}

#[test]
fn a_key_without_a_usable_secret_is_explained() {
    let sandbox = with_gpg(
        "",
        "g --quick-generate-key \"$owner\" ed25519 sign never; g --quick-add-key $(id) cv25519 encr never; g --export-secret-subkeys > $ROOT/key",
    );
    sandbox
        .shipway("run")
        .exits(2)
        .says("has no secret for any part of it that may sign");
}

#[test]
fn an_expired_key_is_refused_with_its_fingerprint_and_date() {
    let sandbox = with_gpg(
        "",
        "old --quick-generate-key \"$owner\" ed25519 sign 1d; g --export-secret-keys > $ROOT/key; id > $ROOT/id",
    );
    sandbox.shipway("run").exits(2).says(&format!(
        "{} expired on 2020-01-02",
        sandbox.sh("cat $ROOT/id")
    ));
}

#[test]
fn a_key_that_expires_after_the_build_gets_a_warning_and_then_stops_the_promotion() {
    let sandbox = with_gpg(
        "",
        "old --quick-generate-key \"$owner\" ed25519 sign never; g --faked-system-time 20200601T000000 --quick-set-expire $(id) $(date -d +9days +%F); g --export-secret-keys > $ROOT/key; id > $ROOT/id",
    );
    sandbox.shipway("run").passes().says("expires on");
    sandbox.sh(&format!("{GPG} --faked-system-time 20210101T000000 --quick-set-expire $(cat $ROOT/id) 1d && {GPG} --export-secret-keys > $ROOT/key"));
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("expired on 2021-01-02");
    sandbox.assert_nothing_is_public();
}

#[test]
fn a_revoked_key_is_refused() {
    let revoke = "sed 's/^:-/-/' ~/.gnupg/openpgp-revocs.d/* | g --import";
    let sandbox = with_gpg(
        "",
        &format!(
            "g --quick-generate-key \"$owner\" ed25519 sign never; {revoke}; g --export-secret-keys > $ROOT/key"
        ),
    );
    sandbox.shipway("run").exits(2).says("has been revoked");
}

#[test]
fn a_key_bound_by_sha1_is_explained_and_the_suggested_fix_works() {
    let sandbox = with_gpg(
        "",
        "old --cert-digest-algo SHA1 --quick-generate-key \"$owner\" rsa2048 sign never; g --export-secret-keys > $ROOT/key",
    );
    let hint = sandbox.shipway("run").exits(2).says("SHA-1").stderr;
    let remedy = hint.split('`').nth(1).unwrap().replace("gpg", GPG);
    sandbox.sh(&format!("{remedy}; gpg --export-secret-keys > $ROOT/key"));
    assert_releases(&sandbox);
}

#[test]
fn gpg_signs_through_its_agent_and_the_key_names_the_tagger_if_git_does_not() {
    let sandbox = with_gpg("", "g --quick-generate-key \"$owner\" ed25519 sign never; git config --global --remove-section user").env("SHIPWAY_SIGNING_KEY", "");
    assert_releases(sandbox.replace(
        "pipeline.yaml",
        "release: {}",
        "release: {sign: {gpg: owner@example.org}}",
    ));
    assert!(
        sandbox
            .origin("cat-file tag v0.1.1")
            .contains("tagger Key Owner <owner@example.org>")
    );
}

#[test]
fn another_branch_builds_unsigned_without_a_key_and_cannot_be_released() {
    let sandbox = with_gpg("", "git switch -q -c feature").env("SHIPWAY_SIGNING_KEY", "");
    sandbox
        .replace(
            "pipeline.yaml",
            "        artifacts:",
            "          - sign: staging\n        artifacts:",
        )
        .shipway("run")
        .passes()
        .says("unsigned");
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("only builds of main can be released");
}
