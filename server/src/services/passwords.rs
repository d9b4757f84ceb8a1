//! The rules for changing one's own password.

use std::ops::RangeInclusive;

use shipway_pipeline::{Problem, Result};

use crate::records::{Account, Kind, Records};

const LENGTH: RangeInclusive<usize> = 12..=1024;
const RECENT_LOGIN_MINUTES: i64 = 10;

/// Sets the password and ends all of the user's sessions, since one of them may have been stolen.
pub fn change(
    records: &Records,
    user: &Account,
    session: Option<&str>,
    password: &str,
) -> Result<()> {
    if user.kind == Kind::Token {
        return Err(Problem::usage("a token has no password").hint("log in as a user"));
    }
    if !LENGTH.contains(&password.chars().count()) {
        return Err(Problem::usage(
            "a password must have 12 to 1,024 characters",
        ));
    }
    // Otherwise a browser that was left logged in would be enough to lock the user out.
    if records.accounts.has_password(&user.name)?
        && !records
            .sessions
            .started_within(session.unwrap_or_default(), RECENT_LOGIN_MINUTES)?
    {
        return Err(Problem::failed(format!(
            "a password can be changed only within {RECENT_LOGIN_MINUTES} minutes of logging in"
        ))
        .hint("log out, and log in again with the old password or a login link"));
    }
    records.accounts.set_password(&user.name, password)?;
    records.sessions.end_all(&user.name)?;
    records.audit.record(&user.name, "set password", &user.name)
}
