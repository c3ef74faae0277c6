//! The host's side of `farthing:plugin/streaming`.

use std::sync::Arc;

use farthing_core::error;
use wasmtime::{Result, component::Resource};

use super::{
    Told,
    farthing::plugin::{pay, streaming},
    price, tell,
};
use crate::{guest::Guest, outbound::Incoming};

/// Each holds a connection, and perhaps a whole body.
const MAX_OPEN_ANSWERS: usize = 8;

impl streaming::Host for Guest {
    async fn fetch(
        &mut self,
        request: pay::Request,
        max: Option<String>,
    ) -> Told<Resource<Incoming>> {
        if self.table.iter_mut().filter(|handle| handle.is::<Incoming>()).count()
            >= MAX_OPEN_ANSWERS
        {
            return tell(Err(error!(
                InvalidRequest,
                "a plugin has at most {MAX_OPEN_ANSWERS} answers open; drop one first"
            )));
        }
        let outbound = &self.outbound;
        match async { outbound.fetch(request.checked()?, price(max)?).await }.await {
            Ok(answer) => tell(Ok(self.table.push(answer)?)),
            Err(error) => tell(Err(error)),
        }
    }
}

impl streaming::HostAnswer for Guest {
    async fn status(&mut self, answer: Resource<Incoming>) -> Result<u16> {
        Ok(self.table.get(&answer)?.status())
    }

    async fn headers(&mut self, answer: Resource<Incoming>) -> Result<Vec<(String, String)>> {
        Ok(self.table.get(&answer)?.headers())
    }

    async fn receipt(&mut self, answer: Resource<Incoming>) -> Result<Option<pay::Receipt>> {
        Ok(self.outbound.receipt(self.table.get(&answer)?).map(Into::into))
    }

    async fn read(&mut self, answer: Resource<Incoming>) -> Told<Option<Vec<u8>>> {
        let (outbound, answer) = (Arc::clone(&self.outbound), self.table.get_mut(&answer)?);
        tell(outbound.read(answer).await.map(|piece| piece.map(Into::into)))
    }

    async fn drop(&mut self, answer: Resource<Incoming>) -> Result<()> {
        Ok(self.table.delete(answer).map(drop)?)
    }
}
