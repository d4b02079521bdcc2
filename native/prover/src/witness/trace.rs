//! Drives the calculator as circom's own runtime does, but with symbols, and records a program.

use std::collections::HashMap;

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, PrimeField, Zero};

use super::cells::{CELL_BYTES, LONG_OFFSET, Memory, Value};
use super::machine::{Machine, malformed};
use super::module::{Module, Role};
use super::operations::{Operation, small};
use super::{Program, Slot, Step};
use crate::curve::little_endian;
use crate::error::{Error, Result};

/// Bounds the steps, the assertions and the wires, each by itself.
const MAX_STEPS: usize = 1 << 20;

impl Program {
    /// Traces the `.wasm` file of circom 2. `signals` names all inputs of the circuit.
    pub fn trace(wasm: &[u8], signals: &[impl AsRef<str>]) -> Result<Self> {
        let (module, memory) = Module::parse(wasm)?;
        let mut machine = Machine::new(&module, memory);
        // Numbers go in and out through the long part of one cell.
        let shared = machine.invoke("getSharedRWMemoryStart", &[])?;
        let cell = shared.checked_sub(LONG_OFFSET as u64).ok_or_else(malformed)?;
        machine.invoke("getRawPrime", &[])?;
        if little_endian(&machine.memory.array(shared)?) != Fr::MODULUS {
            return Err(Error::circuit("it is not for the scalar field of BN254"));
        }

        machine.invoke("init", &[0])?;
        for signal in signals {
            let hash = fnv1a(signal.as_ref());
            let (high, low) = (hash >> 32, hash & u64::from(u32::MAX));
            for position in 0..machine.invoke("getInputSignalSize", &[high, low])? {
                machine.memory.write(cell, Value::Known(Fr::ZERO))?;
                // Setting the last input runs the circuit.
                machine.invoke("setInputSignal", &[high, low, position])?;
            }
        }
        if machine.invoke("getInputSize", &[])? != machine.recorder.program.inputs as u64 {
            return Err(Error::circuit("it has other inputs than those named"));
        }

        for wire in 0..machine.invoke("getWitnessSize", &[])? {
            machine.invoke("getWitness", &[wire])?;
            let slot = machine.recorder.slot(machine.memory.read(cell)?)?;
            push(&mut machine.recorder.program.wires, slot)?;
        }
        Ok(machine.recorder.program)
    }
}

/// The hash by which the calculator finds a signal.
fn fnv1a(name: &str) -> u64 {
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    name.bytes().fold(0xcbf2_9ce4_8422_2325, step)
}

/// Stands in for the calculator's field library.
#[derive(Default)]
pub struct Recorder {
    program: Program,
    constants: HashMap<Fr, Slot>,
}

impl Recorder {
    /// The arguments are addresses of cells, the result's first. `asserted` says that the caller
    /// fails unless the result is true.
    pub fn call(
        &mut self,
        role: Role,
        arguments: &[u64],
        memory: &mut Memory,
        asserted: bool,
    ) -> Result<Option<u64>> {
        match (role, arguments) {
            (Role::Binary(operation), &[result, left, right]) => {
                let value = self.apply(operation, memory.read(left)?, memory.read(right)?)?;
                memory.write(result, value)?;
            }
            (Role::Negate, &[result, operand]) => {
                let zero = Value::Known(Fr::ZERO);
                let value = self.apply(Operation::Subtract, zero, memory.read(operand)?)?;
                memory.write(result, value)?;
            }
            (Role::Copy, &[result, source]) => {
                let cell: [u8; CELL_BYTES] = memory.array(source)?;
                memory.bytes(result, CELL_BYTES)?.copy_from_slice(&cell);
            }
            (Role::Normalize, _) => {}
            (Role::IsTrue, &[cell]) => return self.is_true(memory.read(cell)?, asserted).map(Some),
            (Role::ToInteger, &[cell]) => return integer(memory.read(cell)?).map(Some),
            // On "no", the calculator copies the shared cell to the signal, and so the symbol.
            (Role::InputIsShort, &[_, shared]) => {
                let slot = push(&mut self.program.steps, Step::Input(self.program.inputs as u32))?;
                self.program.inputs += 1;
                memory.write(shared, Value::Symbol(slot))?;
                return Ok(Some(0));
            }
            _ => return Err(malformed()),
        }
        Ok(None)
    }

    fn apply(&mut self, operation: Operation, left: Value, right: Value) -> Result<Value> {
        if let (Value::Known(left), Value::Known(right)) = (left, right) {
            let undefined = || Error::circuit("an operation on its constants is undefined");
            return operation.apply(left, right).map(Value::Known).ok_or_else(undefined);
        }
        let step = Step::Apply(operation, self.slot(left)?, self.slot(right)?);
        push(&mut self.program.steps, step).map(Value::Symbol)
    }

    fn is_true(&mut self, value: Value, asserted: bool) -> Result<u64> {
        match value {
            Value::Known(value) => Ok(u64::from(!value.is_zero())),
            Value::Symbol(_) if asserted => {
                let slot = self.slot(value)?;
                push(&mut self.program.assertions, slot).and(Ok(1))
            }
            Value::Symbol(_) => Err(Error::circuit("it branches on a signal")),
        }
    }

    fn slot(&mut self, value: Value) -> Result<Slot> {
        match value {
            Value::Symbol(slot) if (slot as usize) < self.program.steps.len() => Ok(slot),
            Value::Symbol(_) => Err(malformed()),
            Value::Known(constant) => {
                if let Some(&slot) = self.constants.get(&constant) {
                    return Ok(slot);
                }
                let slot = push(&mut self.program.steps, Step::Constant(constant))?;
                self.constants.insert(constant, slot);
                Ok(slot)
            }
        }
    }
}

fn integer(value: Value) -> Result<u64> {
    let Value::Known(value) = value else { return Err(Error::circuit("it indexes by a signal")) };
    small(value).map(u64::from).ok_or_else(|| Error::circuit("an index is out of range"))
}

/// Appends an item, and returns its position.
fn push<T>(items: &mut Vec<T>, item: T) -> Result<Slot> {
    if items.len() == MAX_STEPS {
        return Err(Error::circuit("it takes more than 1,048,576 field operations"));
    }
    items.push(item);
    Ok((items.len() - 1) as Slot)
}
