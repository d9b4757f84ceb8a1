//! Where the server and its agents send their messages.

/// Takes a line for whoever watches the process.
pub type Report = std::sync::Arc<dyn Fn(&str) + Send + Sync>;

/// Returns a `Report` that logs each line.
pub fn report_to_tracing() -> Report {
    std::sync::Arc::new(|line| {
        if let Some(text) = line.strip_prefix("error: ") {
            tracing::error!("{text}");
        } else if let Some(text) = line.strip_prefix("warning: ") {
            tracing::warn!("{text}");
        } else {
            tracing::info!("{line}");
        }
    })
}
