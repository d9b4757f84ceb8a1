//! Where the server and its agents send their messages.

/// Takes a line for whoever watches the process.
pub type Report = std::sync::Arc<dyn Fn(&str) + Send + Sync>;
