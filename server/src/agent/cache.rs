//! What an agent keeps between jobs, so that the next transfers only what is new.

use std::sync::Mutex;

use shipway_pipeline::engine::{Briefing, Project};
use shipway_pipeline::git::Checkout;
use shipway_pipeline::host::Host;
use shipway_pipeline::names::{Digest, ObjectId};
use shipway_pipeline::parallel::{self, locked};
use shipway_pipeline::{Context, Result};

use super::link::{Link, TRANSFERS};
use crate::client::Method;

/// How many of the commits that it was last sent it tells the server of.
const REMEMBERED: usize = 64;

pub struct Cache {
    pub project: Project,
    limit: u64,
    /// Two jobs of one commit fetch it once.
    fetching: Mutex<()>,
}

impl Cache {
    /// In `SHIPWAY_HOME`, else in the user's cache folder; apart for each server.
    pub fn open(server: &str, mut host: Host, limit: u64) -> Result<Self> {
        let base = host
            .var("SHIPWAY_HOME")
            .map_or_else(|| host.cache_folder(), |home| Ok(home.into()))?;
        let home = std::path::absolute(base.join(format!("agent-{}", Digest::of(server).short())))
            .cannot("find the agent's folder")?;
        shipway_pipeline::process::unix::create_private_folder(&home)
            .cannot(format_args!("create {}", home.display()))?;
        host.env.insert("SHIPWAY_HOME".into(), home.clone().into());
        Ok(Self {
            project: Project::open(Checkout::empty(&home.join("none"))?, host)?,
            limit,
            fetching: Mutex::default(),
        })
    }

    /// Brings what the job needs and this lacks. Says what that was.
    pub fn fill(&self, link: &Link, briefing: &Briefing) -> Result<String> {
        let source = if self.bring_source(link, briefing)? {
            "new commits"
        } else {
            "no commits"
        };
        let blobs = self.project.store.blobs();
        let is_intact = |digest: &Digest| blobs.copy(digest, "", &mut std::io::sink()).is_ok();
        let brought = parallel::try_map(&Vec::from_iter(briefing.blobs()), TRANSFERS, |digest| {
            if is_intact(digest) {
                return Ok(false);
            }
            link.persist(|client| {
                Ok(blobs.receive(
                    digest,
                    &mut client.send(
                        client.request(Method::GET, &format!("/api/v1/attempt/blobs/{digest}")),
                    )?,
                )?)
            })?;
            Ok(true)
        })?;
        let fresh = brought.iter().filter(|is_new| **is_new).count();
        Ok(match brought.len() {
            0 => format!("fetched {source}"),
            all => format!("fetched {source} and {fresh} of {all} artifacts"),
        })
    }

    /// A pack arrives whole or not at all, so an object that is here has all that it refers to.
    fn bring_source(&self, link: &Link, briefing: &Briefing) -> Result<bool> {
        let (_alone, mirror, list) = (
            locked(&self.fetching),
            &self.project.mirror,
            self.project.store.home().join("commits"),
        );
        if briefing.objects.iter().all(|object| mirror.has(object)) {
            return Ok(false);
        }
        let had: Vec<ObjectId> = std::fs::read_to_string(&list)
            .unwrap_or_default()
            .lines()
            .filter_map(|line| line.parse().ok())
            .filter(|commit| mirror.has(commit))
            .collect();
        // Most of a job's tags are here already, and there may be thousands.
        let present = briefing.objects.iter().filter(|object| mirror.has(object));
        let known: Vec<&ObjectId> = had.iter().chain(present).collect();
        link.persist(|client| {
            let mut pack =
                client.send(client.json(Method::POST, "/api/v1/attempt/source", &known)?)?;
            Ok(mirror.read_pack(&mut pack, &briefing.edge, &link.stop)?)
        })?;
        let newest: Vec<&str> = briefing
            .objects
            .iter()
            .chain(&had)
            .map(|object| &**object)
            .take(REMEMBERED)
            .collect();
        std::fs::write(&list, newest.join("\n"))
            .cannot("note the fetched commits")
            .map(|()| true)
    }

    pub fn trim(&self) -> Result<()> {
        self.project.store.blobs().trim(self.limit)
    }
}
