//! Reading a saved output of `bench --json`.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::failure::{Failure, Result};

/// Far more than any run writes. It keeps a key that was named by mistake from filling the memory.
const LARGEST: u64 = 16 << 20;

/// Takes UTF-8, and the UTF-16 that PowerShell's `>` writes. Control characters in its strings become spaces.
pub fn read<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let mut bytes = Vec::new();
    let decoded = |file| DecodeReaderBytesBuilder::new().strip_bom(true).build(file);
    File::open(path)
        .and_then(|file| decoded(file).take(LARGEST).read_to_end(&mut bytes))
        .map_err(|error| Failure::Other(format!("cannot read {}: {error}", path.display())))?;
    let mut value = serde_json::from_slice(&bytes).map_err(|error| malformed(path, error))?;
    remove_control_characters(&mut value);
    serde_json::from_value(value).map_err(|error| malformed(path, error))
}

pub fn malformed(path: &Path, cause: impl Display) -> Failure {
    Failure::Other(format!("{} is not a whole output of `codehom bench --json`: {cause}", path.display()))
}

fn remove_control_characters(value: &mut Value) {
    match value {
        Value::String(text) => *text = text.replace(char::is_control, " "),
        Value::Array(items) => items.iter_mut().for_each(remove_control_characters),
        Value::Object(fields) => fields.values_mut().for_each(remove_control_characters),
        _ => {}
    }
}
