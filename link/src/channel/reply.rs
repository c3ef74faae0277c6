//! An answer: its head, the way to its body, and a metered call's charge.

use std::{sync::Arc, time::Duration};

use async_lock::SemaphoreGuardArc;
use farthing_core::{
    Amount, Bytes, Error, MoneyMoved, Result, error,
    metering::Metered,
    wire::{Answer, Message},
    x402::header::X_PAYMENT_AMOUNT,
};

use super::{Channel, Payment};
use crate::{
    Conduct, Spending,
    connection::{Exchange, unexpected},
    tab_writer::TabWriter,
    time::now_ms,
};

/// The head of an answer, and the way to its body.
pub struct Reply {
    /// The HTTP status.
    pub status: u16,
    /// The headers.
    pub headers: Vec<(String, Bytes)>,
    /// How long it took to begin.
    pub latency_ms: u64,
    /// Its payment, and whether that was charged.
    pub payment: Option<(Payment, MoneyMoved)>,
    /// What its seller says it came to, if it is metered. For a stream, that is known at its end.
    pub metered: Option<Metered>,
    /// The books that count its maximum, until its charge is known.
    overcounting: Option<(TabWriter, Arc<dyn Conduct>, Spending)>,
    first: Option<Bytes>,
    rest: Option<(Exchange, SemaphoreGuardArc)>,
    timeout: Duration,
}

impl Reply {
    /// One header, by its name in lower case.
    pub fn header(&self, name: &str) -> Option<&[u8]> {
        Some(&self.headers.iter().find(|(found, _)| found == name)?.1[..])
    }

    /// Has a channel's books count what the call came to, once that is known.
    pub(super) async fn follow_charge(&mut self, channel: &Channel, spending: &Spending) {
        let books =
            (channel.tab_writer.clone(), Arc::clone(&channel.context.conduct), spending.clone());
        self.overcounting =
            Some(books).filter(|_| matches!(self.payment, Some((_, MoneyMoved::Yes))));
        self.read_charge().await;
    }

    async fn read_charge(&mut self) {
        // The first word counts, since the channel's books have followed it.
        let is_known = self.metered.as_ref().is_some_and(|it| it.amount.is_some());
        let Some((payment, _)) = self.payment.filter(|_| !is_known) else { return };
        self.metered = Metered::in_headers(
            &|name| Some(str::from_utf8(self.header(name)?).ok()?.into()),
            payment.amount,
        );
        if let Some(charged) = self.metered.as_ref().and_then(|it| it.amount)
            && let Some((tab_writer, conduct, spending)) = self.overcounting.take()
        {
            tab_writer.note(move |tab| tab.give_back(payment.amount.saturating_sub(charged)));
            conduct.lower(&spending, charged).await;
            self.payment = Some((
                payment,
                if charged == Amount::ZERO { MoneyMoved::No } else { MoneyMoved::Yes },
            ));
        }
    }

    /// Whether more of the body may still have to come.
    pub fn is_streaming(&self) -> bool {
        self.rest.is_some()
    }

    /// The next piece of the body.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>> {
        if let Some(first) = self.first.take().filter(|first| !first.is_empty()) {
            return Ok(Some(first));
        }
        let Some((mut exchange, stream)) = self.rest.take() else { return Ok(None) };
        match exchange.next(self.timeout).await {
            Ok(Message::Body(part)) => {
                match part.more {
                    true => self.rest = Some((exchange, stream)),
                    false => exchange.finish(),
                }
                Ok(Some(part.body))
            }
            // Its headers are the trailers.
            Ok(Message::Answer(last)) if self.metered.is_some() && !last.more => {
                exchange.finish();
                self.headers
                    .retain(|(name, _)| last.headers.iter().all(|(later, _)| later != name));
                self.headers.extend(last.headers);
                self.read_charge().await;
                Ok(Some(last.body))
            }
            // A metered stream that breaks off is not charged. One that was read too slowly is.
            Ok(Message::Fault(fault))
                if self.metered.as_ref().is_some_and(|it| it.amount.is_none())
                    && fault.money_moved != Some(MoneyMoved::Yes) =>
            {
                self.headers.insert(0, (X_PAYMENT_AMOUNT.into(), Bytes::from_static(b"0")));
                self.read_charge().await;
                Err(self.incomplete(&Error::from(fault).message))
            }
            Ok(other) => Err(self.incomplete(&unexpected(other).message)),
            Err(lost) => Err(self.incomplete(&lost.cause)),
        }
    }

    /// The rest of the body, unless it is over `max_bytes`.
    pub async fn body(&mut self, max_bytes: usize) -> Result<Vec<u8>> {
        let mut body = Vec::new();
        while let Some(chunk) = self.chunk().await? {
            if body.len() + chunk.len() > max_bytes {
                return Err(self.incomplete(&format!("it is over the limit of {max_bytes} bytes")));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    fn incomplete(&self, why: &str) -> Error {
        let error = error!(AnswerLost, "the answer is incomplete: {why}");
        match self.payment {
            Some((payment, moved)) => error.about(payment.id, moved),
            None => error,
        }
    }
}

impl Channel {
    pub(super) fn reply(
        &self,
        Answer { status, headers, body, more, .. }: Answer,
        payment: Option<(Payment, MoneyMoved)>,
        exchange: Exchange,
        stream: SemaphoreGuardArc,
        sent_ms: u64,
    ) -> Reply {
        let mut rest = None;
        match more {
            true => rest = Some((exchange, stream)),
            false => exchange.finish(),
        }
        let latency_ms = now_ms().saturating_sub(sent_ms);
        Reply {
            status,
            headers,
            latency_ms,
            payment,
            metered: None,
            overcounting: None,
            first: Some(body),
            rest,
            timeout: self.settings.timeout,
        }
    }
}
