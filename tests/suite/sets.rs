//! Sets of ciphertexts that are encrypted apart, evaluated together, taken apart and joined.

use std::ops::ControlFlow;

use codehom::{Ciphertexts, Engine, Error, FieldBuilder, Plan, Preset, Value};

use crate::support::{Owner, assert_refused, circuit, row, small};

fn owner(preset: Preset, depth: usize, seed: u64) -> Owner {
    Owner::with(Engine::new(), &Plan::for_depth(&small(preset), depth).unwrap(), seed)
}

fn rows(numbers: &[&[u64]]) -> Vec<Vec<Value>> {
    numbers.iter().map(|numbers| row(numbers)).collect()
}

impl Owner {
    fn public_set(&mut self, widths: &[usize], numbers: &[&[u64]]) -> Ciphertexts {
        self.engine.encrypt_values(&self.keys.public, widths, &rows(numbers), &mut self.rng).unwrap()
    }

    fn secret_set(&mut self, widths: &[usize], numbers: &[&[u64]]) -> Ciphertexts {
        self.engine.encrypt_values(&self.keys.secret, widths, &rows(numbers), &mut self.rng).unwrap()
    }

    fn add(&self, sets: &[&Ciphertexts]) -> codehom::Result<Ciphertexts> {
        self.engine.evaluate_sets(&self.keys.eval, &circuit("add:2"), sets)
    }
}

#[test]
fn any_two_sets_meet_whatever_their_key_level_and_rows() {
    for preset in [Preset::Toy, Preset::Basic, Preset::Direct] {
        let mut owner = owner(preset, 3, 1);
        let public = owner.public_set(&[2], &[&[1], &[2]]);
        let secret = owner.secret_set(&[2], &[&[3], &[1]]);
        let single = owner.public_set(&[2], &[&[3]]);
        let (once, doubled) = (owner.add(&[&public, &secret]).unwrap(), owner.add(&[&single, &single]).unwrap());
        let twice = owner.add(&[&once, &single]).unwrap();
        let sets =
            [(public, [1, 2]), (secret, [3, 1]), (single, [3, 3]), (once, [0, 3]), (doubled, [2, 2]), (twice, [3, 2])];
        for ((x, xs), (y, ys)) in sets.iter().flat_map(|x| sets.iter().map(move |y| (x, y))) {
            let sum = owner.add(&[x, y]).unwrap();
            let expected: Vec<_> = (0..x.rows().max(y.rows())).map(|i| row(&[(xs[i] + ys[i]) % 4])).collect();
            assert_eq!(owner.decrypt(&sum), expected, "{preset}: {x:?} + {y:?}");
            assert_eq!(sum.depth_left(), x.depth_left().min(y.depth_left()).map(|left| left - 1));
        }
    }
}

#[test]
fn evaluating_on_the_parts_of_a_set_gives_the_bytes_of_the_whole() {
    for preset in [Preset::Toy, Preset::Direct] {
        let mut owner = owner(preset, 1, 2);
        let whole = owner.public_set(&[2, 2], &[&[1, 2], &[3, 3], &[0, 1]]);
        let expected = owner.add(&[&whole]).unwrap();
        let [x, y] = [0, 1].map(|value| whole.take_values([value]).unwrap());
        assert_eq!(owner.add(&[&x, &y]).unwrap().batch(), expected.batch());
        assert_eq!(Ciphertexts::join(&[&x, &y]).unwrap().to_bytes().unwrap(), whole.to_bytes().unwrap());
        let [top, rest] = [0..1, 1..3].map(|rows| owner.add(&[&whole.take_rows(rows).unwrap()]).unwrap());
        assert_eq!(Ciphertexts::concat(&[&top, &rest]).unwrap().to_bytes().unwrap(), expected.to_bytes().unwrap());
    }
}

