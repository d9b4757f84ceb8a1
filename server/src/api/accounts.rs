//! Users, tokens, secrets and the audit log.

use serde_json::json;

use crate::records::Kind;
use crate::requests::NewPassword;
use crate::services::admin::AdminRequest;
use crate::web::listing::PAGE_SIZE;
use crate::web::{HandlerResult, Reply, Request, session};

fn perform(order: AdminRequest, request: &Request) -> HandlerResult {
    Ok(Reply::ok(
        &order.perform(&request.server.records, &request.who()?.name)?,
    ))
}

pub fn audit(request: &mut Request) -> HandlerResult {
    Ok(Reply::ok(&json!(
        request
            .server
            .records
            .audit_entries(PAGE_SIZE, request.page(PAGE_SIZE)?.1)?
    )))
}

pub fn users(request: &mut Request) -> HandlerResult {
    perform(AdminRequest::List(Kind::User), request)
}

pub fn add_user(request: &mut Request) -> HandlerResult {
    perform(AdminRequest::Add(Kind::User, request.json()?), request)
}

pub fn remove_user(request: &mut Request) -> HandlerResult {
    perform(
        AdminRequest::Remove(Kind::User, request.param("name")?),
        request,
    )
}

pub fn link(request: &mut Request) -> HandlerResult {
    perform(AdminRequest::Link(request.param("name")?), request)
}

pub fn tokens(request: &mut Request) -> HandlerResult {
    perform(AdminRequest::List(Kind::Token), request)
}

pub fn add_token(request: &mut Request) -> HandlerResult {
    perform(AdminRequest::Add(Kind::Token, request.json()?), request)
}

pub fn remove_token(request: &mut Request) -> HandlerResult {
    perform(
        AdminRequest::Remove(Kind::Token, request.param("name")?),
        request,
    )
}

pub fn secrets(request: &mut Request) -> HandlerResult {
    perform(AdminRequest::ListSecrets, request)
}

pub fn set_secret(request: &mut Request) -> HandlerResult {
    perform(
        AdminRequest::SetSecret(request.param("name")?, request.json()?),
        request,
    )
}

pub fn remove_secret(request: &mut Request) -> HandlerResult {
    perform(AdminRequest::RemoveSecret(request.param("name")?), request)
}

pub fn set_password(request: &mut Request) -> HandlerResult {
    let NewPassword { password } = request.json()?;
    let user = request.who()?;
    request
        .server
        .records
        .set_password(user, session(request), &password)?;
    Ok(Reply::ok(&json!({"name": user.name})))
}
