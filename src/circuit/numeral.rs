//! The ways in which people and programs spell a whole number.

use super::error::quote;

/// A whole number as it is written, before it is converted.
pub(super) struct Numeral<'a> {
    pub is_negative: bool,
    pub magnitude: Magnitude<'a>,
}

pub(super) enum Magnitude<'a> {
    /// Digits, perhaps with `_` between them.
    Digits { radix: u32, digits: &'a str },
    /// The value of a truth value or of a floating-point number.
    Small(u64),
}

/// From here on a 64-bit float cannot tell a whole number from the next.
const FLOAT_LIMIT: u64 = 1 << 53;

const NO_NUMBER: &str = "is not a number: write decimal digits, or hex after 0x, or binary after 0b";
const NOT_WHOLE: &str = "is not a whole number: write it without a fraction or separators";
const SCIENTIFIC: &str = "is in scientific notation, which may have lost digits: \
                          write all of them (in a spreadsheet, format the column as text)";
const LARGE_FLOAT: &str = "is a floating-point number of 2^53 or more, which may have lost digits: \
                           save the column as integers or as text";
const THOUSANDS: &str = "could have a decimal point or a separator of thousands: write it without the point";

fn is_decimal(text: &str) -> bool {
    text.bytes().all(|digit| digit.is_ascii_digit())
}

impl<'a> Numeral<'a> {
    /// Reads a number, or says why the text is none, in words that follow the text.
    pub fn read(text: &'a str) -> Result<Self, &'static str> {
        let text = without_numpy_type(text);
        if let Some(value) = ["false", "true"].iter().position(|word| text.eq_ignore_ascii_case(word)) {
            return Ok(Self { is_negative: false, magnitude: Magnitude::Small(value as u64) });
        }
        let (is_negative, unsigned) = match text.strip_prefix(['-', '\u{2212}']) {
            Some(rest) => (true, rest),
            None => (false, text.strip_prefix('+').unwrap_or(text)),
        };
        let after_prefix = || unsigned[2..].strip_prefix('_').unwrap_or(&unsigned[2..]);
        let (radix, digits) = match unsigned.as_bytes() {
            [b'0', b'x' | b'X', ..] => (16, after_prefix()),
            [b'0', b'o' | b'O', ..] => (8, after_prefix()),
            [b'0', b'b' | b'B', ..] => (2, after_prefix()),
            _ => (10, unsigned),
        };
        let is_group = |group: &str| !group.is_empty() && group.chars().all(|digit| digit.is_digit(radix));
        let magnitude = if digits.split('_').all(is_group) {
            Magnitude::Digits { radix, digits }
        } else {
            Magnitude::Small(float(unsigned).unwrap_or_else(|| Err(why_no_number(unsigned)))?)
        };
        Ok(Self { is_negative, magnitude })
    }

    /// Whether the text is bare digits: decimal, hex or binary. A title may well start with `1.` or `True`, but not so.
    pub fn is_bare(text: &str) -> bool {
        let is_digits = |numeral: Numeral| matches!(numeral.magnitude, Magnitude::Digits { radix: 2 | 10 | 16, .. });
        !text.contains(['_', '(']) && Numeral::read(text).is_ok_and(is_digits)
    }
}

/// The number inside `np.int64(20)` or `np.True_`, as NumPy 2 shows its scalars.
fn without_numpy_type(text: &str) -> &str {
    let Some(scalar) = text.strip_prefix("np.") else { return text };
    match scalar.strip_suffix(')').and_then(|call| call.split_once('(')) {
        // Narrower floats lose digits far below the limit that is checked here.
        Some((kind, number)) if kind == "float64" || kind.trim_start_matches('u').starts_with("int") => number,
        _ if matches!(scalar, "True_" | "False_") => scalar.trim_end_matches('_'),
        _ => text,
    }
}

/// The value of `20.0` or `2.0e+01`, if it is whole and all its digits are there. `None` if the text is no float.
fn float(text: &str) -> Option<Result<u64, &'static str>> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).map_or((text, None), |(start, end)| (start, Some(end)));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    if whole.is_empty() || !is_decimal(whole) || !is_decimal(fraction) {
        return None;
    }
    let shift = exponent.map_or(Ok(0), str::parse::<i32>).ok()?;
    // Such as `12e0`, which is more likely hex without its prefix.
    if !mantissa.contains('.') && exponent.is_some_and(is_decimal) {
        return Some(Err(SCIENTIFIC));
    }
    if exponent.is_none() && whole.len() <= 3 && !whole.starts_with('0') && fraction.len() == 3 {
        return Some(Err(if fraction == "000" { THOUSANDS } else { NOT_WHOLE }));
    }
    let point = whole.len().saturating_add_signed(shift as isize);
    if point > whole.len() + fraction.len() {
        return Some(Err(SCIENTIFIC));
    }
    let digits = || whole.bytes().chain(fraction.bytes()).map(|digit| u64::from(digit - b'0'));
    if digits().skip(point).any(|digit| digit != 0) {
        return Some(Err(NOT_WHOLE));
    }
    let value = digits().take(point).try_fold(0, |sum, digit| Some(10 * sum + digit).filter(|&sum| sum < FLOAT_LIMIT));
    Some(value.ok_or(LARGE_FLOAT))
}

fn why_no_number(text: &str) -> &'static str {
    let ungrouped = text.replace([',', '.', '\'', '\u{a0}', '\u{202f}'], "");
    let is_real = ungrouped.parse::<f64>().is_ok() && text.contains(|c: char| c.is_ascii_digit());
    if is_real && text.contains(['e', 'E']) {
        SCIENTIFIC
    } else if is_real && !text.starts_with(['+', '-']) {
        NOT_WHOLE
    } else if !text.is_empty() && text.chars().all(|digit| digit.is_ascii_hexdigit()) {
        "is not a number: hex needs the prefix 0x"
    } else {
        NO_NUMBER
    }
}

/// Whether a decimal number is all zeros and ones, and would be another number in binary.
pub(super) fn could_be_binary(text: &str) -> bool {
    text.bytes().all(|digit| b"01_".contains(&digit)) && text.trim_start_matches(['0', '_']).len() > 1
}

/// A notice for a number such as `00000011`, which is read as decimal but was probably meant as binary.
pub fn binary_notice(text: &str) -> Option<String> {
    (text.starts_with('0') && could_be_binary(text)).then(|| {
        let (written, binary) = (quote(text), quote(format!("0b{text}")));
        format!("{written} is read as a decimal number; for binary, write {binary}")
    })
}
