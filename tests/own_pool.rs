//! A caller's own rayon pool is the only one used. This needs a process in which nothing else starts the global pool.

use codehom::{Circuit, Engine, ExistingKeys, Plan, Preset, Randomness, Result, Value};
use rayon::ThreadPoolBuilder;

#[test]
fn the_global_pool_never_starts() -> Result<()> {
    let work = || -> Result<()> {
        let (circuit, engine, mut rng) = (Circuit::open("add:4")?, Engine::new(), Randomness::from_seed(1));
        for preset in [Preset::Toy, Preset::Direct] {
            let (plan, dir) = (Plan::new(&preset.params(), &circuit)?, tempfile::tempdir().unwrap());
            engine.keygen_to_dir(&plan, dir.path(), ExistingKeys::Keep, &mut rng)?;
            let keys = engine.keygen(&plan, &mut rng)?;
            let inputs = engine.encrypt(&keys.public, &circuit, &[[Value::from(3u8), Value::from(4u8)]], &mut rng)?;
            let outputs = engine.evaluate(&keys.eval, &circuit, &inputs)?;
            assert_eq!(engine.decrypt(&keys.secret, &outputs)?, [[Value::from(7u8)]]);
            engine.trial(&plan, 1, &mut rng)?;
            engine.audit(&keys.public, &mut rng)?;
        }
        Ok(())
    };
    ThreadPoolBuilder::new().num_threads(2).build().unwrap().install(work)?;
    assert!(ThreadPoolBuilder::new().build_global().is_ok(), "something has started the global pool");
    Ok(())
}
