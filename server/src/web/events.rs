//! The stream of server-sent events that keeps pages up to date.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use shipway_pipeline::project::Project;
use tokio::sync::watch::Receiver;

use super::state::Server;

/// The shortest time between two events.
const DEBOUNCE: Duration = Duration::from_millis(200);
/// How often a stream checks whether another process has written to the store.
const STORE_POLL_INTERVAL: Duration = Duration::from_secs(2);

/// Streams `change` and `output` events. They carry no data: the client fetches again, and so is authorized again.
pub fn stream(server: &Server) -> impl IntoResponse + use<> {
    let notifier = &server.launcher.changes;
    let subscription = Subscription {
        project: server.project.clone(),
        changes: notifier.changes.subscribe(),
        output: notifier.output.subscribe(),
        store_version: None,
    };
    let events = futures_util::stream::unfold(subscription, |mut subscription| async {
        let event = Event::default()
            .event(subscription.next().await?)
            .data("{}");
        Some((Ok::<_, Infallible>(event), subscription))
    });
    (
        [("x-accel-buffering", "no")],
        Sse::new(events).keep_alive(KeepAlive::default()),
    )
}

struct Subscription {
    project: Arc<Project>,
    changes: Receiver<()>,
    output: Receiver<()>,
    store_version: Option<i64>,
}

impl Subscription {
    /// Waits for the next event, and returns its name.
    async fn next(&mut self) -> Option<&'static str> {
        loop {
            tokio::time::sleep(DEBOUNCE).await;
            let project = self.project.clone();
            let read_version = move || project.store.data_version().ok();
            let version = tokio::task::spawn_blocking(read_version).await.ok()?;
            if version != self.store_version {
                self.store_version = version;
                self.changes.mark_unchanged();
                return Some("change");
            }
            tokio::select! {
                biased;
                _ = self.changes.changed() => return Some("change"),
                _ = self.output.changed() => return Some("output"),
                () = tokio::time::sleep(STORE_POLL_INTERVAL) => {}
            }
        }
    }
}
