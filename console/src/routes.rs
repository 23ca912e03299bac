//! Every path. A handler that takes [`crate::sign_in::SignedIn`] is reached only with a session.

use crate::failure::Failure;
use crate::{Console, assets, broker, clearing, guard, health, market, metrics, sign_in, staff};
use axum::Router;
use axum::routing::{get, post};
use std::sync::Arc;

pub(crate) fn router(console: &Arc<Console>) -> Router {
    Router::new()
        .route("/", get(assets::index))
        .route("/assets/{*path}", get(assets::asset))
        .route("/healthz", get(health::health))
        .route("/metrics", get(metrics::metrics))
        .route("/api/venue", get(market::venue))
        .route("/api/market", get(market::view))
        .route("/api/market/stream", get(market::stream))
        .route("/api/report", get(clearing::report))
        .route("/api/session", get(sign_in::who).post(sign_in::sign_in).delete(sign_in::sign_out))
        .route("/api/orders", get(broker::orders))
        .route("/api/requests/{kind}", post(broker::request))
        .route("/api/status", get(staff::status))
        .route("/api/directives", post(staff::direct))
        .route("/api/annulments", get(clearing::annulments))
        .route("/api/trades", get(clearing::trades))
        .route("/api/house", get(clearing::house))
        .route("/api/entries", post(clearing::submit))
        .fallback(async || Failure::NotFound)
        .layer(axum::middleware::from_fn_with_state(console.clone(), guard::guard))
        .with_state(console.clone())
}
