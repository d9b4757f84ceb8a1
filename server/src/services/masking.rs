//! The secrets that the server masks in its pages, its API and its own output.

use shipway_pipeline::Result;
use shipway_pipeline::project::secrets;
use shipway_pipeline::support::host::Host;

use super::branch::Branch;
use crate::records::Records;

/// Registers the stored secrets, and those that the branch's definition names, for masking.
///
/// Another process may store one at any time, so this is repeated for each request.
pub fn learn_secrets(host: &Host, records: &Records, branch: &Branch) -> Result<()> {
    let host = Host {
        given: records.vault.decrypt_all()?,
        ..host.clone()
    };
    secrets::learn(branch.snapshot().definition.as_deref(), &host);
    Ok(())
}
