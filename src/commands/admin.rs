//! Code shared by the `token`, `user` and `secret` commands.

use serde_json::Value;
use shipway_pipeline::Result;
use shipway_server::admin::AdminRequest;
use shipway_server::records::Records;

use crate::invocation::Invocation;
use crate::ui::{Ui, table};

/// Sends the request to `--server` if given. Otherwise applies it to this checkout's store, which a
/// server may be using.
pub fn perform(request: &AdminRequest, invocation: &Invocation, ui: &Ui) -> Result<Value> {
    let answer = match invocation.remote()? {
        Some(remote) => remote.administer(request)?,
        None => {
            let project = invocation.project()?;
            let records = Records::open(project.store.home(), &invocation.host)?;
            if !records.has_served()? {
                ui.error_line(
                    "note: this is for a server that you start in this checkout. For one \
                     elsewhere, add --server URL",
                );
            }
            request.perform(&records, &project.user())?
        }
    };
    ui.json(|| answer.clone());
    Ok(answer)
}

pub fn text(value: &Value) -> String {
    match value {
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(", "),
        other => other.as_str().unwrap_or_default().to_owned(),
    }
}

pub fn list(ui: &Ui, answer: &Value, columns: &[&str]) {
    let rows: Vec<Vec<String>> = answer
        .as_array()
        .into_iter()
        .flatten()
        .map(|entry| columns.iter().map(|column| text(&entry[column])).collect())
        .collect();
    ui.answer(if rows.is_empty() {
        "There are none.".to_owned()
    } else {
        table(&rows)
    });
}
