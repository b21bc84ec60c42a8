//! Each large allocation for a circuit can fail, and is then reported as an error.
//!
//! This is a program of its own, since it replaces the allocator. A refusal that goes unhandled aborts it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::fmt::Write;
use std::thread::LocalKey;

use codehom::{Builder, Circuit, CircuitError, Table, Value};

/// Smaller allocations are always granted. Each list in the jobs below grows past this.
const LARGE: usize = 48 << 10;

thread_local! {
    /// How many more large allocations this thread is granted.
    static GRANTS: Cell<usize> = const { Cell::new(usize::MAX) };
    /// How many more bytes it may hold.
    static ROOM: Cell<usize> = const { Cell::new(usize::MAX) };
}

struct Rationed;

/// Whether an allocation may grow from one size to another.
fn is_granted(from: usize, to: usize) -> bool {
    let room = ROOM.get().saturating_add(from);
    let is_granted = to < LARGE || to <= from || (to <= room && GRANTS.replace(GRANTS.get().saturating_sub(1)) > 0);
    if is_granted {
        ROOM.set(room.saturating_sub(to));
    }
    is_granted
}

// SAFETY: each call is passed on to the system's allocator as it is, or refused with a null pointer.
unsafe impl GlobalAlloc for Rationed {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        if is_granted(0, layout.size()) { unsafe { System.alloc(layout) } } else { std::ptr::null_mut() }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        ROOM.set(ROOM.get().saturating_add(layout.size()));
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if !is_granted(layout.size(), size) {
            return std::ptr::null_mut();
        }
        // SAFETY: the caller's promise.
        unsafe { System.realloc(pointer, layout, size) }
    }
}

#[global_allocator]
static ALLOCATOR: Rationed = Rationed;

/// Runs a job with a ration of nothing, then of one `step`, and so on, until it has all that it needs.
#[track_caller]
fn sweep<T>(ration: &'static LocalKey<Cell<usize>>, step: usize, job: impl Fn() -> Result<T, CircuitError>) -> T {
    let attempt = |steps: usize| {
        ration.set(steps * step);
        let result = job();
        ration.set(usize::MAX);
        match result {
            Err(CircuitError::OutOfMemory) => None,
            Err(other) => panic!("{other}"),
            Ok(_) if steps == 0 => panic!("the job is too small to show anything"),
            Ok(done) => Some(done),
        }
    };
    (0..10_000).find_map(attempt).expect("the job ends")
}

/// Refuses the job's first large allocation, then its second, and so on.
#[track_caller]
fn survives<T>(job: impl Fn() -> Result<T, CircuitError>) -> T {
    sweep(&GRANTS, 1, job)
}

/// For jobs that check for room, and then allocate in the usual way: limits their bytes, as `ulimit -v` does.
#[track_caller]
fn fits<T>(job: impl Fn() -> Result<T, CircuitError>) -> T {
    sweep(&ROOM, LARGE / 2, job)
}

/// Loads a circuit whose outputs are all 1 where its inputs are.
#[track_caller]
fn loads(text: &[u8]) {
    let circuit = survives(|| Circuit::from_bytes(text, "file"));
    let ones = |widths: &[usize]| widths.iter().map(|&width| Value::parse("-1", width).unwrap()).collect::<Vec<_>>();
    assert_eq!(circuit.evaluate(&ones(circuit.input_widths())).unwrap(), ones(circuit.output_widths()));
}

const WIDTH: usize = 7000;

#[test]
fn built_ins_and_builders() {
    assert_eq!(survives(|| Circuit::open("mul:64")).and_gates(), 4342);
    let adder = survives(|| Circuit::open("add:4096"));
    assert_eq!(survives(|| adder.evaluate(&[20u8.into(), 22u8.into()])), [42u8.into()]);
    let chain = survives(|| {
        let mut builder = Builder::new();
        let mut all = builder.constant(true);
        for wire in builder.input(WIDTH) {
            all = builder.and(all, wire);
            builder.output(&[all]);
        }
        builder.finish()
    });
    assert_eq!(chain.depth(), WIDTH - 1);
}

#[test]
fn bristol() {
    let wires: Vec<_> =
        (0..2 * WIDTH).chain((0..WIDTH).map(|wire| 900_000 + wire)).map(|wire| wire.to_string()).collect();
    let text = format!(
        "1 {}\n2 {WIDTH} {WIDTH}\n{WIDTH}{}\n{} {WIDTH} {} MAND\n",
        900_000 + WIDTH,
        " 1".repeat(WIDTH),
        2 * WIDTH,
        wires.join(" ")
    );
    loads(&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
}

#[test]
fn aiger() {
    let mut text = format!("aag {} {WIDTH} 0 {WIDTH} {WIDTH}\n", 2 * WIDTH);
    (1..=2 * WIDTH).for_each(|variable| writeln!(text, "{}", 2 * variable).unwrap());
    (1..=WIDTH)
        .rev()
        .for_each(|gate| writeln!(text, "{} {} {}", 2 * (WIDTH + gate), 2 * (WIDTH + gate - 1), 2 * gate).unwrap());
    (0..WIDTH).for_each(|port| writeln!(text, "i{port} x{port}\no{port} y[{port}]").unwrap());
    loads(text.as_bytes());
}

#[test]
fn blif() {
    const CALLS: usize = 1600;
    let inputs: String = (0..CALLS).map(|port| format!(" a[{port}]")).collect();
    let mut text = format!(
        ".model top\n.inputs{inputs}\n.outputs y t{CALLS}\n.names{inputs} y\n{} 1\n.names t0\n1\n",
        "1".repeat(CALLS)
    );
    let mut models = String::new();
    for call in 0..CALLS {
        writeln!(text, ".subckt m{call} p=t{call} q=a[{call}] r=u{call}\n.subckt $_OR_ A=u{call} B=y Y=t{}", call + 1)
            .unwrap();
        writeln!(models, ".model m{call}\n.names p q p r\n111 1\n.end").unwrap();
    }
    loads((text + &models).as_bytes());
}

#[test]
fn tables_and_values() {
    let circuit =
        Circuit::from_bytes(format!("0 {WIDTH}\n{WIDTH}{}\n1 1\n", " 1".repeat(WIDTH)).as_bytes(), "file").unwrap();
    let text: &[u8] = "True,".repeat(WIDTH).leak().as_bytes();
    let row = fits(|| Table::from_reader(text, "rows", &circuit)?.next().transpose());
    assert_eq!(row, Some(vec![Value::from(true); WIDTH]));
    assert_eq!(fits(|| Value::parse("-1", 1 << 22)).bit_len(), 1 << 22);
    assert!(matches!(Value::parse("-1", usize::MAX), Err(CircuitError::OutOfMemory)));
}
