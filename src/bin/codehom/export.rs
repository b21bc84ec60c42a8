//! `codehom export`.

use std::path::PathBuf;

use crate::failure::Result;
use crate::output::{self, counted};

#[derive(clap::Args)]
pub struct Args {
    /// A key or ciphertexts
    file: PathBuf,
    /// The folder for the .npy files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn execute(args: Args) -> Result {
    match &codehom::export(&args.file, &args.out)?[..] {
        few @ ([_] | [_, _] | [_, _, _]) => {
            few.iter().for_each(|path| output::note(format_args!("wrote {}", path.display())))
        }
        many => output::note(format_args!("wrote {} to {}", counted(many.len(), "array"), args.out.display())),
    }
    Ok(())
}
