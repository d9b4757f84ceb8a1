//! Collects what a target finds out before it uploads anything.

use shipway_pipeline::model::check::{Review, Verdict};
use shipway_pipeline::support::parallel;
use shipway_pipeline::{Problem, Result};

use super::files::File;
use super::http::PARALLEL_REQUESTS;
use super::layout;

/// What a registry holds under the name of a file or package.
#[derive(Debug)]
pub enum Presence {
    Absent,
    /// It holds the same bytes.
    Identical,
    /// It holds other bytes, which can never be replaced.
    Collision(Problem),
}

impl Presence {
    /// Returns whether the upload is already done. A collision is an error.
    pub fn is_uploaded(&self) -> Result<bool> {
        match self {
            Self::Absent => Ok(false),
            Self::Identical => Ok(true),
            Self::Collision(problem) => Err(problem.clone()),
        }
    }
}

/// Adds one upload's actions and checks to a review, and keeps a list of its collisions.
pub struct Findings<'r> {
    pub review: &'r mut Review,
    check_name: String,
    collisions: Vec<Problem>,
}

impl<'r> Findings<'r> {
    pub fn new(check_name: String, review: &'r mut Review) -> Self {
        Self {
            review,
            check_name,
            collisions: Vec::new(),
        }
    }

    /// Adds a line to the plan.
    pub fn action(&mut self, line: String) {
        self.review.actions.push(line);
    }

    /// Adds a line for each Maven module to the plan.
    pub fn list_modules(&mut self, files: &[File]) {
        for module in layout::modules(files) {
            self.action(format!("  {module}"));
        }
    }

    pub fn pass(&mut self, finding: String) {
        self.review.add(&self.check_name, Verdict::Passed(finding));
    }

    pub fn warn(&mut self, warning: String) {
        self.review.add(&self.check_name, Verdict::Warning(warning));
    }

    pub fn fail(&mut self, problem: Problem) {
        self.review.add(&self.check_name, Verdict::Failed(problem));
    }

    /// Adds a failed check for each problem, or a passed one if there is none.
    pub fn check_all(&mut self, problems: Vec<Problem>, finding: String) {
        self.review.check_all(&self.check_name, problems, finding);
    }

    /// Looks each package up in the registry, and reports how many are already there.
    pub fn check_presence<P: Sync>(
        &mut self,
        packages: &[P],
        look_up: impl Fn(&P) -> Result<Presence> + Sync,
    ) -> Result<()> {
        // The first goes alone, so that a wrong password or address is tried and reported once.
        let Some((first, rest)) = packages.split_first() else {
            return Ok(());
        };
        let mut uploaded = usize::from(self.record(look_up(first))?);
        let mut problems = Vec::new();
        for result in parallel::try_map(rest, PARALLEL_REQUESTS, |package| Ok(look_up(package)))? {
            match self.record(result) {
                Ok(is_uploaded) => uploaded += usize::from(is_uploaded),
                Err(problem) => problems.push(problem),
            }
        }
        let finding = if uploaded == 0 {
            "nothing of this version is there yet".to_owned()
        } else {
            let total = packages.len();
            format!("{uploaded} of {total} already there, with the same bytes")
        };
        self.check_all(problems, finding);
        Ok(())
    }

    /// Remembers a collision, and returns whether the package is already uploaded.
    fn record(&mut self, result: Result<Presence>) -> Result<bool> {
        let presence = result?;
        if let Presence::Collision(problem) = &presence {
            self.collisions.push(problem.clone());
        }
        presence.is_uploaded()
    }

    pub fn into_collisions(self) -> Vec<Problem> {
        self.collisions
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Looks up packages whose names say what the registry answers. All problems share one hint.
    fn collisions_among(packages: &[&str]) -> Vec<String> {
        let mut review = Review::default();
        let mut findings = Findings::new("upload".to_owned(), &mut review);
        let _ = findings.check_presence(packages, |name| {
            let problem = Problem::failed(*name).hint("build again");
            match *name {
                "absent" => Ok(Presence::Absent),
                "unreachable" => Err(problem),
                _ => Ok(Presence::Collision(problem)),
            }
        });
        let collisions = findings.into_collisions();
        collisions
            .into_iter()
            .map(|problem| problem.message)
            .collect()
    }

    #[test]
    fn collisions_are_told_from_other_problems_whatever_their_wording() {
        let found = collisions_among(&["absent", "a.jar", "unreachable", "b.jar"]);
        assert_eq!(found, ["a.jar", "b.jar"]);
    }

    #[test]
    fn a_collision_that_ends_the_check_early_is_listed() {
        assert_eq!(collisions_among(&["a.jar", "b.jar"]), ["a.jar"]);
    }
}
