//! Computes a circuit's wires from its inputs, by the witness calculator that circom compiled.
//!
//! That calculator is WebAssembly. Compiling it takes longer than many proofs, and interpreting it
//! is slow, since nearly all that it does is to copy constants and count loops. But none of that
//! depends on the inputs. So it is interpreted once, with symbols for inputs, and the field
//! operations that touch a symbol are recorded. A proof replays only those.

mod cells;
mod instructions;
mod machine;
mod module;
mod operations;
#[cfg(test)]
mod tests;
mod trace;

use ark_bn254::Fr;
use ark_ff::Zero;

use crate::error::{Error, Result};
use operations::Operation;

/// The position of a step in its program, which stands for that step's result.
type Slot = u32;

enum Step {
    Input(u32),
    Constant(Fr),
    Apply(Operation, Slot, Slot),
}

/// Field operations without branches. Each step reads only earlier ones.
#[derive(Default)]
pub struct Program {
    inputs: usize,
    steps: Vec<Step>,
    /// The results that the circuit asserts are not zero.
    assertions: Vec<Slot>,
    wires: Vec<Slot>,
}

impl Program {
    pub fn wires(&self) -> usize {
        self.wires.len()
    }

    /// Takes the values of the signals that `trace` was given, in that order, arrays flattened.
    pub fn run(&self, inputs: &[Fr]) -> Result<Vec<Fr>> {
        if inputs.len() != self.inputs {
            return Err(Error::Unsatisfied);
        }
        let mut results = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            results.push(match *step {
                Step::Input(index) => inputs[index as usize],
                Step::Constant(value) => value,
                Step::Apply(operation, left, right) => operation
                    .apply(results[left as usize], results[right as usize])
                    .ok_or(Error::Unsatisfied)?,
            });
        }
        if self.assertions.iter().any(|&slot| results[slot as usize].is_zero()) {
            return Err(Error::Unsatisfied);
        }
        Ok(self.wires.iter().map(|&slot| results[slot as usize]).collect())
    }
}
