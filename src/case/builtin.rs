//! The files of `cases/`, compiled in.

macro_rules! cases {
    ($($name:literal),+ $(,)?) => { &[$(($name, include_str!(concat!("../../cases/", $name, ".toml")))),+] };
}

const CASES: &[(&str, &str)] = cases![
    "packed-bed",
    "particle-bed",
    "lab-column",
    "air-filter",
    "radial-reactor",
    "catalytic-converter",
    "adsorber",
    "heat-store",
    "cooled-reactor",
    "gas-fluidised-bed",
    "liquid-fluidised-bed",
    "ergun-column",
    "brinkman-channel",
    "lid-driven-cavity",
    "cylinder",
    "sphere-array",
    "mixed-waves-2d",
    "mixed-waves-transient-2d",
    "paper-stationary-2d",
    "paper-stationary-3d",
    "paper-transient-1d",
    "paper-transient-2d",
    "paper-transient-3d",
];

pub fn names() -> Vec<&'static str> {
    CASES.iter().map(|case| case.0).collect()
}

pub fn text(name: &str) -> Option<&'static str> {
    CASES.iter().find(|case| case.0 == name).map(|case| case.1)
}

/// The comment on a case's first line.
pub fn description(name: &str) -> &'static str {
    text(name).and_then(|text| text.lines().next()).unwrap_or_default().trim_start_matches("# ")
}
