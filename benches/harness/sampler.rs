//! Samples the stacks of all threads with pprof, and draws them. The criterion suites include this file too.

#[cfg(not(unix))]
pub use elsewhere::Sampler;
#[cfg(unix)]
pub use unix::Sampler;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[cfg(unix)]
mod unix {
    use pprof::{Frames, ProfilerGuard, ProfilerGuardBuilder, flamegraph};

    use super::Result;

    pub struct Sampler(ProfilerGuard<'static>);

    impl Sampler {
        /// Unwinding from a signal inside the C runtime can deadlock, so samples that fall there are dropped.
        pub fn start() -> Result<Self> {
            let builder =
                ProfilerGuardBuilder::default().frequency(997).blocklist(&["libc", "libgcc", "pthread", "vdso"]);
            Ok(Sampler(builder.build()?))
        }

        pub fn into_svg(self, title: &str) -> Result<Vec<u8>> {
            let report = self.0.report().build()?;
            drop(self);
            let samples: Vec<_> = report.data.iter().map(|(frames, count)| (names(frames), count)).collect();
            // A build with line tables alone has names without modules, so nothing tells ours from the rest.
            let filter = samples.iter().any(|(names, _)| names.iter().any(|name| is_ours(name)));
            let stack = |names: &[String]| if filter { stack(names) } else { names.join(";") };
            let mut lines: Vec<_> = samples.iter().map(|(names, count)| format!("{} {count}", stack(names))).collect();
            if lines.is_empty() {
                lines.push("(over before the first sample) 1".to_owned());
            }
            let mut options = flamegraph::Options::default();
            (options.title, options.hash) = (title.to_owned(), true);
            options.text_truncate_direction = flamegraph::TextTruncateDirection::Right;
            let mut svg = Vec::new();
            flamegraph::from_lines(&mut options, lines.iter().map(String::as_str), &mut svg)?;
            Ok(svg)
        }
    }

    fn names(frames: &Frames) -> Vec<String> {
        frames.frames.iter().flatten().rev().map(|symbol| plain(&symbol.name())).collect()
    }

    /// Our own functions, outermost first, and then the library that the innermost one was in. The threads are merged,
    /// and a task starts where rayon started it, so that it looks the same whichever thread took it.
    fn stack(names: &[String]) -> String {
        let task = names.iter().rposition(|name| name.ends_with("WorkerThread::execute")).unwrap_or(0);
        let mut stack: Vec<&str> = names[task..].iter().map(String::as_str).filter(|name| is_ours(name)).collect();
        let inside = names.iter().rposition(|name| is_ours(name)).map_or(0, |last| last + 1).max(task);
        let plumbing =
            |name: &&str| ["core::", "std::", "alloc::", "rayon", "_"].iter().any(|start| name.starts_with(start));
        stack.extend(names[inside..].iter().map(String::as_str).find(|name| name.contains("::") && !plumbing(name)));
        stack.dedup();
        let labels: Vec<_> = stack.into_iter().map(label).collect();
        if labels.is_empty() { "rayon, between tasks".to_owned() } else { labels.join(";") }
    }

    /// The function before its path, since a narrow box shows only the start.
    fn label(name: &str) -> String {
        name.rsplit_once("::").map_or(name.to_owned(), |(path, function)| format!("{function} ({path})"))
    }

    fn is_ours(name: &str) -> bool {
        name.starts_with("codehom") || name.starts_with("gf64_kernels")
    }

    /// `<T as Trait>::f<U>::{{closure}}` becomes `T::f`.
    fn plain(name: &str) -> String {
        let (mut plain, mut depth, mut in_trait) = (String::new(), 0, false);
        let mut kept_depth = usize::from(name.starts_with('<'));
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

    #[test]
    fn names_lose_generics_traits_and_closures() {
        assert_eq!(plain("<a::B<c::D> as e::F<G>>::run::{{closure}}"), "a::B::run");
        assert_eq!(plain("a::b::<impl c::D>::run<fn() -> E>"), "a::b::run");
    }

    #[test]
    fn a_stack_keeps_our_functions_and_puts_their_names_first() {
        let names = ["std::rt::start", "codehom::engine::run", "rayon::join", "gf64_kernels::gemm", "chacha20::fill"];
        assert_eq!(stack(&names.map(String::from)), "run (codehom::engine);gemm (gf64_kernels);fill (chacha20)");
    }
}

#[cfg(not(unix))]
mod elsewhere {
    use super::Result;

    pub enum Sampler {}

    impl Sampler {
        pub fn start() -> Result<Self> {
            Err("flamegraphs need a Unix system".into())
        }

        pub fn into_svg(self, _: &str) -> Result<Vec<u8>> {
            match self {}
        }
    }
}
