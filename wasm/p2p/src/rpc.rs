//! The page's node, as a channel's sender needs it.

use farthing_bridge::node::NodeAccess;
use farthing_core::{Result, evm::Rpc};
use farthing_link::{Endpoint, Node};
use send_wrapper::SendWrapper;
use wasm_bindgen::prelude::*;

pub async fn node(rpc: JsValue) -> Result<Node> {
    let access = SendWrapper::new(rpc.unchecked_into::<NodeAccess>());
    Node::connect(Endpoint::new(move |method, params| {
        let access = NodeAccess::clone(&access);
        SendWrapper::new(async move { access.request(method, params).await })
    }))
    .await
}
