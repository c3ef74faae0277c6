//! Merkle trees as `Bond.sol` builds them and OpenZeppelin's `MerkleProof` checks them.

use alloc::vec::Vec;

use alloy_primitives::{B256, keccak256};

fn parent(a: B256, b: B256) -> B256 {
    keccak256([a.min(b).0, a.max(b).0].as_flattened())
}

/// Every level of a tree, from its leaves up.
pub struct Tree(Vec<Vec<B256>>);

impl Tree {
    /// An odd node goes up a level as it is.
    pub fn new(leaves: Vec<B256>) -> Self {
        let mut levels = Vec::from([leaves]);
        while let Some(level) = levels.last().filter(|level| level.len() > 1) {
            let pairs = level.chunks(2).filter_map(|pair| pair.iter().copied().reduce(parent));
            levels.push(pairs.collect());
        }
        Self(levels)
    }

    /// The siblings on the way from `leaf` to the root, if the tree has it.
    pub fn proof(&self, leaf: B256) -> Option<Vec<B256>> {
        let place = self.0.first()?.iter().position(|found| *found == leaf)?;
        let sibling =
            |(height, level): (usize, &Vec<B256>)| level.get(place >> height ^ 1).copied();
        Some(self.0.iter().enumerate().filter_map(sibling).collect())
    }
}

/// The root that a proof leads to.
pub fn root(leaf: B256, proof: &[B256]) -> B256 {
    proof.iter().copied().fold(leaf, parent)
}
