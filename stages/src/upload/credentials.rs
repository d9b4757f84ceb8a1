//! The credentials that an upload authenticates with.

use base64::Engine;
use shipway_pipeline::Result;
use shipway_pipeline::step::context::StepContext;

use super::http::Url;
use super::settings::{Settings, resolve_optional};

pub enum Credentials {
    None,
    Password { username: String, password: String },
    Token(String),
}

impl Credentials {
    /// Reads the credentials from the settings, or else from the user information in `url`.
    pub fn resolve(settings: &Settings, url: &Url, context: &StepContext) -> Result<Self> {
        let username = resolve_optional(&settings.username, context)?;
        let password = resolve_optional(&settings.password, context)?;
        let token = resolve_optional(&settings.token, context)?;
        if let Some(username) = username
            && let Some(password) = password
        {
            return Ok(Self::Password { username, password });
        }
        if let Some(token) = token {
            return Ok(Self::Token(token));
        }
        Ok(match url.password() {
            Some(password) => Self::Password {
                username: percent_decode(url.username()),
                password: percent_decode(password),
            },
            None => Self::None,
        })
    }

    /// Returns `username:password` in Base64.
    pub fn encode(username: &str, password: &str) -> String {
        base64::engine::general_purpose::STANDARD.encode(format!("{username}:{password}"))
    }

    /// Returns the usual `Authorization` header: Basic for a password, Bearer for a token.
    pub fn standard_header(&self) -> Option<String> {
        match self {
            Self::None => None,
            Self::Password { username, password } => {
                Some(format!("Basic {}", Self::encode(username, password)))
            }
            Self::Token(token) => Some(format!("Bearer {token}")),
        }
    }
}

fn percent_decode(text: &str) -> String {
    percent_encoding::percent_decode_str(text)
        .decode_utf8_lossy()
        .into_owned()
}
