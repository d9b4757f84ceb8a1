//! Verifying a webhook from GitHub, GitLab or Gitea. A webhook only triggers a poll, so its body is not parsed.

use axum::http::HeaderMap;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::credentials::{is_signed, sign};

/// How old a signed timestamp may be, in seconds.
const MAX_AGE_SECONDS: u64 = 300;

pub fn is_genuine(secret: &str, headers: &HeaderMap, body: &[u8], now: i64) -> bool {
    let header = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
    let is_hex_signature = |text: &str| {
        hex::decode(text).is_ok_and(|signature| is_signed(secret.as_bytes(), body, &signature))
    };
    let check_standard_signature = || {
        let id = header("webhook-id")?;
        let time = header("webhook-timestamp")?;
        let key = STANDARD.decode(secret.strip_prefix("whsec_")?).ok()?;
        let message = [format!("{id}.{time}.").as_bytes(), body].concat();
        let mut signatures = header("webhook-signature")?
            .split(' ')
            .filter_map(|one| STANDARD.decode(one.strip_prefix("v1,")?).ok());
        Some(
            time.parse::<i64>().ok()?.abs_diff(now) <= MAX_AGE_SECONDS
                && signatures.any(|signature| is_signed(&key, &message, &signature)),
        )
    };
    // Comparing the HMACs of both takes constant time.
    let is_the_secret =
        |token: &str| is_signed(b"", secret.as_bytes(), &sign(b"", token.as_bytes()));
    header("x-gitea-signature").is_some_and(is_hex_signature)
        || header("x-hub-signature-256")
            .and_then(|value| value.strip_prefix("sha256="))
            .is_some_and(is_hex_signature)
        || header("x-gitlab-token").is_some_and(is_the_secret)
        || check_standard_signature() == Some(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECRET: &str = "It's a Secret to Everybody";
    const SIGNATURE: &str = "757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17";

    fn accepts(secret: &str, headers: &[(&'static str, &str)], body: &str) -> bool {
        let headers = headers
            .iter()
            .map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
        is_genuine(secret, &headers.collect(), body.as_bytes(), 1000)
    }

    #[test]
    fn a_signature_covers_the_whole_body() {
        for header in [
            ("x-hub-signature-256", &*format!("sha256={SIGNATURE}")),
            ("x-gitea-signature", SIGNATURE),
        ] {
            assert!(accepts(SECRET, &[header], "Hello, World!"));
            assert!(!accepts(SECRET, &[header], "Hello, World?"));
        }
        assert!(!accepts(SECRET, &[], "Hello, World!"));
    }

    #[test]
    fn gitlabs_token_must_be_the_secret() {
        assert!(accepts(SECRET, &[("x-gitlab-token", SECRET)], ""));
        assert!(!accepts(SECRET, &[("x-gitlab-token", "It's a Secret")], ""));
    }

    #[test]
    fn gitlabs_signature_must_be_recent() {
        let accepts_at = |time: &str| {
            let signature = format!(
                "v1,AAAA v1,{}",
                STANDARD.encode(sign(b"key", format!("7.{time}.body").as_bytes()))
            );
            accepts(
                "whsec_a2V5",
                &[
                    ("webhook-id", "7"),
                    ("webhook-timestamp", time),
                    ("webhook-signature", &signature),
                ],
                "body",
            )
        };
        assert!(accepts_at("900") && !accepts_at("600"));
    }
}
