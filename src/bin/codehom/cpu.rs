//! Which CPU this is. The brand alone does not say: Zen 3, 4 and 5 all call themselves "AMD EPYC" in the cloud.

use std::fmt;
use std::fs;

use serde::{Deserialize, Serialize};
use sysinfo::{CpuRefreshKind, RefreshKind, System};

/// The family, the model and the caches are read from Linux, and are absent elsewhere.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cpu {
    pub brand: String,
    pub architecture: String,
    /// On ARM, the implementer's code.
    pub family: Option<u32>,
    /// On ARM, the part number.
    pub model: Option<u32>,
    /// Such as "Zen 4".
    pub microarchitecture: Option<String>,
    /// Of those that the kernels can use.
    pub features: Vec<String>,
    /// As the first core sees them.
    pub caches: Vec<Cache>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cache {
    /// Such as "L1d".
    pub name: String,
    pub bytes: u64,
}

impl Cpu {
    pub fn detect() -> Self {
        let system = System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()));
        let brand = system.cpus().first().map(|cpu| cpu.brand().trim()).filter(|brand| !brand.is_empty());
        let listing = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let (family, model, microarchitecture) = identify(&listing);
        Cpu {
            brand: brand.unwrap_or("unknown CPU").to_owned(),
            architecture: std::env::consts::ARCH.to_owned(),
            family,
            model,
            microarchitecture: microarchitecture.map(str::to_owned),
            features: features().into_iter().map(str::to_owned).collect(),
            caches: (0..8).filter_map(cache).collect(),
        }
    }
}

/// "AMD EPYC (Zen 4, family 25, model 17)".
impl fmt::Display for Cpu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let details = [
            self.microarchitecture.clone(),
            self.family.map(|family| format!("family {family}")),
            self.model.map(|model| format!("model {model}")),
        ];
        let details: Vec<_> = details.into_iter().flatten().collect();
        if details.is_empty() { f.write_str(&self.brand) } else { write!(f, "{} ({})", self.brand, details.join(", ")) }
    }
}

/// "L2 1 MiB".
impl fmt::Display for Cache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.bytes % (1 << 20) {
            0 => write!(f, "{} {} MiB", self.name, self.bytes >> 20),
            _ => write!(f, "{} {} KiB", self.name, self.bytes >> 10),
        }
    }
}

/// The family, the model and the design's name, from the text of `/proc/cpuinfo`.
fn identify(listing: &str) -> (Option<u32>, Option<u32>, Option<&'static str>) {
    let field = |name: &str| {
        let mut fields = listing.lines().filter_map(|line| line.split_once(':'));
        fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
    };
    let number = |name: &str| {
        let text = field(name)?;
        text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u32::from_str_radix(digits, 16)).ok()
    };
    let family = number("cpu family").or(number("CPU implementer"));
    let model = number("model").or(number("CPU part"));
    let name = match (field("vendor_id"), family, model) {
        (Some("AuthenticAMD"), Some(0x17), Some(0x30..)) => Some("Zen 2"),
        (Some("AuthenticAMD"), Some(0x19), Some(0x00..=0x0f | 0x20..=0x5f)) => Some("Zen 3"),
        (Some("AuthenticAMD"), Some(0x19), Some(0x10..=0x1f | 0x60..=0xaf)) => Some("Zen 4"),
        (Some("AuthenticAMD"), Some(0x1a), Some(0x00..=0x4f | 0x60..=0x7f)) => Some("Zen 5"),
        (None, Some(0x41), Some(0xd0c)) => Some("Neoverse N1"),
        (None, Some(0x41), Some(0xd40)) => Some("Neoverse V1"),
        (None, Some(0x41), Some(0xd49)) => Some("Neoverse N2"),
        (None, Some(0x41), Some(0xd4f)) => Some("Neoverse V2"),
        _ => None,
    };
    (family, model, name)
}

fn cache(index: usize) -> Option<Cache> {
    let read = |file: &str| fs::read_to_string(format!("/sys/devices/system/cpu/cpu0/cache/index{index}/{file}")).ok();
    let suffix = match read("type")?.trim() {
        "Data" => "d",
        "Instruction" => "i",
        _ => "",
    };
    let kibibytes: u64 = read("size")?.trim().strip_suffix('K')?.parse().ok()?;
    Some(Cache { name: format!("L{}{suffix}", read("level")?.trim()), bytes: kibibytes << 10 })
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! detected {
    ($is_detected:ident: $($feature:tt),*) => {
        [$(std::arch::$is_detected!($feature).then_some($feature)),*].into_iter().flatten().collect()
    };
}

#[cfg(target_arch = "x86_64")]
fn features() -> Vec<&'static str> {
    detected!(is_x86_feature_detected:
        "pclmulqdq", "avx2", "vpclmulqdq", "gfni", "avx512f", "avx512bw", "avx512vl", "avx512vbmi")
}

#[cfg(target_arch = "aarch64")]
fn features() -> Vec<&'static str> {
    detected!(is_aarch64_feature_detected: "neon", "pmull", "sha3", "sve2")
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn features() -> Vec<&'static str> {
    Vec::new()
}

#[test]
fn generations_with_one_brand_are_told_apart() {
    let amd = |family, model| {
        identify(&format!("vendor_id\t: AuthenticAMD\ncpu family\t: {family}\nmodel name\t: EPYC\nmodel\t\t: {model}"))
    };
    assert_eq!(amd(25, 1), (Some(25), Some(1), Some("Zen 3")));
    assert_eq!((amd(25, 17).2, amd(26, 2).2, amd(27, 0).2), (Some("Zen 4"), Some("Zen 5"), None));
    assert_eq!(identify("CPU implementer\t: 0x41\nCPU part\t: 0xd40"), (Some(0x41), Some(0xd40), Some("Neoverse V1")));
    assert_eq!(identify(""), (None, None, None));
}
