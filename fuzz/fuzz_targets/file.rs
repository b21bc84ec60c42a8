//! Keys and ciphertexts. Random bytes never pass a checksum, so this edits whole key sets and mends the checksums.

#![no_main]

#[path = "../../tests/suite/sealing.rs"]
mod sealing;

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use codehom::{Ciphertexts, Circuit, Engine, EvalKey, FileInfo, PublicKey, Randomness, SecretKey, Value};
use libfuzzer_sys::arbitrary::{self, Arbitrary};
use libfuzzer_sys::fuzz_target;

const SETS: [&str; 6] = ["hom", "paper", "apxmaj", "basic", "direct", "direct-field"];
const FILES: [&str; 5] = ["secret.key", "public.key", "eval.key", "inputs.ct", "results.ct"];

type Original = (Vec<u8>, Vec<usize>);

/// Each file of each set, with its section boundaries.
static ORIGINALS: LazyLock<[[Original; 5]; 6]> = LazyLock::new(|| {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/data/format-1");
    let read = |set, name| fs::read(root.join(set).join(name)).unwrap();
    SETS.map(|set| FILES.map(|name| read(set, name)).map(|bytes| (bytes.clone(), sealing::boundaries(&bytes))))
});

#[derive(Arbitrary, Debug)]
struct Case {
    set: u8,
    mend: bool,
    /// A file, and its new length.
    resize: Option<(u8, u16)>,
    edits: Vec<Edit>,
}

#[derive(Arbitrary, Debug)]
struct Edit {
    /// A bit for each file, so that a set can change as one.
    files: u8,
    place: Place,
    word: Word,
}

#[derive(Arbitrary, Debug)]
enum Place {
    Header(u8),
    Anywhere(u16),
}

#[derive(Arbitrary, Debug)]
enum Word {
    Small(u8),
    Any(u64),
    Real(f32),
}

fuzz_target!(|case: Case| {
    let dir = tempfile::tempdir().unwrap();
    for (index, (original, boundaries)) in ORIGINALS[usize::from(case.set) % SETS.len()].iter().enumerate() {
        let (mut bytes, path) = (original.clone(), dir.path().join(FILES[index]));
        for edit in case.edits.iter().filter(|edit| edit.files >> index & 1 == 1) {
            let place = match edit.place {
                Place::Header(place) => usize::from(place) % (sealing::HEADER / 8),
                Place::Anywhere(place) => usize::from(place) % (bytes.len() / 8),
            };
            let word = match edit.word {
                Word::Small(word) => word.into(),
                Word::Any(word) => word,
                Word::Real(real) => f64::from(real).to_bits(),
            };
            sealing::set_word(&mut bytes, place, word);
        }
        if case.mend {
            sealing::seal(&mut bytes, boundaries);
        }
        if let Some((_, length)) = case.resize.filter(|&(file, _)| usize::from(file) == index) {
            bytes.resize(length.into(), 0);
        }
        fs::write(&path, &bytes).unwrap();
        let passes = FileInfo::verify(&path, None).is_ok();
        assert!(case.mend || passes == (bytes == *original));
    }
    let _ = use_all(dir.path());
});

fn use_all(dir: &Path) -> codehom::Result<()> {
    let (engine, mut rng, circuit) = (Engine::new(), Randomness::from_seed(1), Circuit::open("add:2")?);
    let row = [[Value::from(1u8), Value::from(2u8)]];
    let _ = codehom::export(dir.join("inputs.ct"), dir);
    if let Ok(public) = PublicKey::open(dir.join("public.key")) {
        let _ = engine.encrypt(&public, &circuit, &row, &mut rng);
        let _ = engine.audit(&public, &mut rng);
    }
    let secret = SecretKey::open(dir.join("secret.key"))?;
    let _ = engine.encrypt(&secret, &circuit, &row, &mut rng);
    let _ = FileInfo::verify(dir.join("results.ct"), Some(&secret));
    let (eval, inputs) = (EvalKey::open(dir.join("eval.key"))?, Ciphertexts::open(dir.join("inputs.ct"))?);
    engine.decrypt(&secret, &engine.evaluate(&eval, &circuit, &inputs)?).map(drop)
}
