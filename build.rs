//! Records the compiler's version, which `codehom bench` reports beside its figures.

use std::env;
use std::process::Command;

fn main() {
    let compiler = env::var_os("RUSTC").unwrap_or("rustc".into());
    let output = Command::new(compiler).arg("--version").output().ok();
    let version = output.and_then(|output| String::from_utf8(output.stdout).ok());
    println!("cargo::rustc-env=CODEHOM_COMPILER={}", version.as_deref().unwrap_or("an unknown compiler").trim());
    println!("cargo::rerun-if-changed=build.rs");
}
