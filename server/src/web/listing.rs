//! Reading from a query which runs to list.

use shipway_pipeline::Result;
use shipway_pipeline::store::Filter;

use super::request::Call;

pub const PAGE_SIZE: u32 = 50;
const MAX_PAGE_SIZE: u32 = 1000;

/// The runs that the query asks for.
pub fn filter(call: &Call) -> Result<Filter> {
    let limit = call
        .query
        .parsed("limit")?
        .unwrap_or(PAGE_SIZE)
        .clamp(1, MAX_PAGE_SIZE);
    Ok(Filter {
        pipeline: call.query.parsed("pipeline")?,
        status: call.query.parsed("status")?,
        only_released: call.query.parsed("released")?.unwrap_or_default(),
        limit,
        skip: call.page(limit)?.1,
    })
}
