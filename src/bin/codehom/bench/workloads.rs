//! What is measured. `codehom bench` and the criterion suites share this list.

use std::hint::black_box;

use codehom::kernels::{Accumulate, Backend, Matrix, Parallelism};
use codehom::{Builder, Circuit, EncryptionKey, Engine, Params, Plan, Preset, Randomness, Result, Value};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const RAYON: Parallelism = Parallelism::Rayon;
const MULTIPLY_ADDS: &str = "multiply-adds";

/// One thing to time. It runs on the current rayon pool.
pub struct Workload {
    /// Such as `gemm/1024`.
    pub name: String,
    /// What it counts.
    pub unit: &'static str,
    /// Sets it up, which is not timed.
    pub prepare: Box<dyn Fn() -> Result<Job> + Send + Sync>,
}

/// Does the work once.
pub type Job = Box<dyn FnMut() -> Result<Done> + Send>;

/// What one call of a job did.
#[derive(Clone, Copy)]
pub struct Done {
    pub units: u64,
    /// Zero where they are not counted.
    pub multiply_adds: u64,
}

fn workload<J>(name: String, unit: &'static str, prepare: impl Fn() -> Result<J> + Send + Sync + 'static) -> Workload
where
    J: FnMut() -> Result<Done> + Send + 'static,
{
    Workload { name, unit, prepare: Box::new(move || Ok(Box::new(prepare()?))) }
}

fn products(count: usize) -> Result<Done> {
    Ok(Done { units: count as u64, multiply_adds: count as u64 })
}

fn random(rows: usize, cols: usize, seed: u64) -> Matrix {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    Matrix::from_fn(rows, cols, |_, _| rng.next_u64())
}

/// The kernels, with square products up to `largest`.
pub fn kernels(backend: Backend, largest: usize) -> Vec<Workload> {
    type Kernel = fn(Backend, &mut [u64], &[u64], &[u64]) -> codehom::kernels::Result<()>;
    const LENGTH: usize = 1024;
    const REPEATS: usize = 256;
    let vector = |name: &str, kernel: Kernel| {
        workload(format!("{name}/{LENGTH}"), MULTIPLY_ADDS, move || {
            let [mut out, x, y] = [1, 2, 3].map(|seed| random(1, LENGTH, seed));
            Ok(move || {
                (0..REPEATS)
                    .try_for_each(|_| kernel(backend, out.as_mut_slice(), black_box(x.as_slice()), y.as_slice()))?;
                products(REPEATS * LENGTH)
            })
        })
    };
    let mut list = vec![
        vector("pointwise", |backend, out, x, y| backend.pointwise(out, x, y)),
        vector("axpy", |backend, out, x, y| backend.axpy(out, y[0], x)),
        vector("dot", |backend, out, x, y| backend.dot(x, y).map(|sum| out[0] = sum)),
        workload("gemv/32x1024".to_owned(), MULTIPLY_ADDS, move || {
            let (mut y, a, x) = ([0; 32], random(32, LENGTH, 1), random(1, LENGTH, 2));
            Ok(move || {
                (0..16).try_for_each(|_| backend.gemv(black_box(&mut y), a.view(), x.as_slice()))?;
                products(16 * a.as_slice().len())
            })
        }),
    ];
    list.extend((5..=largest.ilog2()).map(|power| 1 << power).map(|size| {
        workload(format!("gemm/{size}"), MULTIPLY_ADDS, move || {
            let [mut c, a, b] = [1, 2, 3].map(|seed| random(size, size, seed));
            Ok(move || {
                backend.gemm(c.view_mut(), a.view(), b.view(), Accumulate::Replace, RAYON)?;
                products(size.pow(3))
            })
        })
    }));
    list.push(workload("packed/16x1024".to_owned(), MULTIPLY_ADDS, move || {
        let (mut c, a, b) =
            (random(16, 1024, 1), random(16, 1024, 2), backend.pack(random(1024, 1024, 3).view(), 16, RAYON));
        Ok(move || {
            backend.gemm_packed(c.view_mut(), a.view(), &b, Accumulate::Replace, RAYON)?;
            products(16 << 20)
        })
    }));
    list.push(workload("rank/1024".to_owned(), MULTIPLY_ADDS, move || {
        let a = random(1024, 1024, 1);
        Ok(move || products(backend.rank(a.view(), RAYON).pow(3) / 3))
    }));
    list
}

