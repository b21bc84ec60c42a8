//! Text for messages: counts in words, and text from files made safe to show on a terminal.

use std::borrow::Cow;
use std::fmt::Write;

/// "1 gate" or "2 gates".
pub fn plural(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Whether a terminal would obey `character`, or reorder the line around it, instead of showing it.
fn is_command(character: char) -> bool {
    let reorders = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    reorders || (character.is_control() && !matches!(character, '\n' | '\t'))
}

/// `text` with each control character but line feed and tab spelled out, as in `\u001b`.
///
/// TOML and JSON spell them so too, so a JSON text keeps its meaning.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_command) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_command(character) {
            let _ = write!(shown, "\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    Cow::Owned(shown)
}
