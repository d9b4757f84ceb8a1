//! The upload targets. A new one is a file here and a line in [`KINDS`].

mod cargo;
mod central;
mod github;
mod maven;
mod nexus;
mod npm;
mod pypi;

use super::Kind;

pub(super) static KINDS: [Kind; 7] = [
    Kind::new::<maven::Maven>("maven"),
    Kind::new::<central::Central>("central"),
    Kind::new::<nexus::Nexus>("nexus"),
    Kind::new::<cargo::Cargo>("cargo"),
    Kind::new::<npm::Npm>("npm"),
    Kind::new::<pypi::PyPi>("pypi"),
    Kind::new::<github::GitHub>("github"),
];

/// The variable through which later steps learn where a staged upload can be read.
const STAGED_URL: &str = "SHIPWAY_STAGED_URL";

/// How many requests a Maven repository gets at once. Most of their time is latency.
const PARALLEL_REQUESTS: usize = 100;

/// Checks each of `packages`, given whether it is already there, and sums the answers up.
fn review_each<P: Sync>(
    name: &str,
    packages: &[P],
    review: &mut shipway_pipeline::model::check::Review,
    is_there: impl Fn(&P) -> shipway_pipeline::Result<bool> + Sync,
) -> shipway_pipeline::Result<()> {
    // The first goes alone, so that a wrong password or address is tried, and reported, once.
    let Some((first, rest)) = packages.split_first() else {
        return Ok(());
    };
    let first = Ok(is_there(first)?);
    let found = shipway_pipeline::support::parallel::try_map(rest, PARALLEL_REQUESTS, |package| {
        Ok(is_there(package))
    })?;
    let found: Vec<_> = [first].into_iter().chain(found).collect();
    let finding = match found
        .iter()
        .filter(|found| matches!(found, Ok(true)))
        .count()
    {
        0 => "nothing of this version is there yet".to_owned(),
        there => format!(
            "{there} of {} already there, with the same bytes",
            packages.len()
        ),
    };
    review.check_all(
        name,
        found.into_iter().filter_map(Result::err).collect(),
        finding,
    );
    Ok(())
}
