//! The `sign` step.

use std::fs::{self, File};
use std::path::Path;

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::definition::Pattern;
use shipway_pipeline::step::context::JobContext;
use shipway_pipeline::step::releaser::Signer;
use shipway_pipeline::step::{Needs, Outcome, Step, files};
use shipway_pipeline::support::names::{Digest, InnerPath};
use shipway_pipeline::support::parallel;
use shipway_pipeline::support::problem::count;
use shipway_pipeline::support::yaml::OneOrMany;
use shipway_pipeline::{Context, Problem, Result};

use crate::upload::layout;

/// Writes a detached `.asc` signature beside each file under these paths.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(try_from = "OneOrMany<Pattern>")]
#[schemars(with = "OneOrMany<Pattern>")]
pub struct Sign(Vec<Pattern>);

impl TryFrom<OneOrMany<Pattern>> for Sign {
    type Error = &'static str;

    fn try_from(paths: OneOrMany<Pattern>) -> Result<Self, Self::Error> {
        if paths.0.is_empty() {
            Err("there is nothing to sign; write it like `sign: staging`")
        } else {
            Ok(Self(paths.0))
        }
    }
}

impl Step for Sign {
    fn summary(&self) -> String {
        let paths: Vec<String> = self.0.iter().map(Pattern::to_string).collect();
        format!("sign {}", paths.join(" "))
    }

    fn needs(&self) -> Needs {
        Needs {
            source: true,
            signer: true,
            ..Needs::default()
        }
    }

    fn run(&self, job: &JobContext) -> Result<Outcome> {
        let Some(signer) = job.signer() else {
            return Ok(Outcome::Skipped("the build is unsigned".to_owned()));
        };
        let dir = job.dir();
        let paths = self.find_files(&dir)?;
        parallel::try_map(&paths, parallel::cores(), |path| {
            job.cancellation().check()?;
            let signature = signature(job, signer, &dir, path)?;
            let target = dir.join(format!("{path}.asc"));
            // It is removed first, so that a link in its place is not written through.
            let _ = fs::remove_file(&target);
            fs::write(target, signature).cannot(format_args!("write {path}.asc"))
        })?;
        job.remark(&format!(
            "signed {} with {}",
            count(paths.len(), "file"),
            signer.fingerprint()
        ))?;
        Ok(Outcome::Done)
    }
}

impl Sign {
    fn find_files(&self, dir: &Path) -> Result<Vec<InnerPath>> {
        let mut paths = Vec::new();
        for pattern in &self.0 {
            let mut found = files::find_regular(dir, pattern)?;
            found.retain(layout::is_signable);
            if found.is_empty() {
                let problem = Problem::failed(format!("there is no file to sign in {pattern}"));
                return Err(problem.hint("build or fetch it before this step, or correct the path"));
            }
            paths.extend(found);
        }
        paths.sort();
        paths.dedup();
        Ok(paths)
    }
}

/// No two signatures are the same, and a resumed upload must send the same bytes. So a pipeline
/// that publishes keeps its signatures in the journal.
fn signature(
    job: &JobContext,
    signer: &dyn Signer,
    dir: &Path,
    path: &InnerPath,
) -> Result<String> {
    let open = || File::open(path.within(dir)).cannot(format_args!("read {path}"));
    if !job.step.job.pipeline_publishes {
        return signer.sign(&mut open()?);
    }
    let (digest, _) = Digest::of_stream(&mut open()?).cannot(format_args!("read {path}"))?;
    let key = format!("{path} {digest}");
    let journal = job.step.journal();
    if let Some(signature) = journal.result(&key)? {
        return Ok(signature);
    }
    let signature = signer.sign(&mut open()?)?;
    journal.done(&key, &signature)?;
    Ok(signature)
}
