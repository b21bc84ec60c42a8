//! Files of each format version, which every later release must open and evaluate. Never rewrite them.

use std::fs;
use std::path::{Path, PathBuf};

use codehom::{
    Ciphertexts, Circuit, Engine, EvalKey, ExistingKeys, FieldBuilder, FileInfo, Params, PublicKey, Randomness,
    SecretKey, Value,
};

use crate::support::{Owner, circuit, row};

pub const FILES: [&str; 5] = ["secret.key", "public.key", "eval.key", "inputs.ct", "results.ct"];

/// Each folder's name and parameters.
pub const SETS: [(&str, &str); 6] = [
    ("hom", "length = 6\ncopies = 6\nfailure = 1e-3"),
    ("paper", "preset = 'paper'\nlength = 5\ncopies = 4\nfan_in = 4\ninner_length = 4\nfailure = 0.02"),
    ("apxmaj", "length = 4\ncopies = 8\nvote = 'apxmaj'\nfailure = 1e-3"),
    ("basic", "preset = 'basic'\nlength = 8"),
    ("direct", "preset = 'direct'\nlength = 12\ncopies = 9\nfailure = 1e-3"),
    ("direct-field", "preset = 'direct'\nlength = 12"),
];

pub fn folder(set: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/format-1").join(set)
}

/// A set's circuit, its two rows and their results.
pub fn job(set: &str) -> (Circuit, [Vec<Value>; 2], [Vec<Value>; 2]) {
    if set != "direct-field" {
        return (circuit("add:2"), [row(&[1, 1]), row(&[3, 2])], [row(&[2]), row(&[1])]);
    }
    let mut builder = FieldBuilder::new();
    let (x, y) = (builder.input(), builder.input());
    let product = builder.mul(x, y);
    builder.output(product);
    (builder.finish().unwrap(), [row(&[3, 3]), row(&[1 << 63, 2])], [row(&[5]), row(&[0x1b])])
}

#[test]
fn format_1_opens_whole_and_evaluates() {
    let (engine, mut rng) = (Engine::new(), Randomness::from_seed(1));
    for (set, _) in SETS {
        let (path, (circuit, rows, expected)) = (|name| folder(set).join(name), job(set));
        let (secret, public) =
            (SecretKey::open(path("secret.key")).unwrap(), PublicKey::open(path("public.key")).unwrap());
        let eval = EvalKey::open(path("eval.key")).unwrap();
        assert!(FILES.iter().all(|name| FileInfo::verify(path(name), Some(&secret)).unwrap().version == 1));

        let stored = Ciphertexts::open(path("inputs.ct")).unwrap();
        assert_eq!(engine.decrypt(&secret, &stored).unwrap(), rows);
        assert_eq!(engine.decrypt(&secret, &Ciphertexts::open(path("results.ct")).unwrap()).unwrap(), expected);
        let mut batches = vec![stored, engine.encrypt(&secret, &circuit, &rows, &mut rng).unwrap()];
        batches.extend((set != "direct-field").then(|| engine.encrypt(&public, &circuit, &rows, &mut rng).unwrap()));
        for inputs in batches {
            assert_eq!(engine.decrypt(&secret, &engine.evaluate(&eval, &circuit, &inputs).unwrap()).unwrap(), expected);
        }
    }
}

/// Evaluation draws no randomness, so its result is the one that the release which made the files wrote.
#[test]
fn format_1_inputs_evaluate_to_the_stored_bytes() {
    let scratch = tempfile::tempdir().unwrap();
    for (set, _) in SETS {
        let (path, circuit, out) = (|name| folder(set).join(name), job(set).0, scratch.path().join(set));
        let key = EvalKey::open(path("eval.key")).unwrap();
        Engine::new().evaluate_file(&key, &circuit, path("inputs.ct"), &out).unwrap();
        assert!(fs::read(out).unwrap() == fs::read(path("results.ct")).unwrap(), "{set}");
    }
}

#[test]
fn format_2_keeps_the_failure_target() {
    let path = |name| Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/format-2/direct").join(name);
    let (key, inputs) = (EvalKey::open(path("eval.key")).unwrap(), Ciphertexts::open(path("inputs.ct")).unwrap());
    let (engine, (circuit, _, expected)) = (Engine::new(), job("direct"));
    assert_eq!(key.risk(&circuit, &inputs).unwrap().target, 1e-3);
    let results = engine.evaluate(&key, &circuit, &inputs).unwrap();
    assert_eq!(engine.decrypt(&SecretKey::open(path("secret.key")).unwrap(), &results).unwrap(), expected);
}

/// With `CODEHOM_KEEP_FIXTURES=DIR` the new files stay in that folder, which is how a new version's are made.
#[test]
fn new_files_have_the_fixtures_sizes_and_survive_a_round_trip() {
    let scratch = tempfile::tempdir().unwrap();
    let root = std::env::var_os("CODEHOM_KEEP_FIXTURES").map_or(scratch.path().join("new"), PathBuf::from);
    for (set, text) in SETS {
        let (dir, (circuit, rows, _)) = (root.join(set), job(set));
        let mut owner = Owner::new(&Params::from_toml(text).unwrap(), &circuit, 1);
        owner.keys.save(&dir, ExistingKeys::Keep).unwrap();
        let inputs = if set == "direct-field" {
            owner.encrypt_secretly(&circuit, &rows)
        } else {
            owner.encrypt(&circuit, &rows)
        };
        inputs.save(dir.join("inputs.ct")).unwrap();
        owner.evaluate(&circuit, &inputs).save(dir.join("results.ct")).unwrap();

        for name in FILES {
            let (path, copy) = (dir.join(name), scratch.path().join(format!("{set}-{name}")));
            match name {
                "secret.key" => SecretKey::open(&path).unwrap().save(&copy),
                "public.key" => PublicKey::open(&path).unwrap().save(&copy),
                "eval.key" => EvalKey::open(&path).unwrap().save(&copy),
                _ => Ciphertexts::open(&path).unwrap().save(&copy),
            }
            .unwrap();
            assert_eq!(fs::read(&path).unwrap(), fs::read(copy).unwrap());
            assert_eq!(path.metadata().unwrap().len(), folder(set).join(name).metadata().unwrap().len());
        }
    }
}
