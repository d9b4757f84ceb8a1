//! Reading from a query which runs to list.

use shipway_pipeline::Result;
use shipway_pipeline::store::Filter;

use super::request::Request;

pub const PAGE_SIZE: u32 = 50;
const MAX_PAGE_SIZE: u32 = 1000;

/// Returns the filter that the query describes.
pub fn filter(request: &Request) -> Result<Filter> {
    let limit = request
        .query
        .parsed("limit")?
        .unwrap_or(PAGE_SIZE)
        .clamp(1, MAX_PAGE_SIZE);
    Ok(Filter {
        pipeline: request.query.parsed("pipeline")?,
        status: request.query.parsed("status")?,
        only_released: request.query.parsed("released")?.unwrap_or_default(),
        limit,
        skip: request.page(limit)?.1,
    })
}
