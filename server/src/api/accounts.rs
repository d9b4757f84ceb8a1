//! Users, tokens, secrets and the audit log.

use serde_json::json;

use crate::records::Kind;
use crate::requests::NewPassword;
use crate::services::admin::AdminRequest;
use crate::web::listing::PAGE_SIZE;
use crate::web::{Answer, Call, Reply, session};

fn perform(order: AdminRequest, call: &Call) -> Answer {
    Ok(Reply::ok(
        &order.perform(&call.server.records, &call.who()?.name)?,
    ))
}

pub fn audit(call: &mut Call) -> Answer {
    Ok(Reply::ok(&json!(
        call.server
            .records
            .deeds(PAGE_SIZE, call.page(PAGE_SIZE)?.1)?
    )))
}

pub fn users(call: &mut Call) -> Answer {
    perform(AdminRequest::List(Kind::User), call)
}

pub fn add_user(call: &mut Call) -> Answer {
    perform(AdminRequest::Add(Kind::User, call.json()?), call)
}

pub fn remove_user(call: &mut Call) -> Answer {
    perform(AdminRequest::Remove(Kind::User, call.param("name")?), call)
}

pub fn link(call: &mut Call) -> Answer {
    perform(AdminRequest::Link(call.param("name")?), call)
}

pub fn tokens(call: &mut Call) -> Answer {
    perform(AdminRequest::List(Kind::Token), call)
}

pub fn add_token(call: &mut Call) -> Answer {
    perform(AdminRequest::Add(Kind::Token, call.json()?), call)
}

pub fn remove_token(call: &mut Call) -> Answer {
    perform(AdminRequest::Remove(Kind::Token, call.param("name")?), call)
}

pub fn secrets(call: &mut Call) -> Answer {
    perform(AdminRequest::ListSecrets, call)
}

pub fn set_secret(call: &mut Call) -> Answer {
    perform(
        AdminRequest::SetSecret(call.param("name")?, call.json()?),
        call,
    )
}

pub fn remove_secret(call: &mut Call) -> Answer {
    perform(AdminRequest::RemoveSecret(call.param("name")?), call)
}

pub fn set_password(call: &mut Call) -> Answer {
    let NewPassword { password } = call.json()?;
    let user = call.who()?;
    call.server
        .records
        .set_password(user, session(call), &password)?;
    Ok(Reply::ok(&json!({"name": user.name})))
}
