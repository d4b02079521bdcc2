//! Interprets the calculator's control flow, and hands its field operations to a [`Recorder`].

use super::cells::Memory;
use super::instructions::Instruction;
use super::module::{Function, Module, Role};
use super::trace::Recorder;
use crate::error::{Error, Result};

/// About a second, after which a damaged calculator is taken to loop for ever.
const MAX_INSTRUCTIONS: u32 = 1 << 26;
const MAX_CALL_DEPTH: usize = 64;
const MAX_STACK: usize = 1 << 16;

pub struct Machine<'a> {
    module: &'a Module<'a>,
    pub memory: Memory,
    pub recorder: Recorder,
    /// For each call in progress: its parameters, its locals and its operands.
    stack: Vec<u64>,
    fuel: u32,
}

impl<'a> Machine<'a> {
    pub fn new(module: &'a Module<'a>, memory: Memory) -> Self {
        let recorder = Recorder::default();
        Self { module, memory, recorder, stack: Vec::new(), fuel: MAX_INSTRUCTIONS }
    }

    /// Calls an exported function. The result is zero if it has none.
    pub fn invoke(&mut self, name: &str, arguments: &[u64]) -> Result<u64> {
        self.stack = arguments.to_vec();
        self.call(self.module.export(name)?, &[], 0)?;
        Ok(self.stack.pop().unwrap_or(0))
    }

    /// `following` is the caller's code after the call.
    fn call(&mut self, index: u32, following: &[Instruction], depth: usize) -> Result<()> {
        let function = self.module.function(index)?;
        let base = self.stack.len().checked_sub(function.parameters).ok_or_else(malformed)?;
        match function.role() {
            Role::Interpreted if depth < MAX_CALL_DEPTH => self.interpret(function, base, depth),
            Role::Interpreted => Err(Error::circuit("its calls nest more than 64 deep")),
            Role::Report => Err(Error::circuit("it fails whatever its inputs are")),
            Role::Unsupported => Err(Error::circuit(format!("it calls '{:.40}'", function.name))),
            role => {
                let asserted = role == Role::IsTrue && self.is_assertion(following);
                let arguments = &self.stack[base..];
                let result = self.recorder.call(role, arguments, &mut self.memory, asserted)?;
                self.stack.truncate(base);
                self.stack.extend(result);
                Ok(())
            }
        }
    }

    /// Whether this code reports a failure if the value before it is false.
    fn is_assertion(&self, code: &[Instruction]) -> bool {
        use Instruction::{Call, Constant, IsZero, JumpUnless};
        matches!(code, [IsZero, JumpUnless(_), Constant(_), Constant(_), Call(index), ..]
            if self.module.function(*index).is_ok_and(|callee| callee.role() == Role::Report))
    }

    fn interpret(&mut self, function: &Function<'_>, base: usize, depth: usize) -> Result<()> {
        let code = function.code()?;
        self.stack.resize(self.stack.len() + code.locals, 0);
        let mut next = 0;
        loop {
            if self.fuel == 0 || self.stack.len() > MAX_STACK {
                return Err(Error::circuit("it runs too long, or its stack overflows"));
            }
            self.fuel -= 1;
            // The code ends in a return, and no label points beyond that.
            let instruction = code.instructions[next];
            next += 1;
            match instruction {
                Instruction::Constant(value) => self.stack.push(value),
                Instruction::Get(local) => {
                    let value = *self.local(base, local)?;
                    self.stack.push(value);
                }
                Instruction::Set(local) => *self.local(base, local)? = self.pop()?,
                Instruction::Tee(local) => *self.local(base, local)? = *self.top()?,
                Instruction::Drop => _ = self.pop()?,
                Instruction::Load(length, offset) => {
                    let (mut bytes, length) = ([0; 8], usize::from(length));
                    let address = self.pop()?.saturating_add(offset.into());
                    bytes[..length].copy_from_slice(self.memory.bytes(address, length)?);
                    self.stack.push(u64::from_le_bytes(bytes));
                }
                Instruction::Store(length, offset) => {
                    let (bytes, length) = (self.pop()?.to_le_bytes(), usize::from(length));
                    let address = self.pop()?.saturating_add(offset.into());
                    self.memory.bytes(address, length)?.copy_from_slice(&bytes[..length]);
                }
                Instruction::IsZero => *self.top()? = u64::from(*self.top()? == 0),
                Instruction::Wrap => *self.top()? &= u64::from(u32::MAX),
                Instruction::Binary(operation) => {
                    let (right, left) = (self.pop()?, self.top()?);
                    *left = operation(*left, right).ok_or_else(malformed)?;
                }
                Instruction::Jump(label) => next = code.labels[label as usize],
                Instruction::JumpIf(label) | Instruction::JumpUnless(label) => {
                    if (self.pop()? != 0) == matches!(instruction, Instruction::JumpIf(_)) {
                        next = code.labels[label as usize];
                    }
                }
                Instruction::Call(index) => {
                    self.call(index, &code.instructions[next..], depth + 1)?
                }
                Instruction::CallIndirect => {
                    let entry =
                        self.module.table.get(self.pop()? as usize).ok_or_else(malformed)?;
                    self.call(*entry, &[], depth + 1)?;
                }
                Instruction::MemorySize => self.stack.push(self.memory.pages() as u64),
                Instruction::MemoryGrow => {
                    let before = self.memory.pages() as u64;
                    let pages = std::mem::replace(self.top()?, before);
                    self.memory.grow(pages)?;
                }
                Instruction::Return => {
                    let results = self.stack.len().checked_sub(function.results);
                    let results = results.filter(|&start| start >= base).ok_or_else(malformed)?;
                    self.stack.drain(base..results);
                    return Ok(());
                }
            }
        }
    }

    fn pop(&mut self) -> Result<u64> {
        self.stack.pop().ok_or_else(malformed)
    }

    fn top(&mut self) -> Result<&mut u64> {
        self.stack.last_mut().ok_or_else(malformed)
    }

    fn local(&mut self, base: usize, index: u32) -> Result<&mut u64> {
        self.stack.get_mut(base.saturating_add(index as usize)).ok_or_else(malformed)
    }
}

#[cold]
pub fn malformed() -> Error {
    Error::circuit("its code is malformed")
}
