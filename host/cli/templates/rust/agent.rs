//! An agent that buys the URL that it is given.

use farthing_guest::{
    Agent, info,
    pay::{self, Request},
};

pub struct Plugin;

farthing_guest::export_agent!(Plugin);

impl Agent for Plugin {
    fn run(input: Vec<u8>) -> Result<Vec<u8>, String> {
        let url = String::from_utf8(input).map_err(|_| "the input is a URL")?;
        let response = pay::fetch(&Request::get(url.trim()), None)?;
        if let Some(receipt) = &response.receipt {
            info!("the answer cost {}", receipt.offer.price);
        }
        Ok(response.body)
    }
}
