//! The checksums of `docs/file-format.md`, written again from that page, to make files that are sealed but wrong.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

pub const HEADER: usize = 216;

/// The checksum of the section whose content is `file[start..end]`.
fn checksum(file: &[u8], start: usize, end: usize) -> [u8; 8] {
    let seed = xxh3_64(&file[..HEADER - 16]).wrapping_add((start - HEADER) as u64);
    xxh3_64_with_seed(&file[start..end], seed).to_le_bytes()
}

/// Where the header and each section of a whole file end.
pub fn boundaries(file: &[u8]) -> Vec<usize> {
    let mut ends = vec![HEADER];
    for end in (HEADER..file.len()).step_by(8) {
        if file[end..end + 8] == checksum(file, ends[ends.len() - 1], end) {
            ends.push(end + 8);
        }
    }
    assert_eq!(ends.last(), Some(&file.len()));
    ends
}

pub fn set_word(file: &mut [u8], index: usize, word: u64) {
    file[8 * index..][..8].copy_from_slice(&word.to_le_bytes());
}

/// Makes every checksum right again.
pub fn seal(file: &mut [u8], boundaries: &[usize]) {
    set_word(file, HEADER / 8 - 1, xxh3_64(&file[..HEADER - 8]));
    for pair in boundaries.windows(2) {
        let sum = checksum(file, pair[0], pair[1] - 8);
        file[pair[1] - 8..pair[1]].copy_from_slice(&sum);
    }
}
