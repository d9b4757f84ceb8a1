//! Expands the values that have a short form or stand for several: upstreams, fetches, matrices.

use super::job::Fetch;
use super::pipeline::StageRef;
use super::settings::Parameter;
use super::syntax::{self, Matrix};
use super::values::Pattern;
use crate::model::run::Variables;
use crate::support::names::{InnerPath, Name, Variable};
use crate::support::yaml::{Either, Error, Located, Ordered, Position, Scalar};

pub fn variables(env: Ordered<Variable, Scalar>) -> Variables {
    env.0
        .into_iter()
        .map(|(name, value)| (name.value, value.0))
        .collect()
}

/// Returns the upstream stage and its GoCD material name.
pub fn dependency(
    upstream: Located<Either<String, syntax::Dependency>>,
) -> Result<(Located<StageRef>, Option<Name>), Error> {
    let at = upstream.at;
    let (text, material) = match upstream.value {
        Either::Short(stage) => (stage, None),
        Either::Long(long) => (long.stage, long.material),
    };
    let Ok([pipeline, stage]) = <[Name; 2]>::try_from(split_names(at, &text)?) else {
        let message = format!("upstream `{text}` does not name a stage");
        return Err(Error::new(at, message).hint("write it as PIPELINE/STAGE"));
    };
    let value = StageRef { pipeline, stage };
    Ok((Located { at, value }, material))
}

pub fn parameter(
    (name, value): (Located<Variable>, Either<Scalar, Parameter>),
) -> (Variable, Parameter) {
    let parameter = match value {
        Either::Short(default) if default.0.is_empty() => Parameter::default(),
        Either::Short(default) => Parameter {
            default: Some(default),
            choices: Vec::new(),
        },
        Either::Long(parameter) => parameter,
    };
    (name.value, parameter)
}

pub fn fetch(fetch: Located<Either<Pattern, syntax::Fetch>>) -> Result<Located<Fetch>, Error> {
    let at = fetch.at;
    let syntax::Fetch { from, path, to } = match fetch.value {
        Either::Short(path) => syntax::Fetch {
            from: None,
            path,
            to: None,
        },
        Either::Long(long) => long,
    };
    let parse_path = |text: &str| {
        text.parse::<InnerPath>()
            .map_err(|error| Error::from_text(at, &error))
    };
    let to = match &to {
        None => path.base().clone(),
        Some(folder) if (folder.ends_with('/') || folder == ".") && !path.is_glob() => {
            parse_path(folder)?.join(&parse_path(path.base().file_name())?)
        }
        Some(to) => parse_path(to)?,
    };
    let from = match from {
        Some(from) => split_names(at, &from)?,
        None => Vec::new(),
    };
    let value = Fetch { from, path, to };
    Ok(Located { at, value })
}

/// Returns the length of [`combinations`] without building them, or `usize::MAX` on overflow.
pub fn combination_count(matrix: &Matrix) -> usize {
    let lengths = matrix.0.iter().map(|(_, values)| values.0.len());
    lengths.fold(1, usize::saturating_mul)
}

/// Returns every combination of the matrix's values. An empty matrix has one, which is empty.
pub fn combinations(matrix: &Matrix) -> Vec<Vec<(Variable, String)>> {
    let mut combinations = vec![Vec::new()];
    for (name, values) in &matrix.0 {
        let mut extended = Vec::new();
        for combination in &combinations {
            for value in &values.0 {
                let mut longer = combination.clone();
                longer.push((name.value.clone(), value.0.clone()));
                extended.push(longer);
            }
        }
        combinations = extended;
    }
    combinations
}

/// Splits text such as `pipeline/stage` into its names.
fn split_names(at: Position, text: &str) -> Result<Vec<Name>, Error> {
    text.split('/')
        .map(str::parse)
        .collect::<Result<_, String>>()
        .map_err(|error| Error::from_text(at, &error))
}