#[test]
fn one_row_serves_more_rows_than_a_chunk_holds() {
    let mut owner = owner(Preset::Direct, 0, 3);
    let many: Vec<_> = (0..600).map(|i| [i % 4]).collect();
    let many = owner.secret_set(&[2], &many.iter().map(|row| &row[..]).collect::<Vec<_>>());
    let one = owner.public_set(&[2], &[&[1]]);
    let sums = owner.add(&[&one, &owner.add(&[&many, &one]).unwrap()]).unwrap();
    assert_eq!(owner.decrypt(&sums), (2..602).map(|i| row(&[i % 4])).collect::<Vec<_>>());
}

#[test]
fn rows_and_values_are_taken_in_the_order_given() {
    let mut owner = owner(Preset::Toy, 0, 4);
    let set = owner.public_set(&[1, 3, 2], &[&[1, 5, 2], &[0, 7, 3]]);
    let taken = set.take([1, 0, 1], [2, 1, 2]).unwrap();
    assert_eq!(taken.widths(), [2, 3, 2]);
    assert_eq!(owner.decrypt(&taken), rows(&[&[3, 7, 3], &[2, 5, 2], &[3, 7, 3]]));
    let joined = Ciphertexts::join(&[&set.take([0], [1]).unwrap(), &set]).unwrap();
    assert_eq!(owner.decrypt(&joined), rows(&[&[5, 1, 5, 2], &[5, 0, 7, 3]]));
    assert_refused(set.take_rows([2]), &["no row 2", "the 2"]);
    assert_refused(set.take_values([3]), &["no value 3", "the 3"]);
    assert_refused(set.take_rows(0..), &["no row 2"]);
    assert_refused(set.take_rows(0..0), &["no row is chosen"]);
}

#[test]
fn sets_at_different_levels_are_joined_once_they_are_aligned() {
    for preset in [Preset::Toy, Preset::Basic, Preset::Direct] {
        let mut owner = owner(preset, 2, 5);
        let fresh = owner.public_set(&[2], &[&[1], &[3]]);
        let sum = owner.add(&[&fresh, &fresh]).unwrap();
        assert_refused(Ciphertexts::concat(&[&fresh, &sum]), &["set 1 of 2", "set 2 of 2", "evaluation key"]);
        let aligned = owner.engine.align(&owner.keys.eval, &[&fresh, &sum]).unwrap();
        let all = Ciphertexts::concat(&[&aligned[0], &aligned[1]]).unwrap();
        assert_eq!(owner.decrypt(&all), rows(&[&[1], &[3], &[2], &[2]]));
        let both = Ciphertexts::join(&[&aligned[0], &aligned[1]]).unwrap();
        assert_eq!(owner.decrypt(&owner.add(&[&both]).unwrap()), rows(&[&[3], &[1]]));
    }
}

/// Under a reused key such a mix needs no key, and must be reencrypted before its next product.
#[test]
fn results_and_secret_key_inputs_share_a_set() {
    let mut owner = owner(Preset::Direct, 0, 6);
    let fresh = owner.secret_set(&[2], &[&[3]]);
    let mixed = Ciphertexts::concat(&[&fresh, &owner.add(&[&fresh, &fresh]).unwrap()]).unwrap();
    let product = owner.engine.evaluate_sets(&owner.keys.eval, &circuit("eq:2"), &[&mixed, &fresh]).unwrap();
    assert_eq!(owner.decrypt(&product), rows(&[&[1], &[0]]));
}

#[test]
fn field_elements_compose() {
    let mut builder = FieldBuilder::new();
    let (x, y) = (builder.input(), builder.input());
    let product = builder.mul(x, y);
    builder.output(product);
    let multiply = builder.finish().unwrap();
    for preset in [Preset::Basic, Preset::Direct] {
        let mut owner = owner(preset, 2, 7);
        let factors = owner.encrypt_secretly(&multiply, &rows(&[&[3, 3]]));
        let (square, three) = (owner.evaluate(&multiply, &factors), factors.take_values([0]).unwrap());
        let cube = owner.engine.evaluate_sets(&owner.keys.eval, &multiply, &[&three, &square]).unwrap();
        assert_eq!(owner.decrypt(&cube), rows(&[&[15]]));
        assert_refused(
            Ciphertexts::join(&[&three, &owner.secret_set(&[1], &[&[1]])]),
            &["has 1 field element,", "has 1 value of 1 bit"],
        );
        assert_refused(cube.bits(0, 0), &["field elements"]);
    }
}

