//! Numbers and names as people read them in messages.

/// A number to four significant digits, without trailing zeros.
pub fn number(value: f64) -> String {
    let trim = |digits: &str| match digits.contains('.') {
        true => digits.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => digits.to_owned(),
    };
    if value == 0.0 || !value.is_finite() {
        return format!("{}", value + 0.0);
    }
    if (1e-3..1e6).contains(&value.abs()) {
        let decimals = (3 - value.abs().log10().floor() as i32).max(0) as usize;
        return trim(&format!("{value:.decimals$}"));
    }
    let scientific = format!("{value:.3e}");
    let (digits, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    format!("{}e{exponent}", trim(digits))
}

/// A number with all its digits, and with an exponent only where it would be long without.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-4..1e9).contains(&value.abs()) {
        format!("{}", value + 0.0)
    } else {
        format!("{value:e}")
    }
}

/// A point or a vector, as `(0.1, 2)`.
pub fn vector(components: &[f64]) -> String {
    let parts: Vec<_> = components.iter().map(|&value| number(value)).collect();
    format!("({})", parts.join(", "))
}

/// A shape, as `96 × 32 × 32`.
pub fn shape(counts: &[usize]) -> String {
    let parts: Vec<_> = counts.iter().map(usize::to_string).collect();
    parts.join(" × ")
}

pub fn bytes(count: u64) -> String {
    indicatif::HumanBytes(count).to_string()
}

/// The sentence that follows "unknown name": the nearest known one, or else all of them.
pub fn suggest(typed: &str, known: &[&str]) -> String {
    let similarity = |name: &str| strsim::jaro_winkler(&typed.to_lowercase(), &name.to_lowercase());
    let is_near = |name: &str| name.contains(typed) || strsim::osa_distance(typed, name) == 1;
    let score = |name: &str| match typed.len() > 2 && is_near(name) {
        true => similarity(name).max(0.85),
        false => similarity(name),
    };
    let nearest = known.iter().rev().max_by(|a, b| score(a).total_cmp(&score(b)));
    match nearest {
        Some(name) if score(name) > 0.8 => format!("Did you mean `{name}`?"),
        _ => format!("Use one of: {}.", known.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_four_digits() {
        let cases = [(0.53, "0.53"), (1234.56, "1235"), (100.0, "100"), (9.765625e-5, "9.766e-5")];
        for (value, text) in cases.into_iter().chain([(-0.0, "0"), (2e9, "2e9")]) {
            assert_eq!(number(value), text);
        }
    }

    #[test]
    fn exact_numbers_are_plain_where_that_is_short() {
        let written = [-0.0, 1.0, 0.1 + 0.2, 101325.5, -2.5e-7, 3e12].map(exact);
        assert_eq!(written, ["0", "1", "0.30000000000000004", "101325.5", "-2.5e-7", "3e12"]);
    }

    #[test]
    fn suggestions_name_the_nearest_or_all() {
        let known = ["density", "kinematic_viscosity"];
        assert_eq!(suggest("densty", &known), "Did you mean `density`?");
        assert_eq!(suggest("viscosity", &known), "Did you mean `kinematic_viscosity`?");
        assert_eq!(suggest("qq", &known), "Use one of: density, kinematic_viscosity.");
    }
}
