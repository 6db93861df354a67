//! Text as editors and spreadsheets save it.

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and makes line ends `\n`.
/// Bytes of another code page become U+FFFD: harmless in a comment, and never part of a number.
pub fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>(),
        )
    };
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let character = |&quad| char::from_u32(unit(quad)).unwrap_or(char::REPLACEMENT_CHARACTER);
        bytes.as_chunks().0.iter().map(character).collect()
    };
    let text: String = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    if text.contains('\r') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    }
}

/// A number, also with Fortran's exponents (`1.5D-3`, `1.5-103`) or a typographic minus.
pub fn number(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| {
        let plain = word.replace('−', "-").replace(['d', 'D'], "e");
        let bare_exponent = plain
            .rfind(['+', '-'])
            .filter(|&sign| sign + 4 == plain.len() && plain[..sign].contains('.'));
        plain.parse().ok().or_else(|| {
            format!("{}e{}", &plain[..bare_exponent?], &plain[bare_exponent?..]).parse().ok()
        })
    })
}

/// The words that are numbers.
pub fn numbers(words: &str) -> Vec<f64> {
    words.split_whitespace().filter_map(number).collect()
}

/// Names from a file, safe to show in a message.
pub fn printable(text: &str) -> String {
    text.chars()
        .take(500)
        .map(|c| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c })
        .collect()
}

/// The start of a word, safe to show in a message.
pub fn excerpt(word: &str) -> String {
    word.chars().take(30).collect::<String>().escape_debug().to_string()
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_marked_encoding_gives_the_same_text() {
        let units = || "\u{feff}x = 1 # µm\r\n".encode_utf16();
        let little: Vec<u8> = units().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = units().flat_map(u16::to_be_bytes).collect();
        for bytes in [&little, &big, &little[2..], &big[2..], "\u{feff}x = 1 # µm\r".as_bytes()] {
            assert_eq!(decode(bytes), "x = 1 # µm\n");
        }
        assert_eq!(decode(b"1 # \xb5m"), "1 # \u{fffd}m");
    }
}
