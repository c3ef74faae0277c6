//! One HTTP/1.1 connection to a server on this machine.

use anyhow::{Context, Result, ensure};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use url::{Host, Url};

const MAX_ANSWER_BYTES: usize = 64 * 1024;

pub struct Connection {
    stream: TcpStream,
    answer: Vec<u8>,
}

impl Connection {
    pub async fn open(url: &Url) -> Result<Self> {
        let address = match url.host() {
            Some(Host::Ipv4(address)) if address.is_loopback() => address,
            _ => anyhow::bail!("{url} is not a loopback address"),
        };
        let stream = TcpStream::connect((address, url.port().context("no port")?)).await?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, answer: Vec::with_capacity(8192) })
    }

    /// Sends a request, reads its answer to the end, and returns the status.
    pub async fn exchange(&mut self, request: &[u8]) -> Result<u16> {
        self.stream.write_all(request).await?;
        self.answer.clear();
        loop {
            ensure!(self.stream.read_buf(&mut self.answer).await? > 0, "the server hung up");
            ensure!(self.answer.len() <= MAX_ANSWER_BYTES, "the answer is too long");
            if let Some(status) = status_if_whole(&self.answer)? {
                return Ok(status);
            }
        }
    }
}

fn status_if_whole(answer: &[u8]) -> Result<Option<u16>> {
    let mut headers = [httparse::EMPTY_HEADER; 32];
    let mut head = httparse::Response::new(&mut headers);
    let httparse::Status::Complete(head_bytes) = head.parse(answer)? else { return Ok(None) };
    let length = head.headers.iter().find(|it| it.name.eq_ignore_ascii_case("content-length"));
    let is_whole = match length {
        Some(length) => answer.len() - head_bytes >= std::str::from_utf8(length.value)?.parse()?,
        None => answer.ends_with(b"\r\n0\r\n\r\n"),
    };
    Ok(head.code.filter(|_| is_whole))
}
