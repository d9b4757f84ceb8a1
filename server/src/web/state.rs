//! The parts of the server that handlers can reach.

use std::sync::Arc;

use shipway_pipeline::project::Project;

use super::reply::Reply;
use crate::fleet::Fleet;
use crate::records::Records;
use crate::services::actions::Actions;
use crate::services::branch::Branch;
use crate::services::idempotency::RecentOutcomes;
use crate::services::launcher::Launcher;
use crate::services::throttle::Throttle;
use crate::services::triggers::{Resumer, Sources};
use crate::services::verification::Verifier;
use crate::services::view_keys::ViewKeys;

/// Each part keeps its own state; nothing here changes after the start.
pub struct Server {
    /// For reading. Each action gets its own project from the launcher.
    pub project: Arc<Project>,
    pub records: Arc<Records>,
    pub branch: Arc<Branch>,
    pub sources: Arc<Sources>,
    pub launcher: Launcher,
    pub resumer: Arc<Resumer>,
    pub actions: Actions,
    pub fleet: Option<Arc<Fleet>>,
    pub recent_replies: RecentOutcomes<Reply>,
    pub throttle: Throttle,
    pub verifier: Verifier,
    pub view_keys: ViewKeys,
    pub url: String,
    pub id: String,
}
