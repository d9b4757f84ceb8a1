//! Mutants and their score.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// A test failed, or ran for too long.
    Detected,
    Survived,
    /// It did not compile, so it is left out of the score.
    Unviable,
}

#[derive(Debug, Clone)]
pub struct Mutant {
    /// What makes it the same mutant in another module's or shard's report.
    pub key: String,
    pub file: String,
    pub line: u64,
    pub description: String,
    pub outcome: Outcome,
    /// The tool's own word for the outcome.
    pub status: String,
}

#[derive(Debug, Default)]
pub struct Mutations {
    pub mutants: Vec<Mutant>,
    /// Why the analysis has no result, if it has none.
    pub unfinished: Option<String>,
}

impl Mutations {
    /// Adds another report, counting no mutant twice.
    pub fn merge(&mut self, other: Self) {
        let known: std::collections::HashSet<String> = self
            .mutants
            .iter()
            .map(|mutant| mutant.key.clone())
            .collect();
        self.mutants.extend(
            other
                .mutants
                .into_iter()
                .filter(|mutant| !known.contains(&mutant.key)),
        );
        self.unfinished = self.unfinished.take().or(other.unfinished);
    }

    pub fn with(&self, outcome: Outcome) -> impl Iterator<Item = &Mutant> {
        self.mutants
            .iter()
            .filter(move |mutant| mutant.outcome == outcome)
    }

    /// Detected mutants, in percent of the viable ones.
    pub fn score(&self) -> Option<f64> {
        let (detected, survived) = (
            self.with(Outcome::Detected).count(),
            self.with(Outcome::Survived).count(),
        );
        (self.unfinished.is_none() && detected + survived > 0)
            .then(|| 100.0 * detected as f64 / (detected + survived) as f64)
    }
}
