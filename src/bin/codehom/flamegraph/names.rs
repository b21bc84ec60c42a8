//! From the addresses of a sample to the functions that are worth drawing.

use std::collections::HashMap;

use super::sampler::{HANDLER, Samples};

const C_LIBRARY: &str = "[C library]";
const WAITING: &str = "[rayon: looking for work]";
const UNKNOWN: &str = "[unknown]";

/// The functions at one address: the one that was called, and then those inlined into it, from the outermost inwards.
type Frame = Vec<String>;

/// Functions from the outermost inwards, and the number of samples that found them in one step.
pub struct Stack {
    pub step: usize,
    pub functions: Vec<String>,
    pub count: u64,
}

pub fn resolve(samples: &Samples) -> Vec<Stack> {
    let mut known: HashMap<usize, Frame> = HashMap::new();
    let mut frame = |address: usize| known.entry(address).or_insert_with(|| functions_at(address)).clone();
    let mut stacks = Vec::new();
    for (sample, &count) in samples {
        // Below the handler lies the system's code for returning from it, and below that the interrupted function.
        let is_handler = |&address: &usize| frame(address).iter().any(|name| name.ends_with(HANDLER));
        let interrupted = sample.addresses.iter().position(is_handler).map_or(0, |handler| handler + 2);
        // A lookup expects a return address, and goes back one byte to find the call. The interrupted address is exact.
        let addresses = sample.addresses.iter().enumerate().skip(interrupted).rev();
        let frames = addresses.map(|(index, &address)| frame(address + usize::from(index == interrupted)));
        stacks.push((sample.step, frames.collect::<Vec<_>>(), count));
    }
    // A build with line tables alone has names without modules, so nothing tells ours from the rest.
    let has_modules = known.values().flatten().any(|name| is_ours(name));
    let choose = if has_modules { worth_drawing } else { every_call };
    stacks.into_iter().map(|(step, frames, count)| Stack { step, functions: choose(&frames), count }).collect()
}

fn functions_at(address: usize) -> Frame {
    let mut names = Vec::new();
    backtrace::resolve(address as *mut _, |symbol| names.extend(symbol.name().map(|name| plain(&format!("{name:#}")))));
    names.reverse();
    names
}

/// Our own functions in the innermost rayon task, and then the library that the last of them called.
fn worth_drawing(frames: &[Frame]) -> Vec<String> {
    let Some((running, callers)) = frames.split_last() else { return vec![UNKNOWN.to_owned()] };
    // Helpers such as `xor` are inlined all over a hot loop. Their time counts towards the function with the loop.
    let kept = running.iter().position(|name| is_ours(name)).map_or(1, |first| first + 1);
    let names: Vec<&String> = callers.iter().flatten().chain(running.iter().take(kept)).collect();

    // A thread that waits for one task runs others meanwhile, and those have nothing to do with what it waits for.
    let task = names.iter().rposition(|name| name.ends_with("WorkerThread::execute")).unwrap_or(0);
    let names = &names[task..];
    let (own, called) = names.split_at(names.iter().rposition(|name| is_ours(name)).map_or(0, |last| last + 1));
    let is_drawn = |&(depth, name): &(usize, &&String)| depth + 1 == own.len() || (is_ours(name) && !passes_on(name));
    let mut functions: Vec<String> = own.iter().enumerate().filter(is_drawn).map(|(_, &name)| name.clone()).collect();
    functions.dedup();
    if called.iter().any(|name| name.ends_with("WorkerThread::wait_until_cold")) {
        functions.push(WAITING.to_owned());
        return functions;
    }
    functions.extend(called.iter().find(|name| is_rust(name) && !is_plumbing(name)).map(|&name| name.clone()));
    if !running.iter().any(|name| is_rust(name)) {
        functions.push(C_LIBRARY.to_owned());
    }
    if functions.is_empty() { vec![UNKNOWN.to_owned()] } else { functions }
}

