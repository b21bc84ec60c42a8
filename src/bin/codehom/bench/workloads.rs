//! What is measured. `codehom bench` and the criterion suites share this list.

use std::hint::black_box;

use codehom::kernels::{self, Accumulate, Backend, Matrix, Parallelism};
use codehom::{Builder, Circuit, Engine, Params, Plan, Preset, Randomness, Result, Value, Work};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const RAYON: Parallelism = Parallelism::Rayon;

/// One thing to time. It runs on the current rayon pool.
pub struct Workload {
    /// Such as `gemm/1024`.
    pub name: String,
    pub size: Size,
    /// Sets it up, which is not timed.
    pub prepare: Box<dyn Fn() -> Result<Job> + Send + Sync>,
}

/// Does the work once.
pub type Job = Box<dyn FnMut() -> Result<()> + Send>;

/// What one call of a job does.
#[derive(Clone, Copy)]
pub struct Size {
    pub units: u64,
    pub unit: &'static str,
    /// Zero where they are not counted.
    pub multiply_adds: u64,
}

fn workload<J>(name: impl ToString, size: Size, prepare: impl Fn() -> Result<J> + Send + Sync + 'static) -> Workload
where
    J: FnMut() -> Result<()> + Send + 'static,
{
    Workload { name: name.to_string(), size, prepare: Box::new(move || Ok(Box::new(prepare()?))) }
}

fn products(count: usize) -> Size {
    Size { units: count as u64, unit: "multiply-adds", multiply_adds: count as u64 }
}

fn random(rows: usize, cols: usize, seed: u64) -> Matrix {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    Matrix::from_fn(rows, cols, |_, _| rng.next_u64())
}

/// Vectors in cache, square products with their packing, a thin product on a packed operand, and elimination.
pub fn kernels(backend: Backend) -> Vec<Workload> {
    type Kernel = fn(Backend, &mut [u64], &[u64], &[u64]) -> kernels::Result<()>;
    const N: usize = 1024;
    const REPEATS: usize = 256;
    let vector = |name: &str, kernel: Kernel| {
        workload(format!("{name}/{N}"), products(REPEATS * N), move || {
            let [mut out, x, y] = [1, 2, 3].map(|seed| random(1, N, seed));
            let mut once = move || kernel(backend, black_box(out.as_mut_slice()), x.as_slice(), y.as_slice());
            Ok(move || Ok((0..REPEATS).try_for_each(|_| once())?))
        })
    };
    let mut list = vec![
        vector("pointwise", |backend, out, x, y| backend.pointwise(out, x, y)),
        vector("axpy", |backend, out, x, y| backend.axpy(out, y[0], x)),
        vector("dot", |backend, out, x, y| backend.dot(x, y).map(|sum| out[0] = sum)),
        workload("gemv/32x1024", products(16 * 32 * N), move || {
            let (mut y, a, x) = ([0; 32], random(32, N, 1), random(1, N, 2));
            Ok(move || Ok((0..16).try_for_each(|_| backend.gemv(black_box(&mut y), a.view(), x.as_slice()))?))
        }),
    ];
    list.extend((5..=12).map(|power| 1usize << power).map(|size| {
        workload(format!("gemm/{size}"), products(size.pow(3)), move || {
            let [mut c, a, b] = [1, 2, 3].map(|seed| random(size, size, seed));
            Ok(move || Ok(backend.gemm(c.view_mut(), a.view(), b.view(), Accumulate::Replace, RAYON)?))
        })
    }));
    list.push(workload("packed/16x1024", products(16 * N * N), move || {
        let (mut c, a, b) = (random(16, N, 1), random(16, N, 2), backend.pack(random(N, N, 3).view(), 16, RAYON));
        Ok(move || Ok(backend.gemm_packed(c.view_mut(), a.view(), &b, Accumulate::Replace, RAYON)?))
    }));
    list.push(workload("rank/1024", products(N * N * N / 3), move || {
        let a = random(N, N, 1);
        Ok(move || {
            black_box(backend.rank(a.view(), RAYON));
            Ok(())
        })
    }));
    list
}

/// The steps of the scheme, and whole evaluations of `circuit`.
pub fn scheme(backend: Backend, circuit: &Circuit) -> Result<Vec<Workload>> {
    let (engine, wires) = (Engine::new().with_backend(backend), layers(256, 0)?);
    let plan = Plan::new(&Preset::Hom.params(), &wires)?;
    let forecast = plan.forecast();
    let keys = Size { units: forecast.keys, unit: "keys", multiply_adds: forecast.keygen_multiply_adds };
    let setting = move || (engine.clone(), plan.clone(), wires.clone(), Randomness::from_seed(1));
    let again = setting.clone();
    let keygen = workload("keygen/hom", keys, move || {
        let (engine, plan, _, mut rng) = again();
        Ok(move || engine.keygen(&plan, &mut rng).map(drop))
    });
    let encrypt = workload("encrypt/hom", Size { units: 256, unit: "bits", multiply_adds: 0 }, move || {
        let (engine, plan, wires, mut rng) = setting();
        let key = engine.keygen(&plan, &mut rng)?.public;
        Ok(move || engine.encrypt(&key, &wires, &[[Value::from(1u8)]], &mut rng).map(drop))
    });
    let gates = |work: Work| (work.and_gates, "AND gates");
    let (hom, direct) = ((backend, Preset::Hom), (backend, Preset::Direct));
    Ok(vec![
        keygen,
        encrypt,
        evaluation("reencrypt/direct", direct, &layers(512, 2)?, 1, |work| (work.reencryptions, "ciphertexts"))?,
        evaluation("boost/hom", hom, &layers(128, 0)?, 1, |work| (work.boosted_wires, "wires"))?,
        evaluation("evaluate/hom", hom, circuit, 1, gates)?,
        evaluation("evaluate/direct/1-row", direct, circuit, 1, gates)?,
        evaluation("evaluate/direct/64-rows", direct, circuit, 64, gates)?,
    ])
}

/// The attack on keys of `direct`'s shape at several lengths. Each call takes the next of nine keys.
pub fn attacks(backend: Backend) -> Vec<Workload> {
    let attack = |length: usize| {
        workload(format!("audit/{length}"), Size { units: 1, unit: "keys", multiply_adds: 0 }, move || {
            let plan = Plan::for_depth(&Params::from_toml(&format!("preset = 'direct'\nlength = {length}"))?, 0)?;
            let (engine, mut rng) = (Engine::new().with_backend(backend), Randomness::from_seed(1));
            let keys = (0..9).map(|_| Ok(engine.keygen(&plan, &mut rng)?.public)).collect::<Result<Vec<_>>>()?;
            let mut next = 0;
            Ok(move || {
                next += 1;
                let key = engine.audit(&keys[next % keys.len()], &mut rng)?.key;
                key.map(drop).ok_or_else(|| codehom::Error::Unsupported("the attack found nothing".to_owned()))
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

/// The secret key encrypts the inputs, so that `direct` spends no time on votes.
fn evaluation(
    name: &str,
    (backend, preset): (Backend, Preset),
    circuit: &Circuit,
    rows: usize,
    count: fn(Work) -> (u64, &'static str),
) -> Result<Workload> {
    let plan = Plan::new(&preset.params(), circuit)?.with_secret_key_inputs().with_rows(rows);
    let (work, circuit) = (plan.forecast().work, circuit.clone());
    let (units, unit) = count(work);
    Ok(workload(name, Size { units, unit, multiply_adds: work.multiply_adds }, move || {
        let (engine, circuit) = (Engine::new().with_backend(backend), circuit.clone());
        let (mut rng, mut bits) = (Randomness::from_seed(1), Xoshiro256PlusPlus::seed_from_u64(1));
        let mut value = |&width: &usize| Value::from_bits((0..width).map(|_| bits.random()));
        let rows: Vec<Vec<_>> = (0..rows).map(|_| circuit.input_widths().iter().map(&mut value).collect()).collect();
        let keys = engine.keygen(&plan, &mut rng)?;
        let inputs = engine.encrypt(&keys.secret, &circuit, &rows, &mut rng)?;
        Ok(move || engine.evaluate(&keys.eval, &circuit, &inputs).map(drop))
    }))
}
