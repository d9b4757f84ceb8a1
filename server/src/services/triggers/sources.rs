//! Polling each repository, on a thread of its own so that a dead one stalls no other.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};

use shipway_pipeline::definition::{Definition, SourceSettings};
use shipway_pipeline::git::Head;
use shipway_pipeline::project::Project;
use shipway_pipeline::support::names::{Name, ObjectId};
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::CancellationToken;
use shipway_pipeline::{Problem, Result};

use crate::changes::ChangeNotifier;
use crate::services::branch::Branch;

/// Why the triggers should wake.
pub enum TriggerEvent {
    Poll,
    Look,
    Started(Name),
}

pub struct Sources {
    project: Arc<Project>,
    branch: Arc<Branch>,
    changes: ChangeNotifier,

    /// By repository.
    states: Mutex<BTreeMap<String, State>>,
    events: Sender<TriggerEvent>,
}

#[derive(Default)]
struct State {
    answer: Option<Result<Head>>,
    is_polling: bool,
    /// A cue came during the poll, perhaps for a push that the poll was too early for.
    is_wanted_again: bool,
}

impl Sources {
    pub fn new(
        project: Arc<Project>,
        branch: Arc<Branch>,
        changes: ChangeNotifier,
    ) -> (Self, Receiver<TriggerEvent>) {
        let (events, receiver) = mpsc::channel();
        (
            Self {
                project,
                branch,
                changes,
                states: Mutex::default(),
                events,
            },
            receiver,
        )
    }

    pub fn send_event(&self, send_event: TriggerEvent) {
        let _ = self.events.send(send_event);
    }

    /// Why the last poll of each unreachable repository failed.
    pub fn faults(&self) -> Vec<Problem> {
        locked(&self.states)
            .values()
            .filter_map(|state| state.answer.clone()?.err())
            .collect()
    }

    /// Why the last poll of this repository failed, if it did.
    pub fn own_fault(&self) -> Option<Problem> {
        let own = SourceSettings::default().repository();
        locked(&self.states).get(&own)?.answer.clone()?.err()
    }

    /// Takes in what a run has learned of a repository since its last poll.
    pub(super) fn moved(&self, source: &SourceSettings, commit: &ObjectId) {
        if let Some(State {
            answer: Some(Ok(head)),
            ..
        }) = locked(&self.states).get_mut(&source.repository())
        {
            head.commit = commit.clone();
        }
    }

    pub(super) fn head(&self, source: &SourceSettings) -> Option<Head> {
        locked(&self.states)
            .get(&source.repository())?
            .answer
            .clone()?
            .ok()
    }

    pub(super) fn poll_all(self: &Arc<Self>) {
        let watched = watched(self.branch.snapshot().definition.as_deref());
        locked(&self.states)
            .retain(|repository, state| state.is_polling || watched.contains_key(repository));
        watched.into_values().for_each(|source| self.poll(source));
    }

    /// Polls the sources that a changed definition has added.
    pub(super) fn poll_new(self: &Arc<Self>, definition: &Definition) {
        let mut watched = watched(Some(definition));
        watched.retain(|repository, _| !locked(&self.states).contains_key(repository));
        watched.into_values().for_each(|source| self.poll(source));
    }

    fn poll(self: &Arc<Self>, source: SourceSettings) {
        let mut states = locked(&self.states);
        let state = states.entry(source.repository()).or_default();
        if state.is_polling {
            state.is_wanted_again = true;
            return;
        }
        let sources = self.clone();
        let keep_asking = move || {
            loop {
                let answer = Some(sources.ask(&source));
                let mut states = locked(&sources.states);
                let state = states.entry(source.repository()).or_default();
                if state.answer != answer {
                    if let Some(Err(problem)) = &answer {
                        tracing::warn!("{problem}");
                    }
                    state.answer = answer;
                    sources.changes.notify();
                    sources.send_event(TriggerEvent::Look);
                }
                state.is_polling = std::mem::take(&mut state.is_wanted_again);
                if !state.is_polling {
                    break;
                }
            }
        };
        state.is_polling = std::thread::Builder::new().spawn(keep_asking).is_ok();
    }

    fn ask(&self, source: &SourceSettings) -> Result<Head> {
        let Some(url) = &source.url else {
            let head = self.branch.refresh()?.head;
            return head.ok_or_else(|| Problem::failed("the branch has no commit"));
        };
        let cancellation = CancellationToken::never();
        let remote = self.project.remote(url, &cancellation)?;
        remote.head(
            &remote.list_within(self.branch.poll_timeout)?,
            source.branch.as_deref(),
        )
    }
}

fn watched(definition: Option<&Definition>) -> BTreeMap<String, SourceSettings> {
    let sources = definition.into_iter().flat_map(|definition| {
        definition
            .pipelines
            .iter()
            .flat_map(|pipeline| definition.watched_sources(pipeline))
    });
    sources
        .chain([SourceSettings::default()])
        .map(|source| (source.repository(), source))
        .collect()
}
