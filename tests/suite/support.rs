//! Small parameters, random circuits, and the four steps in a line each.

use codehom::{Builder, Ciphertexts, Circuit, Engine, KeySet, Params, Plan, Preset, Randomness, Value};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub type Rng = Xoshiro256PlusPlus;

pub fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

/// A preset with shorter ciphertexts. Its copies, votes and noise are the preset's own.
pub fn small(preset: Preset) -> Params {
    let sizes = match preset {
        Preset::Paper => "length = 6\ninner_length = 4",
        Preset::Basic => "length = 12",
        Preset::Direct => "length = 24",
        _ => "length = 16",
    };
    Params::from_toml(&format!("preset = '{preset}'\n{sizes}")).unwrap()
}

pub fn circuit(name: &str) -> Circuit {
    Circuit::open(name).unwrap()
}

pub fn row(values: &[u64]) -> Vec<Value> {
    values.iter().map(|&value| value.into()).collect()
}

/// Gates of every kind on random wires, constants included, with outputs at every depth up to `depth`.
pub fn random_circuit(rng: &mut Rng, depth: usize) -> Circuit {
    let mut builder = Builder::new();
    let mut wires = vec![(builder.constant(false), 0), (builder.constant(true), 0)];
    for _ in 0..rng.random_range(1..4) {
        wires.extend(builder.input(rng.random_range(1..5)).into_iter().map(|wire| (wire, 0)));
    }
    for _ in 0..rng.random_range(0..80) {
        let recent = &wires[wires.len().saturating_sub(12)..];
        let [(a, i), (b, j), (c, k)] = [recent, recent, &wires].map(|from| *from.choose(rng).unwrap());
        let level = i.max(j).max(k);
        wires.push(match rng.random_range(if level < depth { 0..6 } else { 0..3 }) {
            0 => (builder.not(a), i),
            1 | 2 => (builder.xor(a, c), i.max(k)),
            3 => (builder.and(a, b), level + 1),
            4 => (builder.or(a, c), level + 1),
            _ => (builder.mux(a, b, c), level + 1),
        });
    }
    for from in [&wires[wires.len() - 3..], &wires] {
        builder.output(&(0..rng.random_range(1..6)).map(|_| from.choose(rng).unwrap().0).collect::<Vec<_>>());
    }
    builder.finish().unwrap()
}

pub fn random_rows(rng: &mut Rng, circuit: &Circuit, count: usize) -> Vec<Vec<Value>> {
    let mut value = |&width: &usize| Value::from_bits((0..circuit.domain().value_bits(width)).map(|_| rng.random()));
    (0..count).map(|_| circuit.input_widths().iter().map(&mut value).collect()).collect()
}

pub fn in_the_clear(circuit: &Circuit, rows: &[Vec<Value>]) -> Vec<Vec<Value>> {
    rows.iter().map(|row| circuit.evaluate(row).unwrap()).collect()
}

/// A key set, and the randomness that made it.
pub struct Owner {
    pub engine: Engine,
    pub keys: KeySet,
    pub rng: Randomness,
}

impl Owner {
    pub fn new(params: &Params, circuit: &Circuit, seed: u64) -> Self {
        Owner::with(Engine::new(), &Plan::new(params, circuit).unwrap(), seed)
    }

    pub fn with(engine: Engine, plan: &Plan, seed: u64) -> Self {
        let mut rng = Randomness::from_seed(seed);
        Owner { keys: engine.keygen(plan, &mut rng).unwrap(), engine, rng }
    }

    pub fn encrypt(&mut self, circuit: &Circuit, rows: &[Vec<Value>]) -> Ciphertexts {
        self.engine.encrypt(&self.keys.public, circuit, rows, &mut self.rng).unwrap()
    }

    pub fn encrypt_secretly(&mut self, circuit: &Circuit, rows: &[Vec<Value>]) -> Ciphertexts {
        self.engine.encrypt(&self.keys.secret, circuit, rows, &mut self.rng).unwrap()
    }

    pub fn evaluate(&self, circuit: &Circuit, inputs: &Ciphertexts) -> Ciphertexts {
        self.engine.evaluate(&self.keys.eval, circuit, inputs).unwrap()
    }

    pub fn decrypt(&self, ciphertexts: &Ciphertexts) -> Vec<Vec<Value>> {
        self.engine.decrypt(&self.keys.secret, ciphertexts).unwrap()
    }

    /// Encrypts with the public key or the secret one, evaluates and decrypts.
    pub fn run(&mut self, circuit: &Circuit, rows: &[Vec<Value>], secretly: bool) -> Vec<Vec<Value>> {
        let inputs = if secretly { self.encrypt_secretly(circuit, rows) } else { self.encrypt(circuit, rows) };
        self.decrypt(&self.evaluate(circuit, &inputs))
    }
}

/// Asserts that `result` is an error whose message has all of `parts`.
#[track_caller]
pub fn assert_refused<T>(result: codehom::Result<T>, parts: &[&str]) {
    let message = result.err().unwrap_or_else(|| panic!("accepted, instead of {parts:?}")).to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
}
