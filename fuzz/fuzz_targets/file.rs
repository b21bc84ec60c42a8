//! Keys and ciphertexts. Random bytes never pass a checksum, so this edits the files of a stored key set, gives each
//! the size that its new header asks for, and repairs the checksums.

#![no_main]

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::LazyLock;

use codehom::{
    Ciphertexts, Circuit, Engine, Error, EvalKey, FileFault, FileInfo, PublicKey, Randomness, SecretKey, Value,
};
use libfuzzer_sys::arbitrary::{self, Arbitrary, Unstructured};
use libfuzzer_sys::fuzz_target;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

const SETS: [&str; 6] = ["hom", "paper", "apxmaj", "basic", "direct", "direct-field"];
const NAMES: [&str; 5] = ["secret.key", "public.key", "eval.key", "inputs.ct", "results.ct"];

// Words of the header, from `docs/file-format.md`.
const LENGTH: usize = 5;
const RANDOMNESS: usize = 6;
const COPIES: usize = 9;
const KEYING: usize = 11;
const INPUT_ROUNDS: usize = 14;
const DEPTH: usize = 15;
const VALUES: usize = 24;
const ROWS: usize = 25;
const HEADER: usize = 27;

/// A file whose header asks for more words than this stays short, since large files are slow and show nothing new.
const MOST_WORDS: usize = 4096;

/// The words of each file of each set.
static ORIGINALS: LazyLock<[[Vec<u64>; 5]; 6]> = LazyLock::new(|| {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/data/format-1");
    let read = |set, name| bytemuck::pod_collect_to_vec(&std::fs::read(root.join(set).join(name)).unwrap());
    SETS.map(|set| NAMES.map(|name| read(set, name)))
});
static ADDER: LazyLock<Circuit> = LazyLock::new(|| Circuit::open("add:2").unwrap());

#[derive(Arbitrary, Debug)]
struct Case {
    set: u8,
    file: File,
    /// Fill each section by counting modulo this, which gives possible positions and copies at any size.
    count: Option<u8>,
    edits: Vec<Edit>,
}

#[derive(Arbitrary, Clone, Copy, Debug, PartialEq)]
enum File {
    Secret,
    Public,
    Eval,
    Inputs,
    Results,
}

#[derive(Arbitrary, Debug)]
struct Edit {
    place: Place,
    word: Word,
}

#[derive(Arbitrary, Clone, Copy, Debug)]
enum Place {
    /// In the header of the case's file.
    Header(u8),
    /// In the header of every file, so that they still belong together.
    Parameter(u8),
    Body(u16),
}

#[derive(Arbitrary, Clone, Copy, Debug)]
enum Word {
    Small(u8),
    Any(u64),
    Real(f32),
}

impl From<Word> for u64 {
    fn from(word: Word) -> u64 {
        match word {
            Word::Small(word) => word.into(),
            Word::Any(word) => word,
            Word::Real(real) => f64::from(real).to_bits(),
        }
    }
}

fn bytes(words: &[u64]) -> &[u8] {
    bytemuck::cast_slice(words)
}

/// Reads `content` as `file`, and writes it again.
fn round_trip(file: File, content: &[u8]) -> codehom::Result<Vec<u8>> {
    match file {
        File::Secret => SecretKey::from_bytes(content)?.to_bytes(),
        File::Public => PublicKey::from_bytes(content)?.to_bytes(),
        File::Eval => EvalKey::from_bytes(content)?.to_bytes(),
        File::Inputs | File::Results => Ciphertexts::from_bytes(content)?.to_bytes(),
    }
}

/// The words that the reader misses after `start`, or `None` if it refuses `start` or misses too many.
fn missing(file: File, start: &[u64]) -> Option<usize> {
    match round_trip(file, bytes(start)) {
        Ok(_) => Some(0),
        Err(Error::File { fault: FileFault::Truncated { expected, .. }, .. }) => {
            (expected / 8 <= MOST_WORDS as u64).then(|| expected as usize / 8 - start.len())
        }
        Err(_) => None,
    }
}

fn seal_header(header: &mut [u64]) {
    header[HEADER - 1] = xxh3_64(bytes(&header[..HEADER - 1]));
}

