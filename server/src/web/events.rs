//! The stream of server-sent events that keeps pages up to date.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};

use super::state::Server;

/// Pages hear of changes no more often than this.
const DEBOUNCE: Duration = Duration::from_millis(200);
/// How often an open page's stream looks for what another process has written.
const OUTSIDE_POLL: Duration = Duration::from_secs(2);

/// `change` and `output` events. They carry no data: whoever hears one asks again, and is checked again.
pub fn stream(server: Arc<Server>) -> impl IntoResponse {
    let news = &server.launcher.news;
    let start = (news.changes.subscribe(), news.output.subscribe(), None);
    let events =
        futures_util::stream::unfold(start, move |(mut changes, mut output, mut version)| {
            let server = server.clone();
            async move {
                let name = loop {
                    tokio::time::sleep(DEBOUNCE).await;
                    let server = server.clone();
                    let now = tokio::task::spawn_blocking(move || {
                        server.project.store.data_version().ok()
                    })
                    .await
                    .ok()?;
                    if std::mem::replace(&mut version, now) != now {
                        changes.mark_unchanged();
                        break "change";
                    }
                    tokio::select! {
                        biased;
                        _ = changes.changed() => break "change",
                        _ = output.changed() => break "output",
                        () = tokio::time::sleep(OUTSIDE_POLL) => {}
                    }
                };
                Some((
                    Ok::<_, Infallible>(Event::default().event(name).data("{}")),
                    (changes, output, version),
                ))
            }
        });
    (
        [("x-accel-buffering", "no")],
        Sse::new(events).keep_alive(KeepAlive::default()),
    )
}
