//! Units of length, as files name them.

/// `None` for a name that is not known, or is that of a pixel.
pub fn metres_in(unit: &str) -> Option<f64> {
    // ImageJ writes µ as an escape, and a code page's µ has been decoded as U+FFFD.
    let name = unit.trim().trim_matches('"').replace("\\u00B5", "u").replace("\\xB5", "u");
    let name = name.to_lowercase().replace(['µ', 'μ', '\u{fffd}'], "u").replace("meter", "metre");
    match name.strip_suffix('s').unwrap_or(&name) {
        "km" | "kilometre" => Some(1e3),
        "m" | "metre" => Some(1.0),
        "dm" => Some(0.1),
        "cm" | "centimetre" => Some(1e-2),
        "mm" | "millimetre" => Some(1e-3),
        "um" | "micron" | "micrometre" => Some(1e-6),
        "nm" | "nanometre" => Some(1e-9),
        "å" | "angstrom" => Some(1e-10),
        "in" | "inch" | "inche" => Some(0.0254),
        "ft" | "foot" | "feet" => Some(0.3048),
        _ => None,
    }
}