#[test]
fn a_mismatch_names_both_sides() {
    let (mut owner, mut stranger) = (owner(Preset::Toy, 1, 8), owner(Preset::Toy, 1, 9));
    let (two, three) = (owner.public_set(&[2], &[&[1], &[2]]), owner.public_set(&[2], &[&[1], &[2], &[3]]));
    let (wide, foreign) = (owner.public_set(&[3], &[&[1]]), stranger.public_set(&[2], &[&[1]]));
    assert_refused(owner.add(&[&two, &three]), &["set 1 of 2", "2 rows", "set 2 of 2", "3 rows"]);
    assert_refused(owner.add(&[&two, &wide]), &["2 + 2 bits", "2 + 3 bits"]);
    assert_refused(Ciphertexts::concat(&[&two, &wide]), &["set 1 of 2", "2 bits", "set 2 of 2", "3 bits"]);
    assert_refused(owner.add(&[&two, &foreign]), &["set 1 of 2", "set 2 of 2", "key set"]);
    assert_refused(owner.add(&[&foreign, &foreign]), &["the evaluation key", "the ciphertexts", "key set"]);
    assert_refused(owner.add(&[]), &["no set"]);
    let spent = owner.add(&[&two, &two]).unwrap();
    assert!(matches!(owner.add(&[&two, &spent]), Err(Error::TooShallow { needed: 1, left: 0, .. })));

    let Owner { engine, keys, rng } = &mut owner;
    assert_refused(engine.encrypt_values(&keys.public, &[2, 0], &[row(&[1, 0])], rng), &["at least 1 bit"]);
    assert_refused(engine.encrypt_values(&keys.public, &[2], &[row(&[1, 1])], rng), &["1 width", "2 value"]);
    assert_refused(engine.encrypt_values(&keys.public, &[2], &[row(&[4])], rng), &["2 bits"]);
}

#[test]
fn bringing_a_set_to_a_level_can_be_cancelled() {
    let mut owner = owner(Preset::Toy, 1, 10);
    let fresh = owner.public_set(&[2], &[&[1]]);
    let sum = owner.add(&[&fresh, &fresh]).unwrap();
    let engine = Engine::new().with_progress(|_| ControlFlow::Break(()));
    assert!(matches!(engine.align(&owner.keys.eval, &[&fresh, &sum]), Err(Error::Cancelled)));
}

#[test]
fn single_bits_come_from_a_set_and_go_back() {
    let mut owner = owner(Preset::Direct, 0, 11);
    let gates = owner.engine.gates(&owner.keys.eval).unwrap();
    let set = owner.public_set(&[2, 2], &[&[0, 0], &[1, 1]]);
    // The sum's upper bit holds a product, which a gate must reencrypt first.
    let (one, two) = (set.bits(1, 0).unwrap(), owner.add(&[&set]).unwrap().bits(1, 0).unwrap());
    let bits = [gates.and(&one[0], &two[1]).unwrap(), gates.or(&two[1], &two[0]).unwrap()];
    let three = Ciphertexts::from_bits(&bits).unwrap();
    assert_eq!(owner.decrypt(&owner.add(&[&three, &three]).unwrap()), rows(&[&[2]]));
    assert_eq!(owner.decrypt(&Ciphertexts::from_bits(&one).unwrap()), rows(&[&[1]]));
    let mixed = Ciphertexts::from_bits(&[two[1].clone(), gates.accept(&one[1]).unwrap()]).unwrap();
    assert_eq!(owner.decrypt(&mixed), rows(&[&[1]]));
}
