//! `codehom audit`.

use std::path::PathBuf;

use codehom::{Audit, Ciphertexts, FileInfo, FileKind, PublicKey};
use serde_json::json;

use crate::Context;
use crate::failure::{Failure, Result};
use crate::options::Seed;
use crate::output::{self, Lines, counted, duration};
use crate::results::KeepGoing;

#[derive(clap::Args)]
pub struct Args {
    /// public.key. The attack reads no other key
    key: PathBuf,
    /// Decrypt these fresh ciphertexts with the recovered key
    #[arg(long, value_name = "FILE")]
    decrypt: Option<PathBuf>,
    /// Reverse each decrypted value
    #[arg(long, requires = "decrypt")]
    msb_first: bool,
    #[command(flatten)]
    keep_going: KeepGoing,
    /// Attack a uniformly random matrix of the key's shape instead, to see the attack find nothing
    #[arg(long, conflicts_with = "decrypt")]
    control: bool,
    #[command(flatten)]
    seed: Seed,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn execute(Context { engine, bar, .. }: &Context, args: Args) -> Result {
    let (key, mut rng) = (PublicKey::open(&args.key)?, args.seed.randomness()?);
    if let Some(file) = &args.decrypt
        && FileInfo::open(file)?.kind != FileKind::Ciphertexts
    {
        Ciphertexts::open(file)?;
    }
    let audit = if args.control { engine.audit_control(&key, &mut rng) } else { engine.audit(&key, &mut rng) }?;
    bar.clear();
    let (to_decrypt, mut results) =
        (args.decrypt.as_ref().zip(audit.key.as_ref()), args.keep_going.results(args.msb_first, args.json));
    if let Some((file, key)) = to_decrypt {
        if !args.json {
            output::note(describe(&audit));
        }
        results.add_file(engine, key.into(), file)?;
    }
    if args.json {
        output::print(json!({
            "recovered": audit.key.is_some(),
            "length": audit.length,
            "dimension": audit.dimension,
            "products": audit.products,
            "square_dimension": audit.square_dimension,
            "random_square_dimension": audit.random_square_dimension,
            "positions": audit.positions,
            "unique": audit.unique,
            "rounds": audit.rounds,
            "seconds": audit.seconds,
            "outputs": to_decrypt.map(|_| results.take_json()),
        }))?;
    } else if args.decrypt.is_none() {
        output::print(describe(&audit))?;
    }
    if audit.key.is_none() && !args.control {
        let (key, rounds) = (args.key.display(), counted(audit.rounds, "round"));
        return Err(Failure::Other(format!(
            "{key}: the attack found nothing in {rounds}. That does not make the key safe"
        )));
    }
    results.finish()
}

fn describe(audit: &Audit) -> Lines {
    let Audit { length, dimension, products, square_dimension, random_square_dimension, .. } = audit;
    let mut lines = Lines::default();
    lines.add("shortened code", format_args!("length {length}, dimension {dimension}"));
    lines.add("its square", format_args!("dimension {square_dimension}, from {products} products"));
    lines.add("a random code's", format_args!("dimension {random_square_dimension}"));
    let positions: Vec<_> = audit.positions.iter().map(usize::to_string).collect();
    let positions = match positions.join(" ") {
        none if none.is_empty() => "none found".to_owned(),
        any if !audit.unique => format!("this key singles out none, and any will do: {any}"),
        secret => secret,
    };
    lines.add("secret positions", positions);
    lines.add("effort", format_args!("{}, {}", counted(audit.rounds, "round"), duration(audit.seconds)));
    lines.add("result", if audit.key.is_some() { "recovered a key that decrypts" } else { "found nothing" });
    lines
}
