//! The scheme's workloads. Each run starts from the same seed, so that it does the same work.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Job, Size, Workload};
use crate::kernels::Backend;
use crate::{
    Builder, Ciphertexts, Circuit, Engine, Error, KeySet, Params, Plan, Preset, Randomness, RecoveredKey, Result,
    Value, Work,
};

/// The attack's work depends on the key, so each run attacks this many.
const ATTACKED_KEYS: usize = 3;

/// The steps of the scheme, and whole evaluations of `circuit`.
pub fn scheme(backend: Backend, circuit: &Circuit) -> Result<Vec<Workload>> {
    let setting = Setting::new(backend, &Preset::Hom.params(), &layers(256, 0)?, 1)?;
    let forecast = setting.plan.forecast();
    let keys = Size { units: forecast.keys, unit: "keys", multiply_adds: forecast.keygen_multiply_adds };
    let bits = Size { units: 256, unit: "bits", multiply_adds: 0 };
    let for_keygen = setting.clone();
    let steps = [
        Workload::new("keygen/hom", keys, move || Ok(Keygen { setting: for_keygen.clone(), keys: None })),
        Workload::new("encrypt/hom", bits, move || {
            Ok(Encrypt { keys: setting.keys(1)?, setting: setting.clone(), ciphertexts: None })
        }),
        evaluation("reencrypt/direct", Setting::new(backend, &Preset::Direct.params(), &layers(512, 2)?, 1)?, |work| {
            (work.reencryptions, "ciphertexts")
        }),
        evaluation("boost/hom", Setting::new(backend, &Preset::Hom.params(), &layers(128, 0)?, 1)?, |work| {
            (work.boosted_wires, "wires")
        }),
    ];
    Ok(steps.into_iter().chain(evaluations("evaluate", backend, circuit)?).collect())
}

/// Evaluations of the built-in AES-128, which take seconds.
pub fn aes(backend: Backend) -> Result<Vec<Workload>> {
    evaluations("aes128", backend, &Circuit::open("aes128")?)
}

/// The attack on keys of `direct`'s shape at several lengths.
pub fn attacks(backend: Backend) -> Vec<Workload> {
    let attack = |length: usize| {
        let prepare = move || {
            let params = Params::from_toml(&format!("preset = 'direct'\nlength = {length}"))?;
            let setting = Setting::new(backend, &params, &layers(4, 0)?, 1)?;
            let keys = (0..ATTACKED_KEYS as u64).map(|seed| setting.keys(seed)).collect::<Result<_>>()?;
            Ok(Attack { setting, keys, recovered: Vec::new() })
        };
        let size = Size { units: 1, unit: "keys", multiply_adds: 0 };
        Workload::new(format!("audit/{length}"), size, prepare).repeated(ATTACKED_KEYS)
    };
    [256, 512, 1024, 2048].map(attack).into()
}

fn evaluations(prefix: &str, backend: Backend, circuit: &Circuit) -> Result<Vec<Workload>> {
    let cases = [("hom", Preset::Hom, 1), ("direct/1-row", Preset::Direct, 1), ("direct/64-rows", Preset::Direct, 64)];
    let workload = |(case, preset, rows): (&str, Preset, usize)| {
        let setting = Setting::new(backend, &preset.params(), circuit, rows)?;
        Ok(evaluation(&format!("{prefix}/{case}"), setting, |work| (work.and_gates, "AND gates")))
    };
    cases.into_iter().map(workload).collect()
}

/// The secret key encrypts the inputs, so that `direct` spends no time on votes.
fn evaluation(name: &str, mut setting: Setting, count: fn(Work) -> (u64, &'static str)) -> Workload {
    setting.plan = setting.plan.with_secret_key_inputs();
    let work = setting.plan.forecast().work;
    let (units, unit) = count(work);
    Workload::new(name, Size { units, unit, multiply_adds: work.multiply_adds }, move || {
        let Setting { engine, circuit, rows, .. } = &setting;
        let keys = setting.keys(1)?;
        let inputs = engine.encrypt(&keys.secret, circuit, rows, &mut Randomness::from_seed(2))?;
        Ok(Evaluate { setting: setting.clone(), keys, inputs, outputs: None })
    })
}

/// `depth` layers of `width` ANDs.
fn layers(width: usize, depth: usize) -> Result<Circuit> {
    let mut builder = Builder::new();
    let mut wires = builder.input(width);
    for _ in 0..depth {
        wires = (0..width).map(|i| builder.and(wires[i], wires[(i + 1) % width])).collect();
    }
    builder.output(&wires);
    Ok(builder.finish()?)
}

/// A circuit, a plan for it, and random inputs.
#[derive(Clone)]
struct Setting {
    engine: Engine,
    plan: Plan,
    circuit: Circuit,
    rows: Vec<Vec<Value>>,
}

impl Setting {
    fn new(backend: Backend, params: &Params, circuit: &Circuit, rows: usize) -> Result<Self> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut value = |&width: &usize| Value::from_bits((0..width).map(|_| rng.random()));
        Ok(Setting {
            engine: Engine::new().with_backend(backend),
            plan: Plan::new(params, circuit)?.with_rows(rows),
            circuit: circuit.clone(),
            rows: (0..rows).map(|_| circuit.input_widths().iter().map(&mut value).collect()).collect(),
        })
    }

    fn keys(&self, seed: u64) -> Result<KeySet> {
        self.engine.keygen(&self.plan, &mut Randomness::from_seed(seed))
    }

    fn encrypt(&self, keys: &KeySet) -> Result<Ciphertexts> {
        self.engine.encrypt(&keys.public, &self.circuit, &self.rows, &mut Randomness::from_seed(2))
    }
}

