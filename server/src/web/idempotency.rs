//! Handling a request at most once per key: a form's hidden field, or the `Idempotency-Key` header.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use axum::http::{HeaderValue, StatusCode};
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::{Problem, Result};

use super::error::{HandlerResult, HttpError};
use super::fields::Fields;
use super::reply::Reply;
use super::request::Request;
use crate::services::idempotency::{KeyReused, RequestKey};

/// The name of the hidden field. `live.js` knows it too.
pub const FORM_FIELD: &str = "idempotency_key";
const HEADER: &str = "idempotency-key";
const MAX_KEY_LENGTH: usize = 255;

/// Where a route's requests carry their key.
#[derive(Debug, Clone, Copy)]
pub enum KeySource {
    Form,
    Header,
}

/// Returns a key that no other form has. It need not be secret, as it works for one account only.
pub fn new_form_key() -> String {
    static COUNTER: AtomicU64 = AtomicU64::new(0);
    let time = jiff::Timestamp::now().as_nanosecond();
    format!("{time:x}-{:x}", COUNTER.fetch_add(1, Ordering::Relaxed))
}

/// Calls `handler`, or returns its earlier reply if the request repeats one with the same key.
pub fn run_once(
    request: &mut Request,
    source: KeySource,
    handler: impl FnOnce(&mut Request) -> Reply,
) -> HandlerResult {
    let Some(key) = request_key(request, source)? else {
        return Ok(handler(request));
    };
    let server = request.server.clone();
    let completed = server
        .recent_replies
        .run_once(&key, Instant::now(), || handler(request))
        .map_err(|KeyReused| {
            let problem = Problem::usage("this Idempotency-Key was used for a different request")
                .hint("use a new key for each request, and the same key only to retry it");
            HttpError::with(StatusCode::UNPROCESSABLE_ENTITY, problem)
        })?;
    let reply = completed.outcome.try_clone()?;
    if completed.is_replay {
        return Ok(reply.header("idempotent-replayed", "true"));
    }
    Ok(reply)
}

fn request_key(request: &mut Request, source: KeySource) -> Result<Option<RequestKey>> {
    let Some(account) = &request.account else {
        return Ok(None);
    };
    if request.method.is_safe() {
        return Ok(None);
    }
    // An account that is removed and added again does not inherit the old one's replies.
    let account = format!("{} {}", account.name, account.created_at);
    let body = request.peek_body()?;
    let digest = |body: &[u8]| {
        let line = format!("{} {}\n", request.method, request.target);
        Digest::of([line.as_bytes(), body].concat())
    };
    match source {
        KeySource::Header => {
            let Some(key) = request.headers.get(HEADER) else {
                return Ok(None);
            };
            Ok(Some(RequestKey {
                account,
                key: parse_key(key)?,
                content: digest(&body),
            }))
        }
        KeySource::Form => {
            let mut fields = Fields::decode(&body);
            if fields.get(FORM_FIELD).is_none() {
                return Ok(None);
            }
            // The key covers all fields, so that an edited form or another button is a new request.
            fields.0.sort();
            let content = digest(serde_json::json!(fields.0).to_string().as_bytes());
            Ok(Some(RequestKey {
                account,
                key: format!("form {content}"),
                content,
            }))
        }
    }
}

fn parse_key(value: &HeaderValue) -> Result<String> {
    let bytes = value.as_bytes();
    if !(1..=MAX_KEY_LENGTH).contains(&bytes.len()) || !bytes.iter().all(u8::is_ascii_graphic) {
        return Err(Problem::usage(format!(
            "an Idempotency-Key must have 1 to {MAX_KEY_LENGTH} visible ASCII characters"
        ))
        .hint("use a random UUID, for example"));
    }
    Ok(String::from_utf8_lossy(bytes).into_owned())
}
