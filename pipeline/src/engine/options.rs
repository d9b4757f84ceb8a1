//! The choices that go with an action.

use std::sync::Arc;

use crate::definition::Definition;
use crate::model::choices::Unknown;

#[derive(Clone, Default)]
pub struct Options {
    /// Release a build even though a newer one of its line is out.
    pub allow_older: bool,
    pub unknown: Option<Unknown>,
    /// Where to push instead of a protected release branch.
    pub side_branch: Option<String>,
    /// On a server, the definition at the tip of the branch. A run under an older one starts no
    /// downstream pipeline that this one would not.
    pub current: Option<Arc<Definition>>,
}
