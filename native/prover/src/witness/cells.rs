//! The calculator's memory, and the 40-byte cells in which it keeps field elements.
//!
//! A cell is a signed 32-bit number, 32 bits of flags, and a 256-bit number. The flags say which
//! number counts, and in which form. One more flag, which circom never sets, marks a symbol.

use ark_bn254::Fr;
use ark_ff::PrimeField;

use super::Slot;
use crate::curve::{little_endian, montgomery};
use crate::error::{Error, Result};

pub const CELL_BYTES: usize = 40;
/// Where a cell's 256-bit number starts.
pub const LONG_OFFSET: usize = 8;

const LONG: u32 = 1 << 31;
const MONTGOMERY: u32 = 1 << 30;
const SYMBOL: u32 = 1 << 29;

const PAGE_BYTES: usize = 1 << 16;
const MAX_PAGES: usize = 1024;

#[derive(Clone, Copy)]
pub enum Value {
    Known(Fr),
    /// It depends on the inputs.
    Symbol(Slot),
}

#[derive(Default)]
pub struct Memory(Vec<u8>);

impl Memory {
    pub fn pages(&self) -> usize {
        self.0.len() / PAGE_BYTES
    }

    pub fn grow(&mut self, pages: u64) -> Result<()> {
        if pages > (MAX_PAGES - self.pages()) as u64 {
            return Err(Error::circuit("it needs more than 64 MiB"));
        }
        self.0.resize(self.0.len() + pages as usize * PAGE_BYTES, 0);
        Ok(())
    }

    pub fn bytes(&mut self, address: u64, length: usize) -> Result<&mut [u8]> {
        let rest = usize::try_from(address).ok().and_then(|start| self.0.get_mut(start..));
        let bytes = rest.and_then(|rest| rest.get_mut(..length));
        bytes.ok_or_else(|| Error::circuit("it reaches outside its memory"))
    }

    pub fn array<const N: usize>(&mut self, address: u64) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.bytes(address, N)?);
        Ok(array)
    }

    pub fn read(&mut self, address: u64) -> Result<Value> {
        let short = u32::from_le_bytes(self.array(address)?);
        let flags = u32::from_le_bytes(self.array(address + 4)?);
        let long = self.array(address + LONG_OFFSET as u64)?;
        let known = match (flags & LONG != 0, flags & MONTGOMERY != 0) {
            _ if flags == SYMBOL => return Ok(Value::Symbol(short)),
            (_, true) => montgomery(&long),
            (true, false) => Fr::from_bigint(little_endian(&long)),
            (false, false) => Some(Fr::from(short as i32)),
        };
        known.map(Value::Known).ok_or_else(|| Error::circuit("it holds a number beyond the field"))
    }

    pub fn write(&mut self, address: u64, value: Value) -> Result<()> {
        let (head, long) = match value {
            Value::Known(element) => (u64::from(LONG | MONTGOMERY) << 32, element.0.0),
            Value::Symbol(slot) => (u64::from(SYMBOL) << 32 | u64::from(slot), [0; 4]),
        };
        let (words, _) = self.bytes(address, CELL_BYTES)?.as_chunks_mut();
        for (bytes, word) in words.iter_mut().zip([head].into_iter().chain(long)) {
            *bytes = word.to_le_bytes();
        }
        Ok(())
    }
}
