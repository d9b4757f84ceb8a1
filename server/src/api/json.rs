//! Typed JSON responses. A handler's return type determines its entry in the OpenAPI document.

use axum::http::StatusCode;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;

use crate::web::{HttpError, Reply};

pub type JsonResult<T> = Result<Json<T>, HttpError>;

/// A response whose possible statuses and bodies are known from its type.
pub trait JsonResponse {
    /// Each status that it can have, with the schema of its body. A status may be listed twice.
    fn schemas(generator: &mut SchemaGenerator) -> Vec<(u16, Schema)>;

    fn into_reply(self) -> Reply;
}

/// The body `T` with the status `STATUS`.
pub struct Json<T, const STATUS: u16 = 200>(pub T);

/// The action has started, and continues after the response.
pub type Accepted<T> = Json<T, 202>;

impl<T: Serialize + JsonSchema, const STATUS: u16> JsonResponse for Json<T, STATUS> {
    fn schemas(generator: &mut SchemaGenerator) -> Vec<(u16, Schema)> {
        vec![(STATUS, generator.subschema_for::<T>())]
    }

    fn into_reply(self) -> Reply {
        let status = const {
            match StatusCode::from_u16(STATUS) {
                Ok(status) => status,
                Err(_) => panic!("this is not an HTTP status"),
            }
        };
        Reply::json(status, &self.0)
    }
}

/// Declares an enum of responses, and derives both methods of [`JsonResponse`] from its variants.
macro_rules! json_responses {
    ($(#[$doc:meta])* pub enum $name:ident { $($(#[$about:meta])* $variant:ident($response:ty),)+ }) => {
        $(#[$doc])*
        pub enum $name {
            $($(#[$about])* $variant($response),)+
        }

        impl $crate::api::json::JsonResponse for $name {
            fn schemas(generator: &mut schemars::SchemaGenerator) -> Vec<(u16, schemars::Schema)> {
                [$(<$response as $crate::api::json::JsonResponse>::schemas(generator)),+].concat()
            }

            fn into_reply(self) -> $crate::web::Reply {
                match self {
                    $(Self::$variant(response) => response.into_reply(),)+
                }
            }
        }
    };
}
pub(super) use json_responses;
