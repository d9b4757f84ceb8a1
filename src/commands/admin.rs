//! What `token`, `user` and `secret` share.

use serde_json::Value;
use shipway_pipeline::Result;
use shipway_server::admin::AdminRequest;
use shipway_server::records::Records;

use crate::invocation::Invocation;
use crate::ui::{Ui, table};

/// Carries it out on the server that is named, else in this checkout's store, where a server may be running.
pub fn perform(order: &AdminRequest, invocation: &Invocation, ui: &Ui) -> Result<Value> {
    let answer = match invocation.remote()? {
        Some(remote) => remote.order(order)?,
        None => {
            let project = invocation.project()?;
            let records = Records::open(project.store.home(), &invocation.host)?;
            if !records.has_served()? {
                ui.error_line(
                    "note: this is for a server that you start in this checkout. For one \
                     elsewhere, add --server URL",
                );
            }
            order.perform(&records, &project.user())?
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
