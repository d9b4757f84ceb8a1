//! Telling open pages that they are out of date.

use tokio::sync::watch;

#[derive(Clone, Default)]
pub struct ChangeNotifier {
    /// Signalled when a run, a pipeline or an agent changes.
    pub changes: watch::Sender<()>,
    /// Signalled when a log grows.
    pub output: watch::Sender<()>,
}

impl ChangeNotifier {
    pub fn notify(&self) {
        self.changes.send_replace(());
    }
}
