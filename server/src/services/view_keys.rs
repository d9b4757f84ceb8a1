//! The signed keys in `/view/` addresses.
//!
//! A browser sends no cookie for the styles and images of a sandboxed page, so the address itself
//! has to grant access.

use shipway_pipeline::Result;
use shipway_pipeline::support::names::RunId;

use crate::credentials;

const HOUR: i64 = 3600;
const LIFETIME_HOURS: i64 = 2;

/// Issues and verifies keys. They stop working when the process ends.
pub struct ViewKeys {
    secret: [u8; 32],
}

impl ViewKeys {
    pub fn new() -> Result<Self> {
        Ok(Self {
            secret: credentials::random()?,
        })
    }

    /// Returns a key that opens the artifacts of `run` for one to two hours. It is the same within an hour.
    pub fn issue(&self, run: &RunId) -> String {
        let claim = format!("{run}-{}", current_hour() + LIFETIME_HOURS);
        let signature = credentials::sign(&self.secret, claim.as_bytes());
        format!("{claim}-{}", hex::encode(signature))
    }

    /// Returns the run that `key` opens, if the key is genuine and has not expired.
    pub fn verify(&self, key: &str) -> Option<RunId> {
        let (claim, signature) = key.rsplit_once('-')?;
        let (run, end) = claim.split_once('-')?;
        let signature = hex::decode(signature).ok()?;
        if !credentials::is_signed(&self.secret, claim.as_bytes(), &signature)
            || !is_current(end.parse().ok()?, current_hour())
        {
            return None;
        }
        run.parse().ok()
    }
}

fn current_hour() -> i64 {
    jiff::Timestamp::now().as_second() / HOUR
}

/// A key that ends too far ahead was made while the clock was wrong.
fn is_current(end: i64, hour: i64) -> bool {
    (hour + 1..=hour + LIFETIME_HOURS).contains(&end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_current_only_in_the_two_hours_before_its_end() {
        let hours: Vec<i64> = (0..200).filter(|hour| is_current(100, *hour)).collect();
        assert_eq!(hours, [98, 99]);
    }
}
