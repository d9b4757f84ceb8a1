//! Reading how the pipelines stand.

use serde_json::{Value, json};
use shipway_pipeline::model::run::Run;

use crate::services::overview::{Standing, standings};
use crate::view;
use crate::web::{Answer, Call, Reply};

pub fn list(call: &mut Call) -> Answer {
    let (server, tip) = (&call.server, call.server.branch.tip());
    let run = |run: &Run| view::run(run, &[]);
    let pipeline = |standing: &Standing| {
        json!({
            "name": standing.name,
            "paused_by": standing.paused_by,
            "latest": standing.recent.first().map(run),
            "released": standing.released.as_ref().map(run),
            "deployed": standing.deployed.iter().map(run).collect::<Value>(),
        })
    };
    let standings = standings(&server.project.store, tip.definition.as_deref(), 1)?;
    let faults = server.sources.faults();
    Ok(Reply::ok(&json!({
        "branch": tip.head.as_ref().map(|head| &head.branch),
        "revision": tip.head.as_ref().map(|head| &head.commit),
        "faults": faults.iter().chain(&tip.broken).map(view::problem).collect::<Value>(),
        "pipelines": standings.iter().map(pipeline).collect::<Value>(),
    })))
}

pub fn insights(call: &mut Call) -> Answer {
    Ok(Reply::ok(&json!(crate::services::insights::weeks(
        &call.server.project,
        jiff::Timestamp::now()
    )?)))
}
