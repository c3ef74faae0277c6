//! Doing the I/O that the core's [`PaidCall`] asks for. Every decision is the core's.

use std::time::Duration;

use farthing_chain::{describe, read_at_most};
use farthing_core::{
    Result,
    payer::{Outcome, PaidCall, Step},
};
use farthing_ledger::now_ms;
use http::{HeaderName, HeaderValue};
use reqwest::Response;

use crate::{Line, Request, Wallet, request::text};

/// Takes `step` and all that follow it. Only a call that is not concluded needs its `wallet`.
pub(crate) async fn drive(
    call: &mut PaidCall,
    mut step: Step,
    (request, line): (&mut Request, &Line),
    wallet: Option<&Wallet>,
) -> Result<(Response, Outcome)> {
    let (mut answer, now_secs) = (None, || now_ms() / 1000);
    loop {
        step = match (step, answer.take(), wallet) {
            (Step::Send { after_ms }, earlier, _) => {
                drop(earlier);
                if after_ms > 0 {
                    tokio::time::sleep(Duration::from_millis(after_ms.into())).await;
                }
                let (name, value) = call.header();
                if let Ok(value) = HeaderValue::from_str(value) {
                    request.headers.insert(HeaderName::from_static(name), value);
                }
                match request.send_on(line).await {
                    Ok(response) => {
                        let response: &Response = answer.insert(response);
                        let find = |name: &str| text(response.headers(), name).map(String::from);
                        call.handle_head(response.status().as_u16(), &find, now_secs())
                    }
                    Err(why) => call.handle_silence(&describe(why), now_secs()),
                }
            }
            (Step::ReadBody, Some(response), _) => {
                match read_at_most(response, PaidCall::BODY_BYTES).await {
                    Ok(body) => call.handle_body(&body, now_secs()),
                    Err(why) => call.handle_silence(&describe(why), now_secs()),
                }
            }
            (Step::Correct, _, Some(wallet)) => call.correct(wallet).await,
            (Step::Answered(outcome), Some(response), _) => return Ok((response, outcome)),
            (Step::Failed(error), ..) => return Err(error),
            _ => call.handle_abort(),
        };
    }
}
