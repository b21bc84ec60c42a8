//! The public circuits under encryption. The ignored tests use the presets at full size:
//! `cargo test --release --test suite -- --ignored vectors`.

use codehom::{Params, Preset};

use crate::shared::{vector_files, vectors};
use crate::support::{Owner, small};

/// Checks the last `most` rows of `file`.
fn check(params: &Params, file: &str, most: usize, secretly: bool) {
    let Some((circuit, rows)) = vectors(file) else { return };
    let (inputs, outputs): (Vec<_>, Vec<_>) = rows.into_iter().rev().take(most).unzip();
    assert_eq!(Owner::new(params, &circuit, 1).run(&circuit, &inputs, secretly), outputs, "{file}");
}

fn check_levelled(params: &Params, most: usize) {
    for name in ["aes_128", "adder64", "sub64", "neg64", "mult64", "zero_equal", "FP-eq"] {
        check(params, &format!("bristol/{name}.txt"), most, false);
    }
}

#[test]
fn toy_gets_the_levelled_circuits_right() {
    check_levelled(&Preset::Toy.params(), 1);
}

#[test]
fn a_short_direct_gets_every_row_right() {
    vector_files().iter().flatten().for_each(|file| check(&small(Preset::Direct), file, usize::MAX, false));
}

#[test]
#[ignore = "full size"]
fn hom_gets_the_levelled_circuits_right() {
    check_levelled(&Preset::Hom.params(), 2);
}

#[test]
#[ignore = "full size"]
fn direct_gets_every_row_right() {
    vector_files().iter().flatten().for_each(|file| check(&Preset::Direct.params(), file, usize::MAX, true));
}

#[test]
#[ignore = "full size"]
fn paper_tells_zero_from_the_rest() {
    check(&Preset::Paper.params(), "bristol/zero_equal.txt", usize::MAX, false);
}