/// The steps of the scheme, and whole evaluations of `circuit`.
pub fn scheme(backend: Backend, circuit: &Circuit) -> Result<Vec<Workload>> {
    let engine = move || Engine::new().with_backend(backend);
    let wires = layers(64, 0)?;
    let keygen = workload("keygen/hom".to_owned(), "keys", move || {
        let (plan, mut rng) = (Plan::for_depth(&Preset::Hom.params(), 0)?, Randomness::from_seed(1));
        let multiply_adds = plan.forecast().keygen_multiply_adds;
        Ok(move || Ok(Done { units: engine().keygen(&plan, &mut rng)?.report.keys, multiply_adds }))
    });
    let encrypt = workload("encrypt/hom".to_owned(), "bits", move || {
        let (wires, mut rng) = (layers(256, 0)?, Randomness::from_seed(1));
        let key = engine().keygen(&Plan::new(&Preset::Hom.params(), &wires)?, &mut rng)?.public;
        Ok(move || {
            engine().encrypt(&key, &wires, &[[Value::from(1u8)]], &mut rng)?;
            Ok(Done { units: 256, multiply_adds: 0 })
        })
    });
    let evaluation = |name: &str, unit, preset, circuit: &Circuit, rows, count: fn(&codehom::Work) -> u64| {
        let circuit = circuit.clone();
        workload(name.to_owned(), unit, move || evaluation(engine(), preset, circuit.clone(), rows, count))
    };
    Ok(vec![
        keygen,
        encrypt,
        evaluation("reencrypt/direct", "ciphertexts", Preset::Direct, &layers(512, 2)?, 1, |work| work.reencryptions),
        evaluation("boost/hom", "wires", Preset::Hom, &wires, 1, |work| work.boosted_wires),
        evaluation("evaluate/hom", "AND gates", Preset::Hom, circuit, 1, |work| work.and_gates),
        evaluation("evaluate/direct/1-row", "AND gates", Preset::Direct, circuit, 1, |work| work.and_gates),
        evaluation("evaluate/direct/64-rows", "AND gates", Preset::Direct, circuit, 64, |work| work.and_gates),
    ])
}

/// The attack on keys of `direct`'s shape at several lengths. Each call takes the next of nine keys.
pub fn attacks(backend: Backend) -> Vec<Workload> {
    let attack = |length: usize| {
        workload(format!("audit/{length}"), "keys", move || {
            let plan = Plan::for_depth(&Params::from_toml(&format!("preset = 'direct'\nlength = {length}"))?, 0)?;
            let (engine, mut rng) = (Engine::new().with_backend(backend), Randomness::from_seed(1));
            let keys = (0..9).map(|_| Ok(engine.keygen(&plan, &mut rng)?.public)).collect::<Result<Vec<_>>>()?;
            let mut next = 0;
            Ok(move || {
                next += 1;
                let broken = engine.audit(&keys[next % keys.len()], &mut rng)?.key.is_some();
                Ok(Done { units: broken.into(), multiply_adds: 0 })
            })
        })
    };
    [256, 512, 1024, 2048].map(attack).into()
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

/// Inputs come from the secret key, so that `direct` spends no time on votes.
fn evaluation(
    engine: Engine,
    preset: Preset,
    circuit: Circuit,
    rows: usize,
    count: fn(&codehom::Work) -> u64,
) -> Result<impl FnMut() -> Result<Done>> {
    let (mut rng, mut bits) = (Randomness::from_seed(1), Xoshiro256PlusPlus::seed_from_u64(1));
    let mut value = |&width: &usize| Value::from_bits((0..width).map(|_| bits.random()));
    let rows: Vec<Vec<_>> = (0..rows).map(|_| circuit.input_widths().iter().map(&mut value).collect()).collect();
    let keys = engine.keygen(&Plan::new(&preset.params(), &circuit)?.with_secret_key_inputs(), &mut rng)?;
    let inputs = engine.encrypt(EncryptionKey::from(&keys.secret), &circuit, &rows, &mut rng)?;
    Ok(move || {
        let work = engine.evaluate_counted(&keys.eval, &circuit, &inputs)?.1;
        Ok(Done { units: count(&work), multiply_adds: work.multiply_adds })
    })
}