impl Case {
    fn original(&self, file: File) -> &'static [u64] {
        &ORIGINALS[usize::from(self.set) % SETS.len()][file as usize]
    }

    /// The set's `file` with the edits, and with every checksum right.
    fn forge(&self, file: File) -> Vec<u64> {
        let mut words = self.original(file)[..HEADER].to_vec();
        for edit in &self.edits {
            match edit.place {
                Place::Header(place) if file == self.file => words[usize::from(place) % HEADER] = edit.word.into(),
                Place::Parameter(place) => words[4 + usize::from(place) % 17] = edit.word.into(),
                _ => {}
            }
        }
        seal_header(&mut words);
        // A file that stays short is a case like any other.
        let _ = self.add_body(file, &mut words);
        words
    }

    /// The reader's complaints about a short file give the sizes of the sections.
    fn add_body(&self, file: File, words: &mut Vec<u64>) -> Option<()> {
        let body = missing(file, words)?;
        match file {
            File::Eval if words[KEYING] == 0 => {
                // Levels may grow, so ask for the size at each depth in turn.
                let (mut header, copies) = (words.clone(), words[COPIES] as usize);
                for depth in 0..=words[DEPTH] {
                    header[DEPTH] = depth;
                    seal_header(&mut header);
                    let more = HEADER + missing(file, &header)? - words.len();
                    let levels = if depth == 0 { header[INPUT_ROUNDS] as usize } else { 1 };
                    self.add_sections(file, words, more, levels * copies);
                }
            }
            File::Inputs | File::Results => {
                assert_eq!(body as u64, words[VALUES] + 1);
                self.add_sections(file, words, body, 1);
                let (more, rows) = (missing(file, words)?, words[ROWS] as usize);
                self.add_sections(file, words, more, rows);
            }
            _ => self.add_sections(file, words, body, 1),
        }
        Some(())
    }

    /// Adds `count` sections of one size, which take `total` words together.
    fn add_sections(&self, file: File, words: &mut Vec<u64>, total: usize, count: usize) {
        let (original, seed) = (self.original(file), xxh3_64(bytes(&words[..ROWS])));
        for _ in 0..count {
            let (start, length) = (words.len(), total / count - 1);
            match self.count {
                Some(modulus) => words.extend((0..=u64::from(modulus)).cycle().take(length)),
                None => words.extend_from_slice(original.get(start..start + length).unwrap_or_default()),
            }
            words.resize(start + length, 1);
            for edit in self.edits.iter().filter(|_| file == self.file) {
                if let Place::Body(place) = edit.place {
                    let place = HEADER + usize::from(place) % (original.len() - HEADER);
                    words
                        .get_mut(place)
                        .filter(|_| place >= start)
                        .into_iter()
                        .for_each(|word| *word = edit.word.into());
                }
            }
            words.push(xxh3_64_with_seed(bytes(&words[start..]), seed.wrapping_add(8 * (start - HEADER) as u64)));
        }
    }

    /// What is accepted is written back the same, and is refused once one bit is flipped.
    fn read(&self) {
        let words = self.forge(self.file);
        let Ok(mut again) = round_trip(self.file, bytes(&words)) else {
            return assert!(!self.edits.is_empty() || self.count.is_some(), "the forger is out of date");
        };
        assert!(again == bytes(&words));
        let bit = xxh3_64(&again) as usize % (8 * again.len());
        again[bit / 8] ^= 1 << (bit % 8);
        assert!(round_trip(self.file, &again).is_err());
    }

    /// Puts the case's file to its use, beside the others that this needs.
    fn run(&self) -> codehom::Result<()> {
        let (engine, mut rng) = (Engine::new(), Randomness::from_seed(1));
        let row = [[Value::from(1u8), Value::from(2u8)]];
        let words = self.forge(self.file);
        // A small key may stand for much work.
        if words[LENGTH].saturating_mul(words[RANDOMNESS].max(words[COPIES])) > 1024 {
            return Ok(());
        }
        let secret = || SecretKey::from_bytes(bytes(&self.forge(File::Secret)));
        let inputs = || Ciphertexts::from_bytes(bytes(&self.forge(File::Inputs)));
        match self.file {
            File::Secret => {
                let key = SecretKey::from_bytes(bytes(&words))?;
                engine.decrypt(&key, &engine.encrypt(&key, &ADDER, &row, &mut rng)?).map(drop)
            }
            File::Public => {
                let key = PublicKey::from_bytes(bytes(&words))?;
                let _ = engine.encrypt(&key, &ADDER, &row, &mut rng);
                let one_round = |progress: codehom::Progress| match progress.done {
                    0 => ControlFlow::Continue(()),
                    _ => ControlFlow::Break(()),
                };
                engine.with_progress(one_round).audit(&key, &mut rng).map(drop)
            }
            File::Eval | File::Inputs => {
                let (inputs, key) = (inputs()?, EvalKey::from_bytes(bytes(&self.forge(File::Eval)))?);
                engine.decrypt(&secret()?, &engine.evaluate(&key, &ADDER, &inputs)?).map(drop)
            }
            File::Results => engine.decrypt(&secret()?, &Ciphertexts::from_bytes(bytes(&words))?).map(drop),
        }
    }

    /// The file on disk gets the verdict of its bytes.
    fn inspect(&self) {
        let (words, dir) = (self.forge(self.file), tempfile::tempdir().unwrap());
        let path = dir.path().join("file");
        std::fs::write(&path, bytes(&words)).unwrap();
        let verified = FileInfo::verify(&path, None).is_ok();
        assert!(verified || round_trip(self.file, bytes(&words)).is_err());
        if verified && self.file != File::Eval {
            codehom::export(&path, dir.path()).unwrap();
        }
    }
}

fuzz_target!(init: {
    // Handing such small jobs to other threads would take longer than doing them.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
}, |data: &[u8]| {
    let Ok(case) = Case::arbitrary_take_rest(Unstructured::new(data)) else { return };
    case.read();
    // Reading is cheap, using a file costs ten times as much, and the disk a thousand times. A hash picks the cases
    // for those, since the fuzzer would otherwise learn to ask for them always.
    match xxh3_64(data) % 1024 {
        0 => case.inspect(),
        1..128 => drop(case.run()),
        _ => {}
    }
});
