//! The cases that the program carries with it.

macro_rules! cases {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../cases/", $name, ".toml")))),*] };
}

const CASES: &[(&str, &str)] = cases![
    "parabolic-arches",
    "arcs",
    "circular-beams",
    "wavy-shells",
    "cupolas",
    "straight-beams",
    "cantilevers",
    "plates",
    "roofs",
    "cartesian-beams",
    "cartesian-plates",
    "bedded-beams",
    "bedded-plates",
    "thermal-arcs",
    "thermal-plates",
    "timoshenko-beams",
    "mindlin-plates",
    "reinforced-ring",
    "reinforced-tube",
    "diffusion",
    "lightest-dome",
    "fibre-paths",
];

pub(crate) fn built_in(name: &str) -> Option<&'static str> {
    CASES
        .iter()
        .find(|case| case.0.eq_ignore_ascii_case(name))
        .map(|case| case.1)
}

pub(crate) fn built_in_names() -> Vec<&'static str> {
    CASES.iter().map(|case| case.0).collect()
}
