//! Choosing a method, at rates that the tests make up.

use crate::Backend;
use crate::product::Shape;
use crate::product::choose::choose_at;
use crate::product::rates::{Measurements, Rates};

/// The rates of a CPU whose paired multiply-adds and planes take these times, where a plain multiply-add takes 0.14 ns.
fn rates(paired: f32, planes: f32) -> Rates {
    Rates::from([0.14, paired, 0.14, paired, 0.35, planes, 0.9, 0.9])
}

fn chosen(backend: Backend, [rows, depth, cols]: [usize; 3], rates: Rates) -> (String, [usize; 2]) {
    let choice = choose_at(backend, Shape { rows, depth, cols }, true, &rates);
    (format!("{:?}", choice.method), [choice.shape.depth, choice.shape.cols])
}

#[test]
fn the_rates_decide_between_the_methods() {
    for backend in Backend::available().into_iter().filter(|backend| backend.0.clmul.is_some()) {
        let method = |shape, rates| chosen(backend, shape, rates).0;
        assert!(method([200; 3], rates(0.08, 0.2)).ends_with("(Paired)"), "{backend}");
        assert!(method([200; 3], rates(0.16, 0.2)).ends_with("(Plain)"), "{backend}");
        assert_eq!(method([200; 3], rates(0.08, 0.025)) == "Planes", backend.0.planes.is_some(), "{backend}");
        assert!(method([1, 1024, 1024], rates(0.08, 0.025)).starts_with("Stream"), "{backend}");
        assert!(method([1024, 1024, 1], rates(0.08, 0.025)).starts_with("Dots"), "{backend}");
        assert_eq!(method([1, 65536, 3], rates(0.08, 0.025)), "Narrow", "{backend}");
    }
}

#[test]
fn planes_pad_a_nearly_whole_block_and_leave_a_sliver_to_others() {
    for backend in Backend::available().into_iter().filter(|backend| backend.0.planes.is_some()) {
        assert_eq!(chosen(backend, [129; 3], rates(0.08, 0.025)), ("Planes".into(), [128, 128]));
        assert_eq!(chosen(backend, [127; 3], rates(0.08, 0.025)), ("Planes".into(), [127, 127]));
    }
}

#[test]
fn a_noisy_measurement_does_not_last() {
    let (measurements, quiet) = (Measurements::new(), [0.14, 0.08, 0.14, 0.08, 0.35, 0.025, 0.9, 0.9]);
    let mut noisy = quiet;
    noisy[5] = 1.0;
    // Products of a tenth of a millisecond, for 100 seconds. Only the second measurement meets a quiet moment.
    let mut seen = vec![];
    for product in 0..1_000_000 {
        let result = if seen.len() == 1 { quiet } else { noisy };
        if measurements.count_work(1e5, |_| Ok(result)) {
            seen.push((product, measurements.rates(8)));
        }
    }
    assert_eq!(seen[0].1, Rates::from(noisy));
    assert!(seen[1].0 < 500 && seen[1..].iter().all(|&(_, rates)| rates == Rates::from(quiet)));
    assert!((3..8).contains(&seen.len()), "{} measurements", seen.len());
}
