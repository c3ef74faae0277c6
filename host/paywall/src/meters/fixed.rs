//! One price for every call.

use farthing_core::Amount;

use crate::{AnswerHead, Meter, Reading};

/// Charges the whole price for a 2xx, and nothing for any other answer.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fixed;

impl Meter for Fixed {
    fn read(&self, answer: AnswerHead<'_>, authorized: Amount) -> Reading {
        match answer.status.is_success() {
            true => Reading::Capture(authorized),
            false => Reading::Void(format!("the provider answered {}", answer.status)),
        }
    }
}
