//! The pages, built into the program just as they are written.

use crate::failure::{Failure, Outcome};
use axum::extract::Path;
use axum::http::header;
use axum::response::{Html, IntoResponse};

macro_rules! assets {
    ($($path:literal)*) => { &[$(($path, include_str!(concat!("../assets/", $path)))),*] };
}

const ASSETS: &[(&str, &str)] = assets! {
    "icon.svg" "style.css"
    "api.js" "chart.js" "dom.js" "format.js" "forms.js" "live.js" "main.js" "market.js" "ticket.js" "trades.js"
    "words.js"
    "pages/annulments.js" "pages/board.js" "pages/bulletin.js" "pages/instrument.js" "pages/offers.js"
    "pages/settlement.js" "pages/sign-in.js" "pages/system.js" "pages/trade.js"
};

pub(crate) async fn index() -> Html<&'static str> {
    Html(include_str!("../assets/index.html"))
}

pub(crate) async fn asset(Path(path): Path<String>) -> Outcome<impl IntoResponse> {
    let (_, text) = ASSETS.iter().find(|(name, _)| *name == path).ok_or(Failure::NotFound)?;
    let kind = match path.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(([(header::CONTENT_TYPE, kind)], *text))
}
