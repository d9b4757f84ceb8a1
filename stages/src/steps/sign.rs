use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::definition::Pattern;
use shipway_pipeline::executor::artifacts;
use shipway_pipeline::step::context::Job;
use shipway_pipeline::step::{Needs, Outcome, Step};
use shipway_pipeline::support::names::Digest;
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
        format!(
            "sign {}",
            self.0
                .iter()
                .map(Pattern::to_string)
                .collect::<Vec<_>>()
                .join(" ")
        )
    }

    fn needs(&self) -> Needs {
        Needs {
            source: true,
            signer: true,
            ..Needs::default()
        }
    }

    fn run(&self, job: &Job) -> Result<Outcome> {
        let Some(signer) = job.signer() else {
            return Ok(Outcome::Skipped("the build is unsigned".to_owned()));
        };
        let (dir, mut files) = (job.dir(), Vec::new());
        for pattern in &self.0 {
            let mut found = artifacts::find(&dir, pattern)?;
            found.retain(|path| {
                layout::is_signable(path)
                    && path
                        .within(&dir)
                        .symlink_metadata()
                        .is_ok_and(|metadata| metadata.is_file())
            });
            if found.is_empty() {
                return Err(
                    Problem::failed(format!("there is no file to sign in {pattern}"))
                        .hint("build or fetch it before this step, or correct the path"),
                );
            }
            files.extend(found);
        }
        files.sort();
        files.dedup();
        let journal = job.scope.journal();
        parallel::try_map(&files, parallel::cores(), |path| {
            job.cancellation().check()?;
            let open =
                || std::fs::File::open(path.within(&dir)).cannot(format_args!("read {path}"));
            // No two signatures are alike, and an upload that is resumed must send the same bytes.
            let signature = if job.scope.run.pipeline.publishes() {
                let (digest, _) =
                    Digest::of_stream(&mut open()?).cannot(format_args!("read {path}"))?;
                let key = format!("{path} {digest}");
                match journal.result(&key)? {
                    Some(signature) => signature,
                    None => {
                        let signature = signer.sign(&mut open()?)?;
                        journal.done(&key, &signature).map(|()| signature)?
                    }
                }
            } else {
                signer.sign(&mut open()?)?
            };
            let target = dir.join(format!("{path}.asc"));
            // Removed first, so that a link in its place is replaced and not written through.
            let _ = std::fs::remove_file(&target);
            std::fs::write(target, signature).cannot(format_args!("write {path}.asc"))
        })?;
        job.remark(&format!(
            "signed {} with {}",
            count(files.len(), "file"),
            signer.fingerprint()
        ))?;
        Ok(Outcome::Done)
    }
}
