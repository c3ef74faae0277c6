//! The built files of the dashboard, and of the page that people pay from.

use farthing_gateway::PayPage;

static CORE: &[u8] = include_bytes!("../../../pkg/sdk/wasm/core_bg.wasm");

pub fn pay_page() -> PayPage {
    PayPage::new(include_str!("../../../pkg/pay/page.js"), CORE)
}

macro_rules! file {
    ($name:literal, $kind:literal, $path:literal) => {
        ($name, $kind, include_bytes!(concat!("../../../pkg/", $path)))
    };
}

pub static DASHBOARD: &[(&str, &str, &[u8])] = &[
    file!("", "text/html; charset=utf-8", "dashboard/index.html"),
    file!("app.js", "text/javascript; charset=utf-8", "dashboard/app.js"),
    file!("app.css", "text/css; charset=utf-8", "dashboard/app.css"),
    file!("icon.svg", "image/svg+xml", "dashboard/icon.svg"),
    ("core.wasm", "application/wasm", CORE),
    file!("market.wasm", "application/wasm", "sdk/wasm/market_bg.wasm"),
    file!("rails.wasm", "application/wasm", "sdk/wasm/rails_bg.wasm"),
    file!("receipts.wasm", "application/wasm", "sdk/wasm/receipts_bg.wasm"),
    file!("solana.wasm", "application/wasm", "sdk/wasm/solana_bg.wasm"),
    file!("p2p.wasm", "application/wasm", "sdk/wasm/p2p_bg.wasm"),
];
