//! Encryption and decryption of rows of values.

use gf64_kernels::{Backend, Matrix};

use super::{Ciphertexts, DecryptionKey, EncryptionKey, Engine, Form, Shape, Step};
use crate::circuit::{self, Circuit, Domain, Value};
use crate::error::{Error, Result};
use crate::params::{Keying, Vote};
use crate::random::{Purpose, Randomness, Stream};
use crate::scheme::base::Trapdoor;
use crate::scheme::copies::{self, Batch};
use crate::scheme::noise::Noise;
use crate::scheme::wiped::Wiped;

impl Engine {
    /// Encrypts the inputs of `circuit`, a row for each evaluation, with a `&PublicKey` or a `&SecretKey`.
    pub fn encrypt<'a>(
        &self,
        key: impl Into<EncryptionKey<'a>>,
        circuit: &Circuit,
        rows: &[impl AsRef<[Value]>],
        randomness: &mut Randomness,
    ) -> Result<Ciphertexts> {
        self.report(Step::Encrypt, 0, rows.len())?;
        let mut encryptor = Encryptor::new(self, key.into(), circuit.domain(), circuit.input_widths(), randomness)?;
        let ciphertexts = encryptor.encrypt(rows)?;
        self.report(Step::Encrypt, rows.len(), rows.len())?;
        Ok(ciphertexts)
    }

    /// Decrypts every row with a `&SecretKey`, or a `&RecoveredKey`.
    ///
    /// A bit that noise has destroyed is [`Error::Decryption`], never the other bit. A field element in a single
    /// copy has no such check: it is wrong with the plan's failure probability.
    pub fn decrypt<'a>(&self, key: impl Into<DecryptionKey<'a>>, ciphertexts: &Ciphertexts) -> Result<Vec<Vec<Value>>> {
        let decryptor = Decryptor::new(self, key.into(), &ciphertexts.shape)?;
        (0..ciphertexts.rows).map(|row| decryptor.decrypt(&ciphertexts.batch, row, row)).collect()
    }
}

/// Encrypts one batch of rows after another.
pub(crate) struct Encryptor<'a> {
    backend: Backend,
    generator: Generator<'a>,
    noise: Noise<'a>,
    rng: Stream,
    pub shape: Shape,
}

enum Generator<'a> {
    Public(&'a Matrix),
    Secret(Wiped),
}

impl<'a> Encryptor<'a> {
    pub fn new(
        engine: &Engine,
        key: EncryptionKey<'a>,
        domain: Domain,
        widths: &[usize],
        randomness: &mut Randomness,
    ) -> Result<Self> {
        let backend = engine.backend;
        let (tag, generator) = match key {
            EncryptionKey::Public(key) => (&key.tag, Generator::Public(&key.transposed)),
            EncryptionKey::Secret(key) => (&key.tag, Generator::Secret(key.input.generator(backend)?)),
        };
        let (form, spared) = match key {
            EncryptionKey::Secret(key) if tag.suite.keying == Keying::Reused => {
                (Form::Clean, &key.input.trapdoor.positions[..])
            }
            _ => (Form::Fresh, &[][..]),
        };
        let shape = Shape { tag: tag.named("the ciphertexts"), level: 0, form, domain, widths: widths.to_vec() };
        let noise = Noise { rate: tag.suite.noise_rate, spared };
        if domain != Domain::Boolean && form == Form::Fresh && tag.suite.vote != Vote::None {
            return Err(Error::votes_need_bits());
        }
        Ok(Encryptor { backend, generator, noise, rng: randomness.stream(Purpose::Encryption), shape })
    }

    pub fn encrypt(&mut self, rows: &[impl AsRef<[Value]>]) -> Result<Ciphertexts> {
        if rows.is_empty() {
            return Err(Error::Unsupported("there are no rows to encrypt".to_owned()));
        }
        let mut messages = Vec::new();
        for row in rows {
            messages.extend(circuit::to_wires(self.shape.domain, &self.shape.widths, row.as_ref())?);
        }
        let generator = match &self.generator {
            Generator::Public(matrix) => *matrix,
            Generator::Secret(matrix) => matrix,
        };
        crate::memory::check_rows(self.shape.row_elements().saturating_mul(8 * rows.len() as u64))?;
        let batch = Batch::encrypt(self.backend, generator, &messages, self.shape.copies(), self.noise, &mut self.rng)?;
        Ok(Ciphertexts { shape: self.shape.clone(), rows: rows.len(), batch })
    }
}

/// Decrypts rows of one shape.
pub(crate) struct Decryptor<'a> {
    backend: Backend,
    trapdoor: &'a Trapdoor,
    domain: Domain,
    widths: Vec<usize>,
}

impl<'a> Decryptor<'a> {
    pub fn new(engine: &Engine, key: DecryptionKey<'a>, shape: &Shape) -> Result<Self> {
        let (tag, input, later) = match key {
            DecryptionKey::Secret(key) => (&key.tag, &key.input.trapdoor, &key.later[..]),
            DecryptionKey::Recovered(key) => (&key.tag, &key.trapdoor, &[][..]),
        };
        tag.check_same_set(&shape.tag)?;
        let trapdoor = std::iter::once(input).chain(later).nth(shape.level).ok_or_else(|| {
            Error::Unsupported(format!(
                "{}: these are results at level {}, and a recovered key opens only what is under the public key",
                shape.tag.name, shape.level
            ))
        })?;
        Ok(Decryptor { backend: engine.backend, trapdoor, domain: shape.domain, widths: shape.widths.clone() })
    }

    /// The message of ciphertext `index`, unless noise has destroyed it.
    pub fn message(&self, batch: &Batch, index: usize) -> Option<u64> {
        let copies = batch.decrypt_copies(self.backend, self.trapdoor, index);
        if self.domain == Domain::Boolean { copies::agreed_bit(copies) } else { copies::plurality(copies) }
    }

    /// How many copies in the whole batch do not decrypt to their ciphertext's message.
    pub fn damaged_copies(&self, batch: &Batch) -> u64 {
        let damaged = |index| {
            let message = self.message(batch, index);
            batch.decrypt_copies(self.backend, self.trapdoor, index).filter(|&copy| Some(copy) != message).count()
        };
        (0..batch.count()).map(damaged).sum::<usize>() as u64
    }

    /// Row `row` of `batch`, which errors call row `number`.
    pub fn decrypt(&self, batch: &Batch, row: usize, number: usize) -> Result<Vec<Value>> {
        let wires: usize = self.widths.iter().sum();
        let message = |wire| self.message(batch, row * wires + wire).ok_or(Error::Decryption { row: number, wire });
        let messages = (0..wires).map(message).collect::<Result<Vec<_>>>()?;
        Ok(circuit::from_wires(self.domain, &self.widths, &messages))
    }
}
