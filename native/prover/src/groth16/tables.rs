//! A key's precomputed multiples, and the file that caches them.
//!
//! The file is a header, the points of the three tables, and the SHA-256 of all that. The header
//! holds the format's version, the SHA-256 of the key, and each table's window and size. A file
//! that differs in any of these is built again. It holds nothing secret.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

use ark_bn254::{g1, g2};
use sha2::{Digest, Sha256};

use super::zkey::Zkey;
use crate::curve::Curve;
use crate::lanes::Engine;
use crate::msm::{Aligned, Table};

const MAGIC: &[u8] = b"marvel tables\n";
const VERSION: u32 = 1;
const POINTS_AT_ONCE: usize = 1024;

/// The bases of a proof's three points, in the order in which the prover lists their scalars.
pub struct Tables {
    pub a: Table<g1::Config>,
    pub b: Table<g2::Config>,
    pub c: Table<g1::Config>,
}

impl Tables {
    /// A cache that cannot be read or written only costs time, so that is no error.
    pub fn new(key: &Zkey, key_file: &[u8], engine: Engine, cache: Option<&Path>) -> Self {
        let mut tables = Self {
            a: Table::plan(key.a.iter().chain([&key.alpha, &key.delta_1])),
            b: Table::plan(key.b_2.iter().chain([&key.beta_2, &key.delta_2])),
            c: Table::plan(key.c.iter().chain(&key.h).chain(&key.b_1).chain([&key.beta_1])),
        };
        let header = tables.header(key_file);
        if cache.is_none_or(|path| tables.read(path, &header).is_err()) {
            tables.a.build(engine);
            tables.b.build(engine);
            tables.c.build(engine);
            if let Some(path) = cache {
                let _ = tables.replace(path, &header);
            }
        }
        tables
    }

    fn header(&self, key_file: &[u8]) -> Vec<u8> {
        let mut header = [MAGIC, &VERSION.to_le_bytes(), &Sha256::digest(key_file)].concat();
        let windows = [self.a.window(), self.b.window(), self.c.window()];
        for number in windows.into_iter().chain([self.a.size(), self.b.size(), self.c.size()]) {
            header.extend((number as u64).to_le_bytes());
        }
        header
    }

    /// The key fixes how much is read: no size comes from the file.
    fn read(&mut self, path: &Path, header: &[u8]) -> io::Result<()> {
        // Opening a pipe would wait for a writer.
        require(path.is_file())?;
        let mut file = Hashed::new(File::open(path)?);
        require(file.read(header.len())? == header)?;
        file.read_table(&mut self.a)?;
        file.read_table(&mut self.b)?;
        file.read_table(&mut self.c)?;
        let digest = file.hash.finalize_reset();
        require(file.read(digest.len())? == &digest[..])?;
        require(file.file.read(&mut [0])? == 0)
    }

    /// Writes beside the file and then renames, so that other processes see all of it or nothing.
    fn replace(&self, path: &Path, header: &[u8]) -> io::Result<()> {
        let unique = getrandom::u64().or(Err(ErrorKind::Other))?;
        let partial = path.with_extension(format!("{unique:016x}.partial"));
        let file = File::create_new(&partial)?;
        let outcome = self.write(file, header).and_then(|()| fs::rename(&partial, path));
        outcome.or_else(|_| fs::remove_file(&partial))
    }

    fn write(&self, file: File, header: &[u8]) -> io::Result<()> {
        let mut file = Hashed::new(file);
        file.write(header)?;
        file.write_table(&self.a)?;
        file.write_table(&self.b)?;
        file.write_table(&self.c)?;
        let digest = file.hash.finalize_reset();
        file.write(&digest)
    }
}

fn require(condition: bool) -> io::Result<()> {
    if condition { Ok(()) } else { Err(ErrorKind::InvalidData.into()) }
}

/// A file, and the hash of what was read from it or written to it.
struct Hashed {
    file: File,
    hash: Sha256,
    buffer: Vec<u8>,
}

impl Hashed {
    fn new(file: File) -> Self {
        Self { file, hash: Sha256::new(), buffer: Vec::new() }
    }

    fn read(&mut self, length: usize) -> io::Result<&[u8]> {
        self.buffer.resize(length, 0);
        self.file.read_exact(&mut self.buffer)?;
        self.hash.update(&self.buffer);
        Ok(&self.buffer)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.hash.update(bytes);
        self.file.write_all(bytes)
    }

    fn read_table<C: Curve>(&mut self, table: &mut Table<C>) -> io::Result<()> {
        table.multiples = Vec::with_capacity(table.size());
        while let missing @ 1.. = table.size() - table.multiples.len() {
            for bytes in self.read(missing.min(POINTS_AT_ONCE) * C::BYTES)?.chunks(C::BYTES) {
                table.multiples.push(Aligned(C::decode(bytes).ok_or(ErrorKind::InvalidData)?));
            }
        }
        Ok(())
    }

    fn write_table<C: Curve>(&mut self, table: &Table<C>) -> io::Result<()> {
        let mut bytes = Vec::new();
        for points in table.multiples.chunks(POINTS_AT_ONCE) {
            bytes.clear();
            points.iter().for_each(|point| C::encode(&point.0, &mut bytes));
            self.write(&bytes)?;
        }
        Ok(())
    }
}
