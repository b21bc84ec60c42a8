//! `codehom encrypt`.

use std::path::PathBuf;

use codehom::__cli::{check_distinct, format_bytes};
use codehom::{EncryptionKey, FileInfo, FileKind, PublicKey, SecretKey};

use crate::Context;
use crate::failure::Result;
use crate::inputs::Inputs;
use crate::options::{CIRCUIT_HELP, Layout, Seed};
use crate::output::{self, counted};

#[derive(clap::Args)]
pub struct Args {
    /// public.key, or secret.key
    #[arg(long)]
    key: PathBuf,
    #[arg(long, help = CIRCUIT_HELP)]
    circuit: PathBuf,
    #[command(flatten)]
    inputs: Inputs,
    /// The file for the ciphertexts
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    layout: Layout,
    #[command(flatten)]
    seed: Seed,
}

pub fn execute(Context { engine, bar, .. }: &Context, args: Args) -> Result {
    let inputs: Vec<_> = [&*args.key, &args.circuit].into_iter().chain(args.inputs.file()).collect();
    check_distinct(&args.out, &inputs)?;
    let circuit = args.layout.open(&args.circuit)?;
    let (count, rows) = args.inputs.open(&circuit)?;
    let (secret, public);
    let key = if FileInfo::open(&args.key)?.kind == FileKind::SecretKey {
        secret = SecretKey::open(&args.key)?;
        EncryptionKey::from(&secret)
    } else {
        public = PublicKey::open(&args.key)?;
        EncryptionKey::from(&public)
    };
    bar.show("encrypting", 0, count as u64);
    let count = engine.encrypt_to_file(key, &circuit, rows, &args.out, &mut args.seed.randomness()?)?;
    bar.clear();
    // A pipe has no size.
    let file = args.out.metadata().ok().filter(|metadata| metadata.is_file());
    let size = file.map(|file| format!(" ({})", format_bytes(file.len()))).unwrap_or_default();
    output::note(format_args!("wrote {} to {}{size}", counted(count, "row"), args.out.display()));
    Ok(())
}
