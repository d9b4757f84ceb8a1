//! Manages users, tokens and secrets, and reads the audit log.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use shipway_pipeline::Context;
use shipway_pipeline::support::names::Name;

use super::json::{Json, JsonResult};
use crate::records::{Account, AuditEntry, Kind, Role, SecretLabel};
use crate::requests::NewPassword;
use crate::services::admin::AdminRequest;
use crate::services::passwords;
use crate::web::listing::PAGE_SIZE;
use crate::web::{Request, session};

/// A user that has been added.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct CreatedUser {
    name: Name,
    role: Role,
    /// A login link that works once.
    link: String,
}

/// A token that has been created.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct CreatedToken {
    name: Name,
    role: Role,
    /// The secret text. It cannot be read again.
    token: String,
}

/// A new login link for a user.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct LoginLink {
    name: Name,
    /// It works once.
    link: String,
}

/// The user, token or secret that was changed or removed.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Changed {
    name: String,
}

/// Makes a change as the caller. The result is JSON, which the command line shares.
fn perform<T: DeserializeOwned>(change: AdminRequest, request: &Request) -> JsonResult<T> {
    let result = change.perform(&request.server.records, &request.require_account()?.name)?;
    let body = serde_json::from_value(result).cannot("describe the change")?;
    Ok(Json(body))
}

pub fn audit(request: &mut Request) -> JsonResult<Vec<AuditEntry>> {
    let (_, skip) = request.page(PAGE_SIZE)?;
    Ok(Json(request.server.records.audit.entries(PAGE_SIZE, skip)?))
}

pub fn users(request: &mut Request) -> JsonResult<Vec<Account>> {
    Ok(Json(request.server.records.accounts.list(Kind::User)?))
}

pub fn add_user(request: &mut Request) -> JsonResult<CreatedUser> {
    perform(AdminRequest::Add(Kind::User, request.json()?), request)
}

pub fn remove_user(request: &mut Request) -> JsonResult<Changed> {
    let name = request.param("name")?;
    perform(AdminRequest::Remove(Kind::User, name), request)
}

pub fn link(request: &mut Request) -> JsonResult<LoginLink> {
    perform(AdminRequest::Link(request.param("name")?), request)
}

pub fn tokens(request: &mut Request) -> JsonResult<Vec<Account>> {
    Ok(Json(request.server.records.accounts.list(Kind::Token)?))
}

pub fn add_token(request: &mut Request) -> JsonResult<CreatedToken> {
    perform(AdminRequest::Add(Kind::Token, request.json()?), request)
}

pub fn remove_token(request: &mut Request) -> JsonResult<Changed> {
    let name = request.param("name")?;
    perform(AdminRequest::Remove(Kind::Token, name), request)
}

pub fn secrets(request: &mut Request) -> JsonResult<Vec<SecretLabel>> {
    Ok(Json(request.server.records.vault.labels()?))
}

pub fn set_secret(request: &mut Request) -> JsonResult<SecretLabel> {
    let name = request.param("name")?;
    perform(AdminRequest::SetSecret(name, request.json()?), request)
}

pub fn remove_secret(request: &mut Request) -> JsonResult<Changed> {
    perform(AdminRequest::RemoveSecret(request.param("name")?), request)
}

pub fn set_password(request: &mut Request) -> JsonResult<Changed> {
    let NewPassword { password } = request.json()?;
    let user = request.require_account()?;
    let records = &request.server.records;
    passwords::change(records, user, session(request), &password)?;
    Ok(Json(Changed {
        name: user.name.to_string(),
    }))
}
