//! Receives webhooks from GitHub, GitLab and Gitea. A webhook only makes the server poll.

use schemars::JsonSchema;
use serde::Serialize;
use shipway_pipeline::Problem;
use shipway_pipeline::support::host::ExposeSecret;

use super::json::{Accepted, Json};
use crate::services::triggers::TriggerEvent;
use crate::web::{HttpError, Request, webhook};

/// Confirms that the server will poll its repositories.
#[derive(Serialize, JsonSchema)]
pub struct WebhookReceipt {
    #[schemars(extend("const" = true))]
    ok: bool,
}

pub fn receive(request: &mut Request) -> Result<Accepted<WebhookReceipt>, HttpError> {
    let host = &request.server.launcher.host;
    let secret = host.secret("SHIPWAY_WEBHOOK_SECRET")?;
    let secret = secret.as_ref().map_or("", |set| set.expose_secret().trim());
    let body = request.bytes()?;
    let now = jiff::Timestamp::now().as_second();
    if secret.is_empty() || !webhook::is_genuine(secret, &request.headers, &body, now) {
        let hint = "give the sender the server's SHIPWAY_WEBHOOK_SECRET, and have it send JSON";
        return Err(HttpError::forbidden(
            Problem::failed("the webhook's signature is missing or wrong").hint(hint),
        ));
    }
    request.server.sources.send_event(TriggerEvent::Poll);
    Ok(Json(WebhookReceipt { ok: true }))
}
