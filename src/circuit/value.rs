//! Unsigned numbers of any width, and their place on a circuit's wires.

use std::fmt;

use num_bigint::BigUint;

use super::Domain;
use super::error::{CircuitError, Result, plural, quote};

/// An input or output of a circuit: an unsigned number of any width, with bit i on the value's wire i.
///
/// In a [`Domain::Field`] circuit it is an element of GF(2^64), with bit i the coefficient of x^i. It displays as `0x`
/// and hex digits without padding.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Value(BigUint);

impl Value {
    /// Reads a decimal, `0x` hex or `0b` binary number of at most `width` bits. A negative decimal is two's complement.
    ///
    /// ```
    /// # use codehom::Value;
    /// assert_eq!(Value::parse("-2", 8)?, Value::parse("0xFE", 8)?);
    /// assert!(Value::parse("256", 8).is_err());
    /// # Ok::<(), codehom::CircuitError>(())
    /// ```
    pub fn parse(text: &str, width: usize) -> Result<Self> {
        let text = text.trim();
        let refuse = |cause: &str| CircuitError::Value(format!("{} {cause}", quote(text)));
        let too_wide = || refuse(&format!("does not fit in {}", plural(width, "bit")));
        let Numeral { negative, radix, digits } = Numeral::split(text).ok_or_else(|| refuse(why_no_number(text)))?;
        if negative && radix != 10 {
            return Err(refuse("has a minus sign, which only a decimal number may have"));
        }
        // Converting decimals takes quadratic time, so rule out the hopeless ones by their length.
        if digits.trim_start_matches('0').len().saturating_sub(1) * radix.ilog2() as usize > width {
            return Err(too_wide());
        }
        let magnitude = BigUint::parse_bytes(digits.as_bytes(), radix).ok_or_else(|| refuse(why_no_number(text)))?;
        if !negative || magnitude.bits() == 0 {
            return if magnitude.bits() <= width as u64 { Ok(Self(magnitude)) } else { Err(too_wide()) };
        }
        if (&magnitude - 1u8).bits() >= width as u64 {
            return Err(too_wide());
        }
        Ok(Self((BigUint::from(1u8) << width) - magnitude))
    }

    /// The number with these bits, least significant first.
    pub fn from_bits(bits: impl IntoIterator<Item = bool>) -> Self {
        let mut number = BigUint::default();
        for (index, _) in bits.into_iter().enumerate().filter(|&(_, bit)| bit) {
            number.set_bit(index as u64, true);
        }
        Self(number)
    }

    /// The number with these bytes, least significant first.
    pub fn from_le_bytes(bytes: &[u8]) -> Self {
        Self(BigUint::from_bytes_le(bytes))
    }

    /// The bytes, least significant first and without padding. Zero is one byte.
    pub fn to_le_bytes(&self) -> Vec<u8> {
        self.0.to_bytes_le()
    }

    /// The bit of weight 2^`index`.
    pub fn bit(&self, index: usize) -> bool {
        self.0.bit(index as u64)
    }

    /// The fewest bits that hold the number: none for zero.
    pub fn bit_len(&self) -> usize {
        self.0.bits() as usize
    }

    /// The number with its lowest `width` bits in reverse order. Higher bits stay, so a value too wide remains so.
    pub fn reversed(&self, width: usize) -> Self {
        Self::from_bits((0..width).rev().chain(width..self.bit_len()).map(|index| self.bit(index)))
    }

    /// The number, if it fits in 64 bits.
    pub fn to_u64(&self) -> Option<u64> {
        u64::try_from(&self.0).ok()
    }

    /// The number, if it fits in 128 bits.
    pub fn to_u128(&self) -> Option<u128> {
        u128::try_from(&self.0).ok()
    }
}

macro_rules! value_from {
    ($($source:ty),*) => {$(
        impl From<$source> for Value {
            fn from(number: $source) -> Self {
                Self(BigUint::from(number))
            }
        }
    )*};
}
value_from!(bool, u8, u16, u32, u64, u128);

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{:#x}", self.0))
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// The parts of a well-formed number.
pub(super) struct Numeral<'a> {
    negative: bool,
    radix: u32,
    digits: &'a str,
}

impl<'a> Numeral<'a> {
    pub(super) fn split(text: &'a str) -> Option<Self> {
        let (negative, unsigned) = match text.strip_prefix(['-', '\u{2212}']) {
            Some(rest) => (true, rest),
            None => (false, text.strip_prefix('+').unwrap_or(text)),
        };
        let (radix, digits) = match unsigned.as_bytes() {
            [b'0', b'x' | b'X', ..] => (16, &unsigned[2..]),
            [b'0', b'b' | b'B', ..] => (2, &unsigned[2..]),
            _ => (10, unsigned),
        };
        (!digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix))).then_some(Self {
            negative,
            radix,
            digits,
        })
    }
}

fn why_no_number(text: &str) -> &'static str {
    let ungrouped = text.replace([',', '.', '\'', '\u{a0}', '\u{202f}'], "");
    let is_real = ungrouped.parse::<f64>().is_ok() && text.contains(|c: char| c.is_ascii_digit());
    if is_real && text.contains(['e', 'E']) {
        "is in scientific notation, which loses digits: write all of them (in a spreadsheet, format the column as text)"
    } else if is_real {
        "is not a whole number: write it without a decimal point or separators"
    } else if !text.is_empty() && text.chars().all(|digit| digit.is_ascii_hexdigit()) {
        "is not a number: hex needs the prefix 0x"
    } else {
        "is not a number: write decimal digits, or hex after 0x, or binary after 0b"
    }
}

/// Spreads a row of values over their wires, a field element per wire.
pub(crate) fn to_wires(domain: Domain, widths: &[usize], row: &[Value]) -> Result<Vec<u64>> {
    if row.len() != widths.len() {
        let expected = plural(widths.len(), "input value");
        return Err(CircuitError::Value(format!("the circuit takes {expected}, not {}", row.len())));
    }
    let mut wires = Vec::with_capacity(widths.iter().sum());
    for (position, (value, &width)) in (1..).zip(row.iter().zip(widths)) {
        let bits = domain.value_bits(width);
        if value.bit_len() > bits {
            let (value, bits) = (quote(value.to_string()), plural(bits, "bit"));
            return Err(CircuitError::Value(format!("input {position}: {value} does not fit in {bits}")));
        }
        match domain {
            Domain::Boolean => wires.extend((0..width).map(|index| u64::from(value.bit(index)))),
            Domain::Field => wires.extend(value.0.iter_u64_digits().chain(std::iter::repeat(0)).take(width)),
        }
    }
    Ok(wires)
}

/// Gathers a field element per wire into a row of values.
pub(crate) fn from_wires(domain: Domain, widths: &[usize], mut wires: &[u64]) -> Vec<Value> {
    let gather = |&width: &usize| {
        let own;
        (own, wires) = wires.split_at(width);
        match domain {
            Domain::Boolean => Value::from_bits(own.iter().map(|&wire| wire != 0)),
            Domain::Field => Value::from(own[0]),
        }
    };
    widths.iter().map(gather).collect()
}
