//! Rows of encrypted values.

use std::fmt;

use super::Tag;
use crate::circuit::{Circuit, Domain};
use crate::error::{Error, Result};
use crate::params::Keying;
use crate::plan::Form;
use crate::scheme::Batch;

/// A batch of rows, each holding the encrypted inputs or outputs of one evaluation.
#[derive(Clone)]
pub struct Ciphertexts {
    pub(crate) shape: Shape,
    pub(crate) rows: usize,
    /// A wire of a row is ciphertext `row · wires + wire`.
    pub(crate) batch: Batch,
}

/// All that describes one row.
#[derive(Clone)]
pub(crate) struct Shape {
    pub tag: Tag,
    /// The key pair that they are under.
    pub level: usize,
    pub form: Form,
    pub domain: Domain,
    /// Wires in each value.
    pub widths: Vec<usize>,
}

impl Shape {
    pub fn wires(&self) -> usize {
        self.widths.iter().sum()
    }

    pub fn copies(&self) -> usize {
        self.form.copies(&self.tag.suite)
    }

    pub fn length(&self) -> usize {
        self.tag.suite.code_at(self.level).length
    }

    /// Field elements in a row.
    pub fn row_elements(&self) -> u64 {
        (self.wires() as u64).saturating_mul((self.copies() * self.length()) as u64)
    }

    pub fn depth_left(&self) -> Option<usize> {
        let suite = &self.tag.suite;
        (suite.keying == Keying::PerLevel).then(|| suite.levels() - self.level.max(suite.input_rounds))
    }

    /// The widths must match value by value. Otherwise a value would be cut up in silence.
    pub fn check_feeds(&self, circuit: &Circuit) -> Result<()> {
        if self.domain == circuit.domain() && self.widths == circuit.input_widths() {
            return Ok(());
        }
        Err(Error::CircuitMismatch {
            ciphertexts: self.tag.name.to_string(),
            expected: describe(circuit.domain(), circuit.input_widths()),
            found: describe(self.domain, &self.widths),
        })
    }
}

fn describe(domain: Domain, widths: &[usize]) -> String {
    const SHOWN: usize = 8;
    let shown: Vec<_> = widths.iter().take(SHOWN).map(usize::to_string).collect();
    match widths.len() {
        0 => "no values".to_owned(),
        count if domain != Domain::Boolean => format!("{count} field element(s)"),
        1 => format!("1 value of {} bits", widths[0]),
        count => format!("{count} values of {}{} bits", shown.join(" + "), if count > SHOWN { " + …" } else { "" }),
    }
}

impl Ciphertexts {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The wires in each value of a row.
    pub fn widths(&self) -> &[usize] {
        &self.shape.widths
    }

    /// The ciphertexts themselves, row after row, with their limbs.
    pub fn batch(&self) -> &Batch {
        &self.batch
    }

    /// The multiplicative depth that further evaluations may use, or `None` for any depth.
    pub fn depth_left(&self) -> Option<usize> {
        self.shape.depth_left()
    }
}

impl fmt::Debug for Ciphertexts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ciphertexts")
            .field("rows", &self.rows)
            .field("widths", &self.shape.widths)
            .field("level", &self.shape.level)
            .finish_non_exhaustive()
    }
}
