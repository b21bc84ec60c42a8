//! Runs the workloads of `codehom bench` under criterion, with flamegraphs for `--profile-time`.

mod sampler;
#[path = "../../src/bin/codehom/bench/workloads.rs"]
#[allow(dead_code, reason = "each suite takes a part")]
pub mod workloads;

use std::path::Path;
use std::time::{Duration, Instant};

use criterion::profiler::Profiler;
use criterion::{Criterion, SamplingMode, Throughput};
use sampler::Sampler;
use workloads::Workload;

struct Flamegraphs(Option<Sampler>);

impl Profiler for Flamegraphs {
    fn start_profiling(&mut self, _: &str, _: &Path) {
        self.0 = Some(Sampler::start().unwrap());
    }

    fn stop_profiling(&mut self, name: &str, dir: &Path) {
        std::fs::create_dir_all(dir).unwrap();
        std::fs::write(dir.join("flamegraph.svg"), self.0.take().unwrap().into_svg(name).unwrap()).unwrap();
    }
}

pub fn criterion() -> Criterion {
    let quick = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(500));
    quick.measurement_time(Duration::from_secs(2)).with_profiler(Flamegraphs(None)).configure_from_args()
}

/// Measures a workload on one thread, and on all of them too if `scaling`. An element is one of its units.
pub fn measure(criterion: &mut Criterion, group: &str, workload: &Workload, scaling: bool) {
    let (all, mut job) = (rayon::current_num_threads(), None);
    let mut group = criterion.benchmark_group(group);
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(workload.size.units));
    for threads in std::iter::once(1).chain((scaling && all > 1).then_some(all)) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        group.bench_function(format!("{}/threads={threads}", workload.name), |bencher| {
            let job = job.get_or_insert_with(|| (workload.prepare)().unwrap());
            bencher.iter_custom(|calls| {
                let start = Instant::now();
                pool.install(|| (0..calls).try_for_each(|_| job())).unwrap();
                start.elapsed()
            });
        });
    }
}
