//! The WebAssembly instructions that circom emits outside its field library, with blocks turned
//! into jumps. A 32-bit value is kept zero-extended to 64 bits.

use wasmparser::{FunctionBody, MemArg, Operator};

use crate::error::{Error, Result};

const MAX_LOCALS: usize = 1024;

#[derive(Clone, Copy)]
pub enum Instruction {
    Constant(u64),
    Get(u32),
    Set(u32),
    Tee(u32),
    Drop,
    /// The number of bytes, and an offset.
    Load(u8, u32),
    Store(u8, u32),
    IsZero,
    Wrap,
    /// None is a trap.
    Binary(fn(u64, u64) -> Option<u64>),
    /// Jumps name a label.
    Jump(u32),
    JumpIf(u32),
    JumpUnless(u32),
    Call(u32),
    CallIndirect,
    Return,
    MemorySize,
    MemoryGrow,
}

#[derive(Default)]
pub struct Code {
    /// Besides the parameters.
    pub locals: usize,
    pub instructions: Vec<Instruction>,
    /// Where each label points.
    pub labels: Vec<usize>,
}

/// The labels of a block that has not ended yet.
struct Block {
    /// Where a branch to this block goes.
    branch: u32,
    /// Those that point at the block's end, unless an `else` comes first.
    at_end: Option<u32>,
    at_else: Option<u32>,
}

impl Code {
    pub fn decode(body: &FunctionBody<'_>) -> Result<Self> {
        let mut code = Self::default();
        for group in body.get_locals_reader()? {
            code.locals = code.locals.saturating_add(group?.0 as usize);
        }
        if code.locals > MAX_LOCALS {
            return Err(Error::circuit("a function has more than 1,024 locals"));
        }
        let end = code.label();
        let mut blocks = vec![Block { branch: end, at_end: Some(end), at_else: None }];
        for operator in body.get_operators_reader()? {
            code.translate(operator?, &mut blocks)?;
        }
        code.instructions.push(Instruction::Return);
        Ok(code)
    }

    /// A new label, which points at the next instruction until it is placed elsewhere.
    fn label(&mut self) -> u32 {
        self.labels.push(self.instructions.len());
        (self.labels.len() - 1) as u32
    }

    fn place(&mut self, label: Option<u32>) {
        if let Some(label) = label {
            self.labels[label as usize] = self.instructions.len();
        }
    }

    fn translate(&mut self, operator: Operator<'_>, blocks: &mut Vec<Block>) -> Result<()> {
        let unbalanced = || Error::circuit("its blocks are unbalanced");
        let target = |depth: u32| {
            blocks.iter().rev().nth(depth as usize).map(|block| block.branch).ok_or_else(unbalanced)
        };
        match operator {
            Operator::Block { .. } | Operator::Loop { .. } => {
                let branch = self.label();
                let at_end = matches!(operator, Operator::Block { .. }).then_some(branch);
                blocks.push(Block { branch, at_end, at_else: None });
            }
            Operator::If { .. } => {
                let (branch, otherwise) = (self.label(), self.label());
                self.instructions.push(Instruction::JumpUnless(otherwise));
                blocks.push(Block { branch, at_end: Some(branch), at_else: Some(otherwise) });
            }
            Operator::Else => {
                let block = blocks.last_mut().ok_or_else(unbalanced)?;
                self.instructions.push(Instruction::Jump(block.branch));
                self.place(block.at_else.take());
            }
            Operator::End => {
                let block = blocks.pop().ok_or_else(unbalanced)?;
                self.place(block.at_end);
                self.place(block.at_else);
            }
            Operator::Br { relative_depth } => {
                self.instructions.push(Instruction::Jump(target(relative_depth)?));
            }
            Operator::BrIf { relative_depth } => {
                self.instructions.push(Instruction::JumpIf(target(relative_depth)?));
            }
            Operator::I64ExtendI32U => {}
            _ => self.instructions.push(straight(&operator)?),
        }
        Ok(())
    }
}

/// An instruction that has nothing to do with blocks.
fn straight(operator: &Operator<'_>) -> Result<Instruction> {
    use Instruction::*;

    fn narrow(value: u64) -> Option<u64> {
        Some(value & u64::from(u32::MAX))
    }
    let offset = |place: MemArg| u32::try_from(place.offset).map_err(Error::circuit);
    Ok(match *operator {
        Operator::I32Const { value } => Constant(u64::from(value as u32)),
        Operator::I64Const { value } => Constant(value as u64),
        Operator::LocalGet { local_index } => Get(local_index),
        Operator::LocalSet { local_index } => Set(local_index),
        Operator::LocalTee { local_index } => Tee(local_index),
        Operator::Drop => Drop,
        Operator::I32Load8U { memarg } => Load(1, offset(memarg)?),
        Operator::I32Load { memarg } => Load(4, offset(memarg)?),
        Operator::I64Load { memarg } => Load(8, offset(memarg)?),
        Operator::I32Store8 { memarg } => Store(1, offset(memarg)?),
        Operator::I32Store { memarg } => Store(4, offset(memarg)?),
        Operator::I64Store { memarg } => Store(8, offset(memarg)?),
        Operator::I32Eqz | Operator::I64Eqz => IsZero,
        Operator::I32WrapI64 => Wrap,
        Operator::I32Add => Binary(|a, b| narrow(a.wrapping_add(b))),
        Operator::I32Sub => Binary(|a, b| narrow(a.wrapping_sub(b))),
        Operator::I32Mul => Binary(|a, b| narrow(a.wrapping_mul(b))),
        Operator::I32DivU => Binary(u64::checked_div),
        Operator::I32RemU => Binary(u64::checked_rem),
        Operator::I32And => Binary(|a, b| Some(a & b)),
        Operator::I64Or => Binary(|a, b| Some(a | b)),
        Operator::I32Shl => Binary(|a, b| narrow(a << (b % 32))),
        Operator::I64Shl => Binary(|a, b| Some(a << (b % 64))),
        Operator::I32ShrU => Binary(|a, b| Some(a >> (b % 32))),
        Operator::I32Eq | Operator::I64Eq => Binary(|a, b| Some(u64::from(a == b))),
        Operator::I32GtU => Binary(|a, b| Some(u64::from(a > b))),
        Operator::I32GeU => Binary(|a, b| Some(u64::from(a >= b))),
        Operator::Call { function_index } => Call(function_index),
        Operator::CallIndirect { .. } => CallIndirect,
        Operator::Return => Return,
        Operator::MemorySize { .. } => MemorySize,
        Operator::MemoryGrow { .. } => MemoryGrow,
        _ => return Err(Error::circuit(format!("it uses the instruction {operator:?}"))),
    })
}
