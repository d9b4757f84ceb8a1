//! All reading and writing of YAML.
//!
//! Documents are read from parser events into a [`Node`] tree, because errors need positions and
//! `1.10` must stay `1.10`. Reading through a generic value type would lose both.

mod deserializer;
mod error;
mod keys;
pub mod lossless;
mod node;
mod parser;
mod shapes;
mod writer;

pub use error::{Error, Position};
pub use keys::keys;
pub use node::Node;
pub use parser::parse;
pub use shapes::{Either, Located, OneOrMany, Ordered, Scalar};
pub use writer::{quoted, to_yaml};