fn every_call(frames: &[Frame]) -> Vec<String> {
    let mut functions: Vec<_> = frames.iter().filter_map(|frame| frame.first().cloned()).collect();
    functions.dedup();
    if functions.is_empty() { vec![UNKNOWN.to_owned()] } else { functions }
}

fn is_ours(name: &str) -> bool {
    name.starts_with("codehom::") || name.starts_with("gf64_kernels::")
}

/// These only hand work on. `Run` does so for every step, so its `evaluate` would stand in the tower of `keygen` too.
fn passes_on(name: &str) -> bool {
    let modules = ["codehom::tasks::", "codehom::engine::run::", "gf64_kernels::product::threads::"];
    modules.iter().any(|module| name.starts_with(module)) || matches!(name, "codehom::execute" | "codehom::dispatch")
}

fn is_rust(name: &str) -> bool {
    name.contains("::")
}

fn is_plumbing(name: &str) -> bool {
    let crates = ["core::", "std::", "alloc::", "rayon", "_"];
    // An implementation for any type `T` is named after that parameter.
    crates.iter().any(|start| name.starts_with(start)) || name.starts_with(|first: char| !first.is_ascii_lowercase())
}

/// `<T as Trait>::f<U>::{{closure}}` becomes `T::f`.
fn plain(name: &str) -> String {
    let (mut plain, mut depth, mut in_trait) = (String::new(), 0, false);
    let mut kept_depth = i32::from(name.starts_with('<'));
    for (index, character) in name.char_indices() {
        match character {
            '<' => depth += 1,
            '>' if name[..index].ends_with('-') => {}
            '>' if depth == kept_depth => (depth, kept_depth, in_trait) = (0, 0, false),
            '>' => depth -= 1,
            _ if depth == kept_depth && name[index..].starts_with(" as ") => in_trait = true,
            _ if depth == kept_depth && !in_trait => plain.push(character),
            _ => {}
        }
    }
    let parts: Vec<_> = plain.split("::").filter(|part| !part.is_empty() && !part.starts_with('{')).collect();
    parts.join("::").replace(';', ",")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Frames are separated by spaces, and the functions within one by plus signs.
    fn drawn(stack: &str) -> String {
        let frames: Vec<Frame> = stack.split(' ').map(|frame| frame.split('+').map(String::from).collect()).collect();
        worth_drawing(&frames).join(" ")
    }

    #[test]
    fn names_lose_generics_traits_and_closures() {
        assert_eq!(plain("<a::B<c::D> as e::F<G>>::run::{{closure}}"), "a::B::run");
        assert_eq!(plain("a::b::<impl c::D>::run<fn() -> E>"), "a::b::run");
    }

    #[test]
    fn a_stack_keeps_our_functions_and_the_library_that_they_call() {
        assert_eq!(drawn("std::start codehom::run rayon::join chacha20::fill"), "codehom::run chacha20::fill");
        assert_eq!(drawn("codehom::run+codehom::load core::copy memmove"), "codehom::run codehom::load [C library]");
    }

    #[test]
    fn inlined_helpers_count_towards_the_running_function() {
        assert_eq!(drawn("codehom::run gf64_kernels::tile+gf64_kernels::xor"), "codehom::run gf64_kernels::tile");
        assert_eq!(drawn("rayon::helper+codehom::gates+codehom::row"), "codehom::gates");
    }

    #[test]
    fn functions_that_hand_work_on_are_drawn_only_where_they_run() {
        let stack = "codehom::engine::run::Run::evaluate codehom::boost codehom::tasks::map";
        assert_eq!(drawn(&format!("{stack} codehom::boost")), "codehom::boost");
        assert_eq!(drawn(stack), "codehom::boost codehom::tasks::map");
    }

    #[test]
    fn a_task_does_not_stand_on_the_function_that_its_thread_waits_in() {
        let waiting = "codehom::a rayon_core::WorkerThread::wait_until_cold";
        assert_eq!(drawn(&format!("{waiting} rayon_core::WorkerThread::execute codehom::b")), "codehom::b");
        assert_eq!(drawn(&format!("{waiting} sched_yield")), format!("codehom::a {WAITING}"));
    }
}
