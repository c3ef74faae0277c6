//! Reading a request's body whole before it is paid for, for a hook, a meter or a transport.

use std::{net::IpAddr, sync::Arc, time::Duration};

use bytes::Bytes;
use farthing_core::{Error, error, subscriber};
use http_body_util::BodyExt;
use quick_cache::sync::Cache;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};

use crate::{Body, Paywall, RequestBody};

/// The most memory that such bodies take together. One address may have half.
pub(crate) const MAX_BYTES: usize = 128 << 20;
/// A body up to this size is read however many others are.
const UNCOUNTED_BYTES: usize = 16 * 1024;
const TIMEOUT: Duration = Duration::from_secs(10);

/// A body, with its shares of the memory for those.
#[derive(Default)]
pub struct WholeBody {
    /// The body.
    pub bytes: Bytes,
    _shares: [Option<OwnedSemaphorePermit>; 2],
}

impl Paywall {
    /// Reads the body of a request from `address`, unless it is over `most` bytes or the paywall's own limit.
    pub async fn read_body(
        &self,
        body: Body,
        most: usize,
        address: IpAddr,
    ) -> Result<WholeBody, Error> {
        self.bodies
            .read(&mut RequestBody::new(body, self.settings.max_body_bytes), most, address)
            .await
    }
}

/// That memory.
pub(crate) struct BodyMemory {
    all: Arc<Semaphore>,
    by_address: Cache<IpAddr, Arc<Semaphore>>,
}

impl Default for BodyMemory {
    fn default() -> Self {
        Self { all: Arc::new(Semaphore::new(MAX_BYTES)), by_address: Cache::new(4096) }
    }
}

impl BodyMemory {
    fn pools(&self, address: IpAddr) -> [Arc<Semaphore>; 2] {
        let new = || Ok(Arc::new(Semaphore::new(MAX_BYTES / 2)));
        let Ok(own) = self
            .by_address
            .get_or_insert_with::<_, std::convert::Infallible>(&subscriber(address), new);
        [own, Arc::clone(&self.all)]
    }

    /// Reads a body from `address`, unless it is over `most` bytes.
    pub async fn read(
        &self,
        body: &mut RequestBody,
        most: usize,
        address: IpAddr,
    ) -> Result<WholeBody, Error> {
        let reading = async {
            let (mut bytes, mut shares) = (Vec::new(), [None::<OwnedSemaphorePermit>, None]);
            while let Some(frame) = body.frame().await {
                let Ok(data) = frame?.into_data() else { continue };
                let size = bytes.len() + data.len();
                if size > most {
                    return Err(error!(
                        RequestTooLarge,
                        "the request's body is over the limit of {most} bytes"
                    ));
                }
                let pools = (size > UNCOUNTED_BYTES).then(|| self.pools(address));
                for (pool, share) in pools.into_iter().flatten().zip(&mut shares) {
                    // The cache may have replaced an address's pool since the last piece.
                    let pool = share.as_ref().map_or(pool, |share| Arc::clone(share.semaphore()));
                    let more = pool.try_acquire_many_owned(data.len() as u32).map_err(|_| {
                        error!(
                            ProviderBusy,
                            "too many large requests are being read; try again shortly"
                        )
                    })?;
                    match share {
                        Some(share) => share.merge(more),
                        None => *share = Some(more),
                    }
                }
                bytes.extend_from_slice(&data);
            }
            Ok(WholeBody { bytes: bytes.into(), _shares: shares })
        };
        let slow = |_| {
            error!(
                InvalidRequest,
                "the request's body did not arrive within {} s",
                TIMEOUT.as_secs()
            )
        };
        let read = timeout(TIMEOUT, reading).await.map_err(slow).flatten();
        // What is left of it must not pass for the whole.
        read.inspect_err(|why| body.watch().fail(why.clone()))
    }
}
