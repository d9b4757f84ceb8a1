//! Records which repository a store in `SHIPWAY_HOME` belongs to.
//!
//! Runs are identified only by pipeline and number, so in a shared store one project could promote
//! another's builds.

use std::io::ErrorKind;
use std::path::Path;

use crate::git::Checkout;
use crate::support::whole_file;
use crate::{Context, Problem, Result};

/// Has two lines: one of the repository's commits, and the repository's location.
const FILE: &str = "repository";

/// Assigns the store at `home` to the first repository that uses it, and refuses any other.
pub(super) fn claim(home: &Path, checkout: &Checkout) -> Result<()> {
    let path = home.join(FILE);
    let text = match std::fs::read_to_string(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return record(home, checkout),
        read => read.cannot(format_args!("read {}", path.display()))?,
    };
    let (commit, location) = text.trim_end().split_once('\n').unwrap_or_default();
    // Either may match: a shallow clone lacks the commit, and a moved repository has a new
    // location.
    if locations(checkout).any(|own| own == location) || checkout.find_commit(commit).is_some() {
        return Ok(());
    }
    Err(Problem::usage(format!(
        "the store in {} is for another repository, {location}",
        home.display()
    ))
    .hint(format!(
        "give each repository a SHIPWAY_HOME of its own, or unset it; if this is that \
         repository after all, delete {}",
        path.display()
    )))
}

fn record(home: &Path, checkout: &Checkout) -> Result<()> {
    let Some((commit, location)) = checkout.find_commit("HEAD").zip(locations(checkout).next())
    else {
        return Ok(());
    };
    let text = format!("{commit}\n{location}\n");
    match whole_file::create(&home.join(FILE), text.as_bytes(), &home.join("tmp")) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => claim(home, checkout),
        written => written.cannot(format_args!("write in {}", home.display())),
    }
}

/// Returns the checkout's remotes, the default one first, and then its own folder.
fn locations(checkout: &Checkout) -> impl Iterator<Item = String> {
    let default = checkout.default_remote(checkout.branch());
    default
        .into_iter()
        .chain(checkout.remote_names())
        .filter_map(|name| checkout.setting(&format!("remote.{name}.url")))
        .map(owner_and_name)
        .chain([checkout.common_dir().display().to_string()])
}

/// Returns the last two parts of a URL. They are the same over ssh and https, and hold no
/// credentials.
fn owner_and_name(url: &str) -> String {
    let path = url.split('?').next().unwrap_or(url);
    let path = path.trim_end_matches(".git").trim_end_matches('/');
    let mut parts = path.trim_end_matches(".git").rsplit(['/', ':', '@']);
    let name = parts.next().unwrap_or_default();
    format!("{}/{name}", parts.next().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::owner_and_name;

    #[test]
    fn every_way_to_reach_a_repository_names_one_location() {
        for url in [
            "git@example.org:team/app.git",
            "ssh://git@example.org:2222/team/app",
            "https://job:made-up-token@example.org/team/app.git/",
            "https://example.org/team/app?token=made-up",
            "/srv/team/app/.git",
        ] {
            assert_eq!(owner_and_name(url), "team/app", "{url}");
        }
    }

    #[test]
    fn a_password_is_not_part_of_the_location() {
        let location = owner_and_name("https://job:made-up-token@example.org/app.git");
        assert_eq!(location, "example.org/app");
    }
}
