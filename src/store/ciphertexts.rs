//! Ciphertext files: a section of widths, then a section for each row, so that any number of rows can stream.

use std::ops::Range;
use std::path::Path;

use super::atomic::Pending;
use super::header::{FileKind, Header};
use super::sections::{Sink, Source, section_bytes};
use crate::circuit::Domain;
use crate::engine::{Ciphertexts, Shape, resources};
use crate::error::Result;
use crate::scheme::copies::Batch;

impl Ciphertexts {
    /// Reads and checks every row. [`Engine::evaluate_file`](crate::Engine::evaluate_file) and
    /// [`Engine::decrypt_file`](crate::Engine::decrypt_file) stream them instead.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let reader = Reader::open(path.as_ref())?;
        let mut batch = Batch::default();
        reader.read(0..reader.rows(), &mut batch)?;
        Ok(Ciphertexts { rows: reader.rows(), shape: reader.shape, batch })
    }

    /// Writes the ciphertexts atomically. It never replaces a key.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut writer = Writer::create(path.as_ref(), &self.shape)?;
        writer.write(&self.batch, self.rows)?;
        writer.commit()
    }
}

pub(super) struct Reader {
    source: Source,
    pub shape: Shape,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let source = Source::open_as(path, FileKind::Ciphertexts)?;
        let Header { ref tag, level, form, domain, values, rows, .. } = source.header;
        source.check_holds(section_bytes(values as u64))?;
        let mut widths = vec![0; values];
        source.read(0, &mut [&mut widths], || "the widths of the values".to_owned())?;
        let wires = widths.iter().copied().fold(0, u64::saturating_add);
        if wires > u64::from(u32::MAX) || (domain != Domain::Boolean && widths.iter().any(|&width| width != 1)) {
            return Err(source.damaged("the widths of the values are impossible"));
        }
        let widths = widths.into_iter().map(|width| width as usize).collect();
        let reader = Reader { shape: Shape { tag: tag.clone(), level, form, domain, widths }, source };
        reader.source.check_size(reader.offset(rows))?;
        Ok(reader)
    }

    pub fn rows(&self) -> usize {
        self.source.header.rows
    }

    fn offset(&self, row: usize) -> u64 {
        let rows = section_bytes(self.shape.row_elements()).saturating_mul(row as u64);
        rows.saturating_add(section_bytes(self.shape.widths.len() as u64))
    }

    /// One row as it is stored: wire after wire, each with all its copies.
    pub fn read_raw(&self, row: usize, words: &mut Vec<u64>) -> Result<()> {
        words.resize(self.shape.row_elements() as usize, 0);
        self.source.read(self.offset(row), &mut [words], || format!("row {}", row + 1))
    }

    pub fn read(&self, rows: Range<usize>, batch: &mut Batch) -> Result<()> {
        let (wires, copies, length) = (self.shape.wires(), self.shape.copies(), self.shape.length());
        resources::check_allocation(8 * self.shape.row_elements() * rows.len() as u64)?;
        batch.reshape(copies, rows.len() * wires, length);
        let mut words = Vec::new();
        for (index, row) in rows.enumerate() {
            self.read_raw(row, &mut words)?;
            for (place, ciphertext) in words.chunks_exact(length).enumerate() {
                batch.planes[place % copies].row_mut(index * wires + place / copies).copy_from_slice(ciphertext);
            }
        }
        Ok(())
    }
}

pub(super) struct Writer {
    sink: Sink,
    wires: usize,
}

impl Writer {
    pub fn create(path: &Path, shape: &Shape) -> Result<Self> {
        let Shape { ref tag, level, form, domain, ref widths } = *shape;
        let header = Header { level, form, domain, values: widths.len(), ..Header::of_key(FileKind::Ciphertexts, tag) };
        let mut sink = Sink::new(Pending::create(path)?, header)?;
        sink.write(&[&widths.iter().map(|&width| width as u64).collect::<Vec<_>>()])?;
        Ok(Writer { sink, wires: shape.wires() })
    }

    pub fn rows(&self) -> usize {
        self.sink.header.rows
    }

    pub fn write(&mut self, batch: &Batch, rows: usize) -> Result<()> {
        let mut words = Vec::new();
        for row in 0..rows {
            words.clear();
            for index in row * self.wires..(row + 1) * self.wires {
                batch.planes.iter().for_each(|plane| words.extend_from_slice(plane.row(index)));
            }
            self.sink.write(&[&words])?;
            self.sink.header.rows += 1;
        }
        Ok(())
    }

    pub fn commit(self) -> Result<()> {
        self.sink.finish()?.commit()
    }
}
