//! Takes circom's WebAssembly module apart. Functions are told apart by the names that it carries.

use std::cell::OnceCell;
use std::collections::HashMap;

use wasmparser::{
    BinaryReaderError, ConstExpr, DataKind, ElementItems, FunctionBody, KnownCustom, Name,
    NameSectionReader, Operator, Parser, Payload,
};

use super::cells::Memory;
use super::instructions::Code;
use super::operations::Operation;
use crate::error::{Error, Result};

impl From<BinaryReaderError> for Error {
    fn from(error: BinaryReaderError) -> Self {
        Self::circuit(error)
    }
}

/// What a call to a function does during a trace.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Interpreted,
    Binary(Operation),
    Negate,
    Copy,
    IsTrue,
    ToInteger,
    /// Changes a cell's form, and not its value.
    Normalize,
    /// Called only to ask whether an input fits a cell's short number.
    InputIsShort,
    /// Called only when an assertion has failed.
    Report,
    Unsupported,
}

impl Role {
    fn of(name: &str) -> Self {
        match name {
            "Fr_neg" => Self::Negate,
            "Fr_copy" => Self::Copy,
            "Fr_isTrue" => Self::IsTrue,
            "Fr_toInt" => Self::ToInteger,
            "Fr_toLongNormal" => Self::Normalize,
            "Fr_eqR" => Self::InputIsShort,
            "buildBufferMessage" | "exceptionHandler" => Self::Report,
            // These move bytes without reading them as numbers.
            "Fr_copyn" | "Fr_int_copy" | "Fr_int_zero" => Self::Interpreted,
            _ if !name.starts_with("Fr_") => Self::Interpreted,
            _ => Operation::named(name).map_or(Self::Unsupported, Self::Binary),
        }
    }
}

#[derive(Default)]
pub struct Function<'a> {
    pub name: &'a str,
    role: Option<Role>,
    pub parameters: usize,
    pub results: usize,
    /// An imported function has none.
    body: Option<FunctionBody<'a>>,
    code: OnceCell<Result<Code>>,
}

impl Function<'_> {
    pub fn role(&self) -> Role {
        self.role.unwrap_or(Role::Unsupported)
    }

    /// Decoded on the first call.
    pub fn code(&self) -> Result<&Code> {
        let missing = || Error::circuit(format!("it calls the host's {:.40}", self.name));
        let body = self.body.as_ref().ok_or_else(missing)?;
        self.code.get_or_init(|| Code::decode(body)).as_ref().map_err(Error::clone)
    }
}

#[derive(Default)]
pub struct Module<'a> {
    functions: Vec<Function<'a>>,
    exports: HashMap<&'a str, u32>,
    /// The targets of indirect calls.
    pub table: Vec<u32>,
}

impl<'a> Module<'a> {
    /// The module, and its memory as it starts.
    pub fn parse(wasm: &'a [u8]) -> Result<(Self, Memory)> {
        let (mut module, mut memory) = (Self::default(), Memory::default());
        let (mut types, mut declared) = (Vec::new(), Vec::new().into_iter());
        for payload in Parser::new(0).parse_all(wasm) {
            match payload? {
                Payload::TypeSection(section) => {
                    types = collect(section.into_iter_err_on_gc_types())?;
                }
                Payload::ImportSection(section) => {
                    let imports = collect(section.into_imports())?;
                    module.functions.extend(imports.iter().map(|_| Function::default()));
                }
                Payload::FunctionSection(section) => declared = collect(section)?.into_iter(),
                Payload::MemorySection(section) => {
                    collect(section)?.iter().try_for_each(|limits| memory.grow(limits.initial))?;
                }
                Payload::ExportSection(section) => {
                    module.exports.extend(collect(section)?.iter().map(|e| (e.name, e.index)));
                }
                Payload::ElementSection(section) => {
                    for element in section {
                        if let ElementItems::Functions(functions) = element?.items {
                            module.table.extend(collect(functions)?);
                        }
                    }
                }
                Payload::CodeSectionEntry(body) => {
                    let signature = declared.next().and_then(|index| types.get(index as usize));
                    let signature = signature.ok_or(Error::circuit("a function has no type"))?;
                    let (parameters, results) =
                        (signature.params().len(), signature.results().len());
                    let body = Some(body);
                    module.functions.push(Function {
                        parameters,
                        results,
                        body,
                        ..Function::default()
                    });
                }
                Payload::DataSection(section) => {
                    for data in collect(section)? {
                        if let DataKind::Active { offset_expr, .. } = data.kind {
                            let place = memory.bytes(address(&offset_expr)?, data.data.len())?;
                            place.copy_from_slice(data.data);
                        }
                    }
                }
                Payload::CustomSection(section) => {
                    if let KnownCustom::Name(names) = section.as_known() {
                        module.name_functions(names)?;
                    }
                }
                _ => {}
            }
        }
        Ok((module, memory))
    }

    pub fn function(&self, index: u32) -> Result<&Function<'a>> {
        self.functions.get(index as usize).ok_or_else(|| Error::circuit("it lacks a function"))
    }

    pub fn export(&self, name: &str) -> Result<u32> {
        let missing = || Error::circuit(format!("it does not export {name}"));
        self.exports.get(name).copied().ok_or_else(missing)
    }

    fn name_functions(&mut self, names: NameSectionReader<'a>) -> Result<()> {
        for subsection in names {
            let Name::Function(namings) = subsection? else { continue };
            for naming in collect(namings)? {
                if let Some(function) = self.functions.get_mut(naming.index as usize) {
                    (function.name, function.role) = (naming.name, Some(Role::of(naming.name)));
                }
            }
        }
        Ok(())
    }
}

fn collect<T>(items: impl IntoIterator<Item = wasmparser::Result<T>>) -> Result<Vec<T>> {
    items.into_iter().map(|item| Ok(item?)).collect()
}

fn address(expression: &ConstExpr<'_>) -> Result<u64> {
    match expression.get_operators_reader().read()? {
        Operator::I32Const { value } => Ok(u64::from(value as u32)),
        _ => Err(Error::circuit("its data has no fixed address")),
    }
}
