//! Keys and ciphertexts as bytes, and over readers and writers.

use std::fs;
use std::io::{self, Read};

use codehom::{Ciphertexts, Engine, EvalKey, Preset, PublicKey, Result, SecretKey};

use crate::fixtures::{FILES, SETS, folder, job};
use crate::sealing::{HEADER, boundaries, seal, set_word};
use crate::support::{Owner, assert_refused, circuit, random_rows, rng, small};

/// Reads the content of the fixture `name` in both ways, and writes each result again.
fn round_trips(name: &str, bytes: &[u8]) -> [Result<Vec<u8>>; 2] {
    macro_rules! through {
        ($kind:ident) => {
            [$kind::from_bytes(bytes), $kind::read_from(Trickle(bytes, false))].map(|object| {
                let (object, mut written) = (object?, Vec::new());
                object.write_to(&mut written)?;
                assert_eq!((&object.to_bytes()?, object.size_in_bytes()), (&written, written.len() as u64));
                Ok(written)
            })
        };
    }
    match name {
        "secret.key" => through!(SecretKey),
        "public.key" => through!(PublicKey),
        "eval.key" => through!(EvalKey),
        _ => through!(Ciphertexts),
    }
}

/// Gives a few bytes at a time, and is interrupted in between, as a socket may be.
struct Trickle<'a>(&'a [u8], bool);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1 = !self.1;
        if self.1 { Err(io::ErrorKind::Interrupted.into()) } else { (&mut self.0).take(13).read(buffer) }
    }
}

fn fixtures() -> impl Iterator<Item = (&'static str, Vec<u8>)> {
    SETS.iter().flat_map(|&(set, _)| FILES.map(|name| (name, fs::read(folder(set).join(name)).unwrap())))
}

#[test]
fn the_bytes_are_those_of_the_files() {
    for (name, bytes) in fixtures() {
        assert!(round_trips(name, &bytes).into_iter().all(|again| again.unwrap() == bytes));
    }
}

#[test]
fn bytes_and_streams_have_the_checks_of_files() {
    for (name, bytes) in fixtures() {
        let refused = |bytes: &[u8], cause| {
            let [whole, streamed] = round_trips(name, bytes);
            assert_refused(whole, &["the bytes", cause]);
            assert_refused(streamed, &["the stream", cause]);
        };
        refused(&[], "truncated");
        for end in boundaries(&bytes) {
            refused(&bytes[..end - 1], "truncated");
            let mut flipped = bytes.clone();
            flipped[end - 9] ^= 4;
            refused(&flipped, "checksum");
        }
        let [whole, streamed] = round_trips(name, &[&bytes[..], &[0]].concat());
        assert_refused(whole, &["1 stray bytes"]);
        assert_eq!(streamed.unwrap(), bytes);
        let other = if name == "public.key" { "eval.key" } else { "public.key" };
        round_trips(other, &bytes).into_iter().for_each(|result| assert_refused(result, &["wrong kind"]));
    }
}

#[test]
fn a_stream_that_claims_more_rows_or_values_than_memory_holds_is_refused() {
    let bytes = fs::read(folder("hom").join("inputs.ct")).unwrap();
    for (word, count) in [(24, 1 << 50), (24, u64::MAX), (25, 1 << 50), (25, u64::MAX)] {
        let mut forged = bytes.clone();
        set_word(&mut forged, word, count);
        seal(&mut forged, &boundaries(&bytes));
        assert_refused(Ciphertexts::read_from(&forged[..]), &["of memory"]);
    }
}

#[test]
fn one_stream_carries_a_whole_job() {
    let (engine, (circuit, _, expected)) = (Engine::new(), job("hom"));
    let bytes =
        ["eval.key", "inputs.ct", "secret.key"].map(|name| fs::read(folder("hom").join(name)).unwrap()).concat();
    let stream = &mut &bytes[..];
    let (eval, inputs) = (EvalKey::read_from(&mut *stream).unwrap(), Ciphertexts::read_from(&mut *stream).unwrap());
    let results = engine.evaluate(&eval, &circuit, &inputs).unwrap();
    assert_eq!(engine.decrypt(&SecretKey::read_from(&mut *stream).unwrap(), &results).unwrap(), expected);
    assert!(stream.is_empty());
    assert_refused(results.write_to(&mut [0; HEADER + 8][..]), &["the stream"]);
}

#[test]
fn rows_longer_than_a_buffer_survive() {
    let circuit = circuit("eq:70");
    let (mut owner, rows) = (Owner::new(&small(Preset::Direct), &circuit, 1), random_rows(&mut rng(1), &circuit, 2));
    let bytes = owner.encrypt(&circuit, &rows).to_bytes().unwrap();
    assert!(bytes.len() > 2 * 2 * (256 << 10));
    assert_eq!(owner.decrypt(&Ciphertexts::from_bytes(&bytes).unwrap()), rows);
}
