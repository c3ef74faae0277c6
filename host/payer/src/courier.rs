//! Paying over a transport that is not HTTP, and whose answers come whole.

use std::time::Duration;

use async_trait::async_trait;
use farthing_core::payer::{PaidCall, Step, rails::Offers};
use farthing_ledger::now_ms;
use reqwest::Url;

use crate::{Consent, Purse, Refused};

/// An answer, with what HTTP would have said of it.
pub struct Heard<T> {
    /// The answer.
    pub answer: T,
    /// The status.
    pub status: u16,
    /// x402's headers and the gateway's.
    pub headers: Vec<(&'static str, String)>,
    /// The body of a refusal.
    pub body: Vec<u8>,
}

/// Makes one call, as often as it is asked to.
#[async_trait]
pub trait Courier: Sync {
    /// What the call gives.
    type Answer: Send;

    /// Makes it with the value of a payment's header. The error says why no answer came.
    async fn send(&self, payment: &str) -> Result<Heard<Self::Answer>, String>;
}

impl Purse {
    /// As [`Self::pay`], for a call that is recorded under this method and URL.
    pub async fn pay_through<C: Courier>(
        &self,
        courier: &C,
        call: (&str, &Url),
        offers: &Offers,
        consent: Consent<'_>,
    ) -> Result<(C::Answer, PaidCall), Refused> {
        let (mut call, books) = self.sign(call, offers, consent).await?;
        let (mut step, mut last, now_secs) =
            (Step::FIRST, None::<Heard<C::Answer>>, || now_ms() / 1000);
        let answer = loop {
            step = match (step, last.take()) {
                (Step::Send { after_ms }, _) => {
                    tokio::time::sleep(Duration::from_millis(after_ms.into())).await;
                    match courier.send(call.header().1).await {
                        Ok(heard) => {
                            let Heard { status, headers, .. } = last.insert(heard);
                            let find = |name: &str| {
                                Some(headers.iter().find(|it| it.0 == name)?.1.clone())
                            };
                            call.handle_head(*status, &find, now_secs())
                        }
                        Err(cause) => call.handle_silence(&cause, now_secs()),
                    }
                }
                (Step::ReadBody, Some(heard)) => call.handle_body(&heard.body, now_secs()),
                (Step::Correct, _) => call.correct(&self.wallet).await,
                (Step::Answered(_), Some(heard)) => break Ok(heard.answer),
                (Step::Failed(error), _) => break Err(error),
                _ => call.handle_abort(),
            };
        };
        books.conclude(&mut call).await;
        Ok((answer?, call))
    }
}
