//! Building blocks that know nothing about pipelines.

pub mod control;
pub mod host;
pub mod lock;
pub mod mask;
pub mod names;
pub mod parallel;
pub mod problem;
pub mod process;
pub mod text;
pub mod whole_file;
pub mod yaml;
