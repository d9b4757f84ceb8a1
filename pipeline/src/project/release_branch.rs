//! Decides which branch releases come from.

use crate::git::{Advertised, Checkout};
use crate::model::run::Source;

/// What is known about a repository's branches. The fields are in order of precedence.
#[derive(Debug, Clone, Copy, Default)]
pub struct BranchFacts<'a> {
    /// The branch that the user named, for example in `release.branch`.
    pub configured: Option<&'a str>,
    pub remote_default: Option<&'a str>,
    /// The checkout's current branch, if the source is the checkout's own repository.
    pub checked_out: Option<&'a str>,
    /// The branch that the candidate was built from.
    pub built: Option<&'a str>,
    /// The remote's branch, if it has exactly one.
    pub only_remote_branch: Option<&'a str>,
}

impl<'a> BranchFacts<'a> {
    /// Returns the release branch, if the facts determine one.
    pub fn release_branch(self) -> Option<&'a str> {
        self.configured
            .or(self.remote_default)
            .or(self.checked_out)
            .or(self.built)
            .or(self.only_remote_branch)
    }
}

/// Returns the branch that a candidate of `source` is released to, given the remote's current refs.
pub fn for_release<'a>(
    configured: Option<&'a str>,
    refs: &'a Advertised,
    checkout: &'a Checkout,
    source: &'a Source,
) -> Option<&'a str> {
    let checked_out = match source.url {
        Some(_) => None,
        None => checkout.branch(),
    };
    let facts = BranchFacts {
        configured,
        remote_default: refs.default_branch.as_deref(),
        checked_out,
        built: source.branch(),
        only_remote_branch: refs.only_branch(),
    };
    facts.release_branch()
}

/// Returns the release branch if it is configured or is the remote's default. It never guesses.
///
/// `remote_name` is the checkout's name for the remote, if it has one. `list` fetches the remote's
/// refs, and is called only if neither the configuration nor the checkout has the answer.
pub fn declared(
    configured: Option<&str>,
    checkout: &Checkout,
    remote_name: Option<&str>,
    list: impl FnOnce() -> Option<Advertised>,
) -> Option<String> {
    let mut remote_default = None;
    if configured.is_none() {
        remote_default = remote_name
            .and_then(|name| checkout.default_branch(name))
            .or_else(|| list()?.default_branch);
    }
    let facts = BranchFacts {
        configured,
        remote_default: remote_default.as_deref(),
        ..BranchFacts::default()
    };
    facts.release_branch().map(str::to_owned)
}

/// Returns the branch that a server builds.
///
/// Starting a server on a branch that the remote has counts as naming that branch.
pub fn for_server<'a>(
    configured: Option<&'a str>,
    refs: &'a Advertised,
    checked_out: Option<&'a str>,
) -> Option<&'a str> {
    let checked_out = checked_out.filter(|branch| refs.branches.contains_key(*branch));
    let facts = BranchFacts {
        configured: configured.or(checked_out),
        remote_default: refs.default_branch.as_deref(),
        only_remote_branch: refs.only_branch(),
        ..BranchFacts::default()
    };
    facts.release_branch()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn remote(default: Option<&str>, branches: &[&str]) -> Advertised {
        let branch = |name: &&str| (name.to_string(), "1".repeat(40).parse().unwrap());
        Advertised {
            default_branch: default.map(str::to_owned),
            branches: branches.iter().map(branch).collect(),
            ..Advertised::default()
        }
    }

    #[test]
    fn each_fact_overrides_those_after_it() {
        let mut facts = BranchFacts::default();
        assert_eq!(facts.release_branch(), None);
        facts.only_remote_branch = Some("only");
        assert_eq!(facts.release_branch(), Some("only"));
        facts.built = Some("built");
        assert_eq!(facts.release_branch(), Some("built"));
        facts.checked_out = Some("checked-out");
        assert_eq!(facts.release_branch(), Some("checked-out"));
        facts.remote_default = Some("default");
        assert_eq!(facts.release_branch(), Some("default"));
        facts.configured = Some("configured");
        assert_eq!(facts.release_branch(), Some("configured"));
    }

    #[test]
    fn a_server_builds_its_checked_out_branch_only_if_the_remote_has_it() {
        let refs = remote(Some("main"), &["main", "develop"]);
        assert_eq!(for_server(None, &refs, Some("develop")), Some("develop"));
        assert_eq!(for_server(None, &refs, Some("local")), Some("main"));
        assert_eq!(
            for_server(Some("main"), &refs, Some("develop")),
            Some("main")
        );
    }

    #[test]
    fn a_remote_without_a_default_decides_only_if_it_has_one_branch() {
        assert_eq!(for_server(None, &remote(None, &["a"]), None), Some("a"));
        assert_eq!(for_server(None, &remote(None, &["a", "b"]), None), None);
    }
}
