//! The matrices of a file as NumPy arrays.

use std::path::{Path, PathBuf};

use super::atomic::{self, Access, Pending};
use super::ciphertexts::Reader;
use super::header::FileKind;
use super::info::FileInfo;
use crate::engine::{EvalKey, PublicKey, SecretKey};
use crate::error::{Error, Result};
use crate::memory;

/// Writes the matrices of a key or ciphertext file into `dir`, as `.npy` arrays of `uint64`, and lists them.
///
/// | From | Arrays |
/// |---|---|
/// | a public key | `P.npy` (n × r) |
/// | a secret key | `S.npy` (zero-based) and `y.npy` (n) of the input key; `levels.npy` (levels × 2 × s): each level's S, and its y there |
/// | an evaluation key | `Z_LEVEL_CHAIN_STEP.npy`, after `W_LEVEL_CHAIN_STEP.npy` where a key has two factors |
/// | ciphertexts | `c.npy` (bits × copies × n, row after row) |
pub fn export(path: impl AsRef<Path>, dir: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
    let (source, dir) = (path.as_ref(), dir.as_ref());
    // Damage shows before anything is written.
    let kind = FileInfo::verify(source, None)?.kind;
    std::fs::create_dir_all(dir).map_err(Error::io(dir))?;
    let access = if kind == FileKind::SecretKey { Access::Owner } else { Access::Shared };
    let mut arrays = Arrays { source, dir, access, written: Vec::new() };
    match kind {
        FileKind::PublicKey => {
            let key = PublicKey::open(source)?;
            memory::check_elements(key.input.transposed.as_slice().len())?;
            let matrix = key.input.transposed.try_transpose()?;
            arrays.write("P", &[matrix.rows(), matrix.cols()], matrix.as_slice())?;
        }
        FileKind::SecretKey => {
            let key = SecretKey::open(source)?;
            let (code, words) = (key.input.code, key.trapdoor_words()?);
            arrays.write("S", &[code.trapdoor_size], &words[..code.trapdoor_size])?;
            arrays.write("y", &[code.length], &key.input.trapdoor.vector(code.length))?;
            arrays.write("levels", &[key.later.len() + 1, 2, code.trapdoor_size], &words)?;
        }
        FileKind::EvalKey => EvalKey::open(source)?.for_each_chain(|level, output, chain| {
            for (step, key) in chain.keys.iter().enumerate() {
                for (factor, letter) in key.factors.iter().rev().zip(["Z", "W"]) {
                    let name = format!("{letter}_{level}_{output}_{step}");
                    arrays.write(&name, &[factor.rows(), factor.cols()], factor.as_slice())?;
                }
            }
            Ok(())
        })?,
        FileKind::Ciphertexts => {
            let reader = Reader::open(source)?;
            let shape = [reader.rows() * reader.shape.wires(), reader.shape.copies(), reader.shape.length()];
            let mut file = arrays.start("c", &shape)?;
            for row in 0..reader.rows() {
                reader.read_raw(row, |words| file.write(bytemuck::cast_slice(words)))?;
            }
            file.commit()?;
        }
    }
    Ok(arrays.written)
}

struct Arrays<'a> {
    source: &'a Path,
    dir: &'a Path,
    access: Access,
    written: Vec<PathBuf>,
}

impl Arrays<'_> {
    /// Version 1.0 of the format: a magic string, a 16-bit length, and a Python dictionary that is padded so that the
    /// data starts on a multiple of 64 bytes.
    fn start(&mut self, name: &str, shape: &[usize]) -> Result<Pending> {
        const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
        let path = self.dir.join(format!("{name}.npy"));
        atomic::check_distinct(&path, &[self.source])?;
        let shape: String = shape.iter().map(|size| format!("{size}, ")).collect();
        let text = format!("{{'descr': '<u8', 'fortran_order': False, 'shape': ({shape}), }}");
        let width = (MAGIC.len() + 2 + text.len() + 1).next_multiple_of(64) - MAGIC.len() - 3;
        let text = format!("{text:width$}\n");
        let mut file = Pending::replacing(&path, self.access)?;
        file.write(&[MAGIC, &(text.len() as u16).to_le_bytes(), text.as_bytes()].concat())?;
        self.written.push(path);
        Ok(file)
    }

    fn write(&mut self, name: &str, shape: &[usize], words: &[u64]) -> Result<()> {
        let mut file = self.start(name, shape)?;
        file.write(bytemuck::cast_slice(words))?;
        file.commit()
    }
}
