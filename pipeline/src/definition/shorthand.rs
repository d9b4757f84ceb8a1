//! The values that are written in a short form, or stand for several: upstreams, fetches and matrices.

use super::{Fetch, Parameter, StageRef, Variables, written};
use crate::support::names::{InnerPath, Name, Variable};
use crate::support::yaml::{self, Either, Error, Located, Ordered, Position, Scalar};

const MAX_MATRIX: usize = 1_000;

pub(super) fn variables(written: Ordered<Variable, Scalar>) -> Variables {
    written
        .0
        .into_iter()
        .map(|(name, value)| (name.value, value.0))
        .collect()
}

fn names(at: Position, text: &str) -> Result<Vec<Name>, Error> {
    let name = |part: &str| {
        part.parse()
            .map_err(|error| <Error as serde::de::Error>::custom(error).or_at(at))
    };
    text.split('/').map(name).collect()
}

pub(super) fn dependency(
    written: Located<Either<String, written::Dependency>>,
) -> Result<(Located<StageRef>, Option<Name>), Error> {
    let (value, material) = match written.value {
        Either::Short(stage) => (stage, None),
        Either::Long(long) => (long.stage, long.material),
    };
    Ok((
        stage_ref(Located {
            at: written.at,
            value,
        })?,
        material,
    ))
}

pub(super) fn stage_ref(text: Located<String>) -> Result<Located<StageRef>, Error> {
    match <[Name; 2]>::try_from(names(text.at, &text)?) {
        Ok([pipeline, stage]) => Ok(Located {
            at: text.at,
            value: StageRef { pipeline, stage },
        }),
        Err(_) => Err(Error::new(
            text.at,
            format!("upstream `{}` does not name a stage", *text),
        )
        .hint("write it as PIPELINE/STAGE")),
    }
}

pub(super) fn parameter(
    (name, written): (Located<Variable>, Either<Scalar, Parameter>),
) -> Result<(Variable, Parameter), Error> {
    let parameter = match written {
        Either::Short(default) => Parameter {
            default: Some(default).filter(|text| !text.0.is_empty()),
            choices: Vec::new(),
        },
        Either::Long(parameter) => parameter,
    };
    match &parameter.default {
        Some(default) if !parameter.choices.is_empty() && !parameter.choices.contains(default) => {
            Err(Error::new(
                name.at,
                format!("the default of {} is not among its choices", *name),
            )
            .hint(format!("add `{}` to them", default.0)))
        }
        _ => Ok((name.value, parameter)),
    }
}

pub(super) fn fetch(
    written: Located<Either<super::Pattern, written::Fetch>>,
) -> Result<Located<Fetch>, Error> {
    let at = written.at;
    let long = match written.value {
        Either::Short(path) => written::Fetch {
            from: None,
            path,
            to: None,
        },
        Either::Long(long) => long,
    };
    let path = |text: &str| {
        text.parse::<InnerPath>()
            .map_err(|error| <Error as serde::de::Error>::custom(error).or_at(at))
    };
    let to = match &long.to {
        None => long.path.base().clone(),
        Some(to) if (to.ends_with('/') || to == ".") && !long.path.is_glob() => {
            path(to)?.join(&path(long.path.base().file_name())?)
        }
        Some(to) => path(to)?,
    };
    let from = long.from.map_or(Ok(Vec::new()), |from| names(at, &from))?;
    Ok(Located {
        at,
        value: Fetch {
            from,
            path: long.path,
            to,
        },
    })
}

pub(super) fn combinations(
    matrix: &Ordered<Variable, yaml::OneOrMany<Scalar>>,
) -> Result<Vec<Vec<(Variable, String)>>, Error> {
    let mut combinations = vec![Vec::new()];
    for (name, values) in &matrix.0 {
        if values.0.is_empty() {
            return Err(Error::new(name.at, format!("{} has no values", **name))
                .hint("list some, or remove it"));
        }
        if combinations.len() * values.0.len() > MAX_MATRIX {
            return Err(Error::new(
                name.at,
                format!("this matrix passes the limit of {MAX_MATRIX} jobs"),
            )
            .hint("use fewer values"));
        }
        let extend = |before: &Vec<_>| {
            let with = |value: &Scalar| {
                [before.clone(), vec![(name.value.clone(), value.0.clone())]].concat()
            };
            values.0.iter().map(with).collect::<Vec<_>>()
        };
        combinations = combinations.iter().flat_map(extend).collect();
    }
    Ok(combinations)
}
