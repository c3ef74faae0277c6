//! A file as IPFS stores it: raw blocks, under one UnixFS node if there are several.

use prost::{Message, encode_length_delimiter};
use sha2::{Digest, Sha256};

/// The largest block that IPFS's peers exchange.
const BLOCK_BYTES: usize = 1 << 20;
const RAW: u8 = 0x55;
const DAG_PB: u8 = 0x70;

#[derive(Message)]
struct Link {
    #[prost(bytes, required, tag = "1")]
    hash: Vec<u8>,
    #[prost(string, required, tag = "2")]
    name: String,
    #[prost(uint64, required, tag = "3")]
    size: u64,
}

/// DAG-PB puts a node's links before its data, against the order of their tags.
#[derive(Message)]
struct Links {
    #[prost(message, repeated, tag = "2")]
    links: Vec<Link>,
}

#[derive(Message)]
struct Data {
    #[prost(message, required, tag = "1")]
    file: UnixFs,
}

#[derive(Message)]
struct UnixFs {
    #[prost(uint32, required, tag = "1")]
    kind: u32,
    #[prost(uint64, required, tag = "3")]
    size: u64,
    #[prost(uint64, repeated, packed = "false", tag = "4")]
    block_sizes: Vec<u64>,
}

/// A version 1 CID with SHA-256.
fn cid(codec: u8, block: &[u8]) -> Vec<u8> {
    [&[1, codec, 0x12, 32], Sha256::digest(block).as_slice()].concat()
}

/// A file's blocks with their CIDs, its root first.
pub struct File(Vec<(Vec<u8>, Vec<u8>)>);

impl File {
    /// Cuts content into blocks.
    pub fn new(content: &[u8]) -> Self {
        let mut blocks: Vec<_> =
            content.chunks(BLOCK_BYTES).map(|block| (cid(RAW, block), block.to_vec())).collect();
        if blocks.len() != 1 {
            let link = |(cid, block): &(Vec<u8>, Vec<u8>)| Link {
                hash: cid.clone(),
                name: String::new(),
                size: block.len() as u64,
            };
            let links: Vec<Link> = blocks.iter().map(link).collect();
            let file = UnixFs {
                kind: 2,
                size: content.len() as u64,
                block_sizes: links.iter().map(|link| link.size).collect(),
            };
            let node = [Links { links }.encode_to_vec(), Data { file }.encode_to_vec()].concat();
            blocks.insert(0, (cid(DAG_PB, &node), node));
        }
        Self(blocks)
    }

    fn root(&self) -> &[u8] {
        self.0.first().map_or(&[], |(cid, _)| cid)
    }

    /// Its CID, in base32.
    pub fn cid(&self) -> String {
        format!("b{}", data_encoding::BASE32_NOPAD.encode(self.root()).to_ascii_lowercase())
    }

    /// It as a version 1 CAR.
    pub fn car(&self) -> Vec<u8> {
        // The CBOR of `{ roots: [CID], version: 1 }`.
        let header =
            [b"\xa2\x65roots\x81\xd8\x2a\x58\x25\x00", self.root(), b"\x67version\x01"].concat();
        let mut car = Vec::new();
        for (first, rest) in [&(header, Vec::new())].into_iter().chain(&self.0) {
            // A vector has room for any length.
            let _ = encode_length_delimiter(first.len() + rest.len(), &mut car);
            car.extend(first.iter().chain(rest));
        }
        car
    }
}
