//! What this machine has room for.

use sysinfo::System;

use crate::error::{Error, Result};

/// Memory that this process may still take: what is free, within its control group and its address-space limit.
pub(crate) fn available_memory() -> u64 {
    let mut system = System::new();
    system.refresh_memory();
    // Zero means that the platform does not say.
    let free = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    let group = system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    [free, group, address_space_limit()].into_iter().flatten().min().unwrap_or(u64::MAX)
}

#[cfg(target_os = "linux")]
fn address_space_limit() -> Option<u64> {
    rustix::process::getrlimit(rustix::process::Resource::As).current
}

#[cfg(not(target_os = "linux"))]
fn address_space_limit() -> Option<u64> {
    None
}

/// Refuses an allocation that would end in the process being killed. Small ones are not worth asking about.
pub(crate) fn check_allocation(bytes: u64) -> Result<()> {
    let available = if bytes < 64 << 20 { u64::MAX } else { available_memory() };
    if bytes <= available {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "this needs {} of memory at once and {} is available: use fewer rows at a time, or the preset `direct` \
         with inputs encrypted by the secret key",
        format_bytes(bytes),
        format_bytes(available)
    )))
}

/// A size in decimal units, such as "2.05 GB".
pub fn format_bytes(bytes: u64) -> String {
    let units = ["B", "kB", "MB", "GB", "TB", "PB", "EB"];
    let power = bytes.max(1).ilog10() as usize / 3;
    let value = bytes as f64 / 1000f64.powi(power as i32);
    let decimals = if power == 0 { 0 } else { 2 - bytes.ilog10() as usize % 3 };
    format!("{value:.decimals$} {}", units[power])
}
