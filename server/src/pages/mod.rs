//! The dashboard: server-rendered HTML, which `live.js` keeps up to date. Every page works without it.

pub mod access;
pub mod agents;
mod ansi;
mod contents;
pub mod history;
pub mod insights;
pub mod layout;
pub mod login;
pub mod logs;
mod map;
pub mod operate;
pub mod overview;
mod parts;
pub mod promote;
mod promote_form;
pub mod run;
