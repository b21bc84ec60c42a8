//! `codehom decrypt`.

use std::path::{Path, PathBuf};

use codehom::{DecryptionKey, Engine, FileInfo, SecretKey, Value};
use serde_json::json;

use crate::Context;
use crate::failure::Result;
use crate::inputs::ordered;
use crate::output;
use crate::results::KeepGoing;

#[derive(clap::Args)]
pub struct Args {
    /// secret.key
    #[arg(long)]
    key: PathBuf,
    /// Ciphertexts from `encrypt` or `eval`
    file: PathBuf,
    /// Reverse each value, for circuits whose first wire is the most significant
    #[arg(long)]
    msb_first: bool,
    #[command(flatten)]
    keep_going: KeepGoing,
    /// Print one JSON object with the outputs
    #[arg(long)]
    json: bool,
}

pub fn execute(Context { engine, .. }: &Context, args: Args) -> Result {
    let key = SecretKey::open(&args.key)?;
    let rows = engine.decrypt_file_each(&key, &args.file)?;
    // The file is checked first, so that a damaged one gives no rows instead of some.
    let widths = FileInfo::verify(&args.file, None)?.widths;
    let mut results = args.keep_going.results(&widths, args.msb_first, args.json);
    results.add(rows)?;
    if args.json {
        output::print(json!({ "outputs": results.take_json() }))?;
    }
    results.finish()
}

/// The rows of `file`. It is checked first, so that a damaged file gives no rows instead of some.
pub fn rows(
    engine: &Engine,
    key: DecryptionKey<'_>,
    file: &Path,
    msb_first: bool,
) -> Result<impl Iterator<Item = Result<Vec<Value>>>> {
    let rows = engine.decrypt_file(key, file)?;
    let widths = FileInfo::verify(file, None)?.widths;
    Ok(rows.map(move |row| Ok(ordered(row?, &widths, msb_first))))
}

pub fn to_json(rows: impl Iterator<Item = Result<Vec<Value>>>) -> Result<serde_json::Value> {
    rows.map(|row| Ok(output::hex(&row?))).collect()
}
