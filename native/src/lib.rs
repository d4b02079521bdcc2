//! The Python module `privacy_marvel_native`. `privacy_marvel_native.pyi` describes its interface.

mod heap;

use std::path::PathBuf;

use ark_bn254::{Fr, G1Projective};
use ark_ff::PrimeField;
use marvel_prover::curve::{Word, g1_from_words, g1_words};
use marvel_prover::{Claim, Engine, Error, Program, wiping_stack};
use num_bigint::BigUint;
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use sha3::{Digest, Keccak256};

#[pymodule]
mod privacy_marvel_native {
    /// Goes up whenever the interface changes, so that the library can refuse another release's.
    #[pymodule_export]
    const INTERFACE: u32 = 2;

    #[pymodule_export]
    use super::{Prover, Verifier, arithmetic, keccak, multiply, poseidon};
}

#[pyclass(frozen, module = "privacy_marvel_native")]
struct Prover(marvel_prover::Prover);

#[pymethods]
impl Prover {
    #[new]
    #[pyo3(signature = (zkey, wasm, signals, cache = None, *, portable = false))]
    fn new(
        py: Python<'_>,
        zkey: &[u8],
        wasm: &[u8],
        signals: Vec<String>,
        cache: Option<PathBuf>,
        portable: bool,
    ) -> PyResult<Self> {
        let engine = if portable { Engine::PORTABLE } else { Engine::fastest() };
        let load = || {
            let program = Program::trace(wasm, &signals)?;
            marvel_prover::Prover::new(zkey, program, engine, cache.as_deref())
        };
        py.detach(load).map(Self).map_err(exception)
    }

    fn prove(&self, py: Python<'_>, inputs: Vec<BigUint>) -> PyResult<Option<[BigUint; 8]>> {
        wiping_stack(|| {
            let inputs = inputs.into_iter().map(scalar).collect::<PyResult<Vec<_>>>()?;
            match py.detach(|| self.0.prove(&inputs).inspect(|_| heap::release_freed_pages())) {
                Ok(proof) => Ok(Some(proof.map(BigUint::from))),
                Err(Error::Unsatisfied) => Ok(None),
                Err(error) => Err(exception(error)),
            }
        })
    }
}

#[pyclass(frozen, module = "privacy_marvel_native")]
struct Verifier(marvel_prover::Verifier);

#[pymethods]
impl Verifier {
    #[new]
    fn new(py: Python<'_>, key: Vec<BigUint>) -> PyResult<Self> {
        let key = words(key)?;
        py.detach(|| marvel_prover::Verifier::new(&key)).map(Self).map_err(exception)
    }

    fn verify_many(
        &self,
        py: Python<'_>,
        claims: Vec<(Vec<BigUint>, Vec<BigUint>)>,
    ) -> PyResult<Vec<bool>> {
        let claim = |(inputs, proof)| {
            let proof = words(proof)?.try_into().or(Err(refusal("a proof is eight words")))?;
            Ok(Claim { inputs: words(inputs)?, proof })
        };
        let claims = claims.into_iter().map(claim).collect::<PyResult<Vec<_>>>()?;
        py.detach(|| self.0.verify_many(&claims)).map_err(exception)
    }
}

#[pyfunction]
fn arithmetic() -> &'static str {
    Engine::fastest().name()
}

/// Keeps the GIL: a hash is shorter than a switch of threads, and no fork can then come between
/// the start and the end of computing its constants.
#[pyfunction]
fn poseidon(left: BigUint, right: BigUint) -> PyResult<BigUint> {
    wiping_stack(|| Ok(marvel_prover::poseidon(scalar(left)?, scalar(right)?).into()))
}

/// Keeps the GIL for short inputs, where a switch of threads would cost more than the hash.
#[pyfunction]
fn keccak(py: Python<'_>, data: &[u8]) -> [u8; 32] {
    let hash = || Keccak256::digest(data).into();
    if data.len() < 1 << 14 { hash() } else { py.detach(hash) }
}

#[pyfunction]
fn multiply(py: Python<'_>, point: Vec<BigUint>, factor: BigUint) -> PyResult<(BigUint, BigUint)> {
    let point = g1_from_words(&words(point)?).ok_or(refusal("the point is not on the curve"))?;
    wiping_stack(|| {
        let factor = scalar(factor)?;
        let [x, y] = py.detach(|| g1_words(&(G1Projective::from(point) * factor).into()));
        Ok((x.into(), y.into()))
    })
}

fn words(numbers: Vec<BigUint>) -> PyResult<Vec<Word>> {
    let word = |number| Word::try_from(number).map_err(|()| refusal("a word exceeds 256 bits"));
    numbers.into_iter().map(word).collect()
}

fn scalar(number: BigUint) -> PyResult<Fr> {
    let element = Word::try_from(number).ok().and_then(Fr::from_bigint);
    element.ok_or_else(|| refusal("a number is not below the field's order"))
}

fn refusal(cause: &'static str) -> PyErr {
    PyValueError::new_err(cause)
}

fn exception(error: Error) -> PyErr {
    match error {
        Error::Randomness => PyOSError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}
