//! Groth16 on BN254 for small, fixed circom circuits.
//!
//! | module | job |
//! |---|---|
//! | `witness` | traces circom's calculator once, and replays it for each proof |
//! | `groth16` | reads keys, proves and verifies |
//! | `msm` | multiplies by precomputed tables, adding in affine batches |
//! | `lanes` | field arithmetic on eight elements at once |
//!
//! Nothing here takes constant time. The prover wipes the stacks that it used, and leaves the heap
//! to the program's allocator: the Python bindings install one that wipes all that is freed.

pub mod curve;
mod error;
mod groth16;
mod lanes;
mod msm;
mod parallel;
mod poseidon;
#[cfg(test)]
mod testing;
mod witness;

pub use error::{Error, Result};
pub use groth16::{Claim, Prover, Verifier, Zkey};
pub use lanes::Engine;
pub use parallel::wiping_stack;
pub use poseidon::poseidon;
pub use witness::Program;
