//! An agent that buys the URL that it is given.

use farthing_guest::{
    Agent, info,
    pay::{self, Request},
};

pub struct Plugin;

farthing_guest::export_agent!(Plugin);

impl Agent for Plugin {
    fn run(input: Vec<u8>) -> Result<Vec<u8>, String> {
        let response = pay::fetch(&request_for(&input)?, None)?;
        if let Some(receipt) = &response.receipt {
            info!("the answer cost {}", receipt.offer.price);
        }
        Ok(response.body)
    }
}

// Farthing's imports exist only in a component, so what the tests call stays clear of them.
fn request_for(input: &[u8]) -> Result<Request, &'static str> {
    let url = std::str::from_utf8(input).map_err(|_| "the input is a URL")?;
    Ok(Request::get(url.trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn asks_for_the_url_without_the_space_around_it() {
        let request = request_for(b" https://api.example/weather\n");
        assert_eq!(request, Ok(Request::get("https://api.example/weather")));
    }

    #[test]
    fn refuses_input_that_is_not_text() {
        assert_eq!(request_for(b"\xff"), Err("the input is a URL"));
    }
}
