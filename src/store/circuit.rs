//! Saves a circuit.

use std::path::Path;

use super::atomic::Pending;
use crate::circuit::Circuit;
use crate::error::Result;

impl Circuit {
    /// Writes the circuit to a file as [Bristol Fashion](Self::to_bristol). The file appears whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut file = Pending::create(path.as_ref())?;
        file.write(&self.to_bristol()?)?;
        file.commit()
    }
}