struct Keygen {
    setting: Setting,
    keys: Option<KeySet>,
}

impl Job for Keygen {
    fn run(&mut self) -> Result<()> {
        // The last keys go first, so that two sets are never in memory.
        self.keys = None;
        self.keys = Some(self.setting.keys(1)?);
        Ok(())
    }

    /// Takes a few bits through all three keys.
    fn check(&mut self) -> Result<bool> {
        let Some(keys) = &self.keys else { return Ok(false) };
        let (engine, circuit, rows) = (&self.setting.engine, layers(4, 0)?, [[Value::from(0b0110u8)]]);
        let inputs = engine.encrypt(&keys.public, &circuit, &rows, &mut Randomness::from_seed(2))?;
        Ok(engine.decrypt(&keys.secret, &engine.evaluate(&keys.eval, &circuit, &inputs)?)? == rows)
    }
}

struct Encrypt {
    setting: Setting,
    keys: KeySet,
    ciphertexts: Option<Ciphertexts>,
}

impl Job for Encrypt {
    fn run(&mut self) -> Result<()> {
        self.ciphertexts = None;
        self.ciphertexts = Some(self.setting.encrypt(&self.keys)?);
        Ok(())
    }

    fn check(&mut self) -> Result<bool> {
        let Some(ciphertexts) = &self.ciphertexts else { return Ok(false) };
        Ok(self.setting.engine.decrypt(&self.keys.secret, ciphertexts)? == self.setting.rows)
    }
}

struct Evaluate {
    setting: Setting,
    keys: KeySet,
    inputs: Ciphertexts,
    outputs: Option<Ciphertexts>,
}

impl Job for Evaluate {
    fn run(&mut self) -> Result<()> {
        self.outputs = None;
        self.outputs = Some(self.setting.engine.evaluate(&self.keys.eval, &self.setting.circuit, &self.inputs)?);
        Ok(())
    }

    /// Against the circuit in the clear.
    fn check(&mut self) -> Result<bool> {
        let (Setting { engine, circuit, rows, .. }, Some(outputs)) = (&self.setting, &self.outputs) else {
            return Ok(false);
        };
        let expected = rows.iter().map(|row| circuit.evaluate(row)).collect::<Result<Vec<_>, _>>()?;
        Ok(engine.decrypt(&self.keys.secret, outputs)? == expected)
    }
}

struct Attack {
    setting: Setting,
    keys: Vec<KeySet>,
    recovered: Vec<RecoveredKey>,
}

impl Job for Attack {
    fn run(&mut self) -> Result<()> {
        self.recovered.clear();
        for keys in &self.keys {
            let found = self.setting.engine.audit(&keys.public, &mut Randomness::from_seed(3))?.key;
            self.recovered.push(found.ok_or_else(|| Error::Unsupported("the attack found nothing".to_owned()))?);
        }
        Ok(())
    }

    /// Each recovered key must decrypt what its public key encrypts.
    fn check(&mut self) -> Result<bool> {
        let mut right = 0;
        for (keys, recovered) in self.keys.iter().zip(&self.recovered) {
            let decrypted = self.setting.engine.decrypt(recovered, &self.setting.encrypt(keys)?)?;
            right += usize::from(decrypted == self.setting.rows);
        }
        Ok(right == ATTACKED_KEYS)
    }
}

#[test]
fn an_evaluation_that_gives_other_bits_fails_its_check() {
    let setting = Setting::new(Backend::best(), &Preset::Toy.params(), &Circuit::open("add:8").unwrap(), 2).unwrap();
    let keys = setting.keys(1).unwrap();
    let mut job = Evaluate { inputs: setting.encrypt(&keys).unwrap(), setting, keys, outputs: None };
    job.run().unwrap();
    assert!(job.check().unwrap());
    job.setting.rows.reverse();
    assert!(!job.check().unwrap());
}
