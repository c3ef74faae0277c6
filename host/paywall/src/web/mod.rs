//! The paywall in an axum server: a layer for priced routes, and the routes that every seller serves.

mod extract;
mod layer;
mod network;
mod routes;
mod seller;

pub use extract::{JsonBody, Path, Query};
pub use layer::{InnerService, PaywallLayer, PaywallService};
pub use network::describe_network;
pub use routes::Problem;
#[doc(hidden)]
pub use routes::{__path_alive, __path_ready};
pub use routes::{alive, ready, status_routes};
pub use seller::{Seller, SellerSettings};
