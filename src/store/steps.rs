//! Encryption, evaluation and decryption from file to file, in bounded memory however many rows there are.

use std::path::Path;

use super::atomic;
use super::ciphertexts::{Reader, Writer};
use crate::circuit::{Circuit, Value};
use crate::engine::{Decrypted, DecryptionKey, Decryptor, EncryptionKey, Encryptor, Engine, EvalKey, Evaluator, Step};
use crate::error::{Error, Result};
use crate::plan::{Risk, Work, rows_within_budget};
use crate::random::Randomness;
use crate::scheme::Batch;

impl Engine {
    /// [`encrypt`](Engine::encrypt) for a stream of rows, such as a [`Table`](crate::Table). It returns their number.
    pub fn encrypt_to_file<'a, E: Into<Error>>(
        &self,
        key: impl Into<EncryptionKey<'a>>,
        circuit: &Circuit,
        rows: impl IntoIterator<Item = Result<Vec<Value>, E>>,
        path: impl AsRef<Path>,
        randomness: &mut Randomness,
    ) -> Result<usize> {
        let mut encryptor = Encryptor::new(self, key.into(), circuit.domain(), circuit.input_widths(), randomness)?;
        let mut writer = Writer::create(path.as_ref(), &encryptor.shape)?;
        let chunk_rows = rows_within_budget(encryptor.shape.row_elements().saturating_mul(16));
        let mut rows = rows.into_iter().peekable();
        loop {
            self.report(Step::Encrypt, writer.rows(), 0)?;
            let chunk = rows.by_ref().take(chunk_rows).collect::<Result<Vec<_>, E>>().map_err(Into::into)?;
            writer.write(&encryptor.encrypt(&chunk)?.batch, chunk.len())?;
            if rows.peek().is_none() {
                let count = writer.rows();
                return writer.commit().map(|()| count);
            }
        }
    }

    /// [`evaluate`](Engine::evaluate) from one ciphertext file to another.
    pub fn evaluate_file(
        &self,
        key: &EvalKey,
        circuit: &Circuit,
        input: impl AsRef<Path>,
        output: impl AsRef<Path>,
    ) -> Result<Work> {
        let (input, output) = (input.as_ref(), output.as_ref());
        atomic::check_distinct(output, &[input])?;
        let reader = Reader::open(input)?;
        let mut evaluator = Evaluator::new(self, &key.tag, key.job(circuit, &reader.shape)?, reader.rows())?;
        let mut writer = Writer::create(output, &evaluator.output)?;
        let mut batch = Batch::default();
        for first in (0..reader.rows()).step_by(evaluator.chunk_rows) {
            let count = evaluator.chunk_rows.min(reader.rows() - first);
            reader.read(first..first + count, &mut batch)?;
            evaluator.run(key, &batch, 0..count)?.try_for_each(|(outputs, rows)| writer.write(outputs, rows))?;
        }
        writer.commit()?;
        Ok(evaluator.work)
    }

    /// [`decrypt`](Engine::decrypt) for a file, a row at a time.
    pub fn decrypt_file<'a>(
        &self,
        key: impl Into<DecryptionKey<'a>>,
        path: impl AsRef<Path>,
    ) -> Result<impl Iterator<Item = Result<Vec<Value>>>> {
        Ok(self.decrypt_file_each(key, path)?.map(|row| row?.complete()))
    }

    /// [`decrypt_each`](Engine::decrypt_each) for a file.
    pub fn decrypt_file_each<'a>(
        &self,
        key: impl Into<DecryptionKey<'a>>,
        path: impl AsRef<Path>,
    ) -> Result<impl Iterator<Item = Result<Decrypted>>> {
        let reader = Reader::open(path.as_ref())?;
        let decryptor = Decryptor::new(self, key.into(), &reader.shape)?;
        let mut batch = Batch::default();
        Ok((0..reader.rows()).map(move |row| {
            reader.read(row..row + 1, &mut batch)?;
            decryptor.decrypt(&batch, 0, row)
        }))
    }
}

impl EvalKey {
    /// [`risk`](EvalKey::risk) for the ciphertexts in a file, from its header.
    pub fn risk_of_file(&self, circuit: &Circuit, path: impl AsRef<Path>) -> Result<Risk> {
        let reader = Reader::open(path.as_ref())?;
        self.risk_of(circuit, &reader.shape, reader.rows())
    }
}
