//! Folded stacks: a line for each stack, with its functions separated by semicolons and then its milliseconds.

use std::collections::BTreeMap;

use super::names::Stack;
use super::steps::Step;

const KERNEL: &str = "[kernel: page faults and system calls]";
const UNSAMPLED: &str = "[too short to sample]";

/// The number of samples of each stack.
type Counts = BTreeMap<Vec<String>, u64>;

/// Puts each stack on its step, and shares the step's user time among its stacks by their numbers of samples.
pub fn fold(steps: &[Step], stacks: Vec<Stack>) -> String {
    let mut counts = vec![Counts::new(); steps.len()];
    for Stack { step, functions, count } in stacks {
        *counts[step].entry(functions).or_default() += count;
    }
    let mut lines = Vec::new();
    for (Step { name, time }, counts) in steps.iter().zip(&counts) {
        let total: u64 = counts.values().sum();
        for (functions, count) in join_tasks(counts) {
            let labels: Vec<_> = functions.iter().map(|function| label(function)).collect();
            lines.push((format!("{name};{}", labels.join(";")), time.user * count as f64 / total as f64));
        }
        if total == 0 {
            lines.push((format!("{name};{UNSAMPLED}"), time.user));
        }
        lines.push((format!("{name};{KERNEL}"), time.kernel));
    }
    // Rounding the running total, and not each line, keeps many thin stacks from adding up to a wrong width.
    let (mut folded, mut seconds_so_far, mut written) = (String::new(), 0.0, 0);
    for (stack, seconds) in lines {
        seconds_so_far += seconds;
        let milliseconds = (seconds_so_far * 1e3).round() as u64;
        if milliseconds > written {
            folded += &format!("{stack} {}\n", milliseconds - written);
            written = milliseconds;
        }
    }
    if folded.is_empty() { format!("{UNSAMPLED} 1\n") } else { folded }
}

/// A task that another thread took has a stack that starts in the function that spawned it, without that function's
/// callers. This gives it the callers that the function most often has in other samples.
fn join_tasks(counts: &Counts) -> Counts {
    let mut callers_of: BTreeMap<&str, BTreeMap<&[String], u64>> = BTreeMap::new();
    for (functions, count) in counts {
        for (depth, function) in functions.iter().enumerate().skip(1).filter(|(_, name)| !name.starts_with('[')) {
            *callers_of.entry(function).or_default().entry(&functions[..depth]).or_default() += count;
        }
    }
    let mut joined = Counts::new();
    for (functions, count) in counts {
        let mut stack = functions.clone();
        // The callers may be a taken task themselves. A first function that is there already would be a circle.
        while let Some(choices) = callers_of.get(stack[0].as_str()) {
            let fitting = choices.iter().filter(|(callers, _)| !stack.contains(&callers[0]));
            let Some((callers, _)) = fitting.max_by_key(|&(_, count)| count) else { break };
            stack.splice(0..0, callers.iter().cloned());
        }
        *joined.entry(stack).or_default() += count;
    }
    joined
}

/// The function before its path, since a narrow box shows only the start.
fn label(name: &str) -> String {
    name.rsplit_once("::").map_or(name.to_owned(), |(path, function)| format!("{function} ({path})"))
}

#[cfg(test)]
mod tests {
    use super::super::sampler::CpuTime;
    use super::*;

    fn step(name: &str, user: f64, kernel: f64) -> Step {
        Step { name: name.to_owned(), time: CpuTime { user, kernel } }
    }

    fn stack(step: usize, functions: &str, count: u64) -> Stack {
        Stack { step, functions: functions.split(' ').map(String::from).collect(), count }
    }

    #[test]
    fn a_step_is_as_wide_as_its_cpu_time_however_many_samples_it_got() {
        let steps = [step("keygen", 0.3, 0.1), step("evaluate", 0.6, 0.0), step("decrypt", 0.002, 0.0)];
        let folded = fold(&steps, vec![stack(0, "m::a", 90), stack(1, "m::a", 1), stack(1, "m::b", 2)]);
        let expected = [
            "keygen;a (m) 300",
            "keygen;[kernel: page faults and system calls] 100",
            "evaluate;a (m) 200",
            "evaluate;b (m) 400",
            "decrypt;[too short to sample] 2",
        ];
        assert_eq!(folded.lines().collect::<Vec<_>>(), expected);
    }

    #[test]
    fn a_taken_task_joins_the_tower_that_spawned_it() {
        let stacks = vec![stack(0, "run boost", 1), stack(0, "boost gemm", 1), stack(0, "gemm tile", 2)];
        let folded = fold(&[step("s", 0.004, 0.0)], stacks);
        assert_eq!(folded, "s;run;boost 1\ns;run;boost;gemm 1\ns;run;boost;gemm;tile 2\n");
        // Functions that call each other end in a finite stack.
        let folded = fold(&[step("s", 0.002, 0.0)], vec![stack(0, "a b", 1), stack(0, "b a", 1)]);
        assert_eq!(folded, "s;a;b 1\ns;b;a 1\n");
    }
}
