//! Damaged meshes and expressions give a finite answer or a refusal. `BULKTRACE_FUZZ=100` runs 100 times as long.

use crate::common::*;
use bulktrace::Case;

fn rounds(usual: usize) -> usize {
    usual * std::env::var("BULKTRACE_FUZZ").map_or(1, |factor| factor.parse().unwrap())
}

fn is_sound(case: Result<Case, bulktrace::Error>) -> bool {
    std::panic::catch_unwind(|| {
        case.and_then(|case| case.solve()).map_or_else(
            |error| error.is_bad_input(),
            |results| results.energy().is_finite(),
        )
    })
    .unwrap_or(false)
}

#[test]
fn damaged_meshes() {
    let (folder, mut random) = (Scratch::new(), Random(2));
    let words: [&[u8]; 10] = [
        b"0",
        b"-1",
        b"2",
        b"99999999999999999999",
        b"4294967295",
        b"1e308",
        b"nan",
        b"$",
        b"\n",
        &[0xff; 8],
    ];
    for mesh in [
        "tri2-v2",
        "quad3-v2b",
        "untidy-v4",
        "untidy-v4b",
        "partitioned-v4",
        "hex2-v2",
        "tet3-v2b",
        "disc-v4",
        "seam-v4",
        "round-seam-v4",
        "overlap-v4",
        "piece-v2",
        "piece-v4",
        "ghosts-v4",
        "topology-v2",
        "prop-v4",
        "arch-v4",
    ] {
        let whole = std::fs::read(in_repository(&format!("tests/meshes/{mesh}.msh"))).unwrap();
        for round in 0..rounds(200) {
            let (mut bytes, start) = (whole.clone(), random.below(whole.len()));
            let word = words[random.below(words.len())];
            let length = [0, 1, word.len(), random.below(40)][random.below(4)];
            bytes.splice(
                start..(start + length).min(whole.len()),
                word.iter().copied(),
            );
            let text = format!(
                "model = 'laplace-beltrami'\nmesh.file = {:?}\ngeometry = {{ level_set = 'y', bounds.end = 'x >= 0' }}\nload.source = 1\nboundary.end.value = 0",
                folder.write("damaged.msh", bytes)
            );
            assert!(is_sound(Case::parse(&text)), "{mesh}, round {round}");
            if mesh.starts_with("untidy") || mesh.starts_with("arch") {
                let from_view = text.replace("level_set = 'y'", "level_set.node_data = 'phi'");
                assert!(
                    is_sound(Case::parse(&from_view)),
                    "{mesh} with its view, round {round}"
                );
            }
        }
    }
}

#[test]
fn random_expressions() {
    let words = [
        "x", "y", "z", "c", "pi", "0", "1", "2.5", "1e308", "1e-320", "+", "-", "*", "/", "^",
        "**", "(", ")", ",", "sqrt(", "ln(", "atan2(", "abs(", ">=", ".", "é", " ", "−", "×", "·",
        "²", "⁻", "π", "°", "º", "e", "log10(", "sin(",
    ];
    let keys = [
        "material.young",
        "load.pressure",
        "geometry.level_set",
        "geometry.bounds.left",
        "boundary.left.rotation",
        "mesh.skew",
        "define.π",
    ];
    let mut random = Random(3);
    for _ in 0..rounds(3000) {
        let text: String = (0..1 + random.below(7))
            .map(|_| words[random.below(words.len())])
            .collect();
        let setting = format!("{}={text}", keys[random.below(keys.len())]);
        let case = Case::open("straight-beams")
            .and_then(|case| case.set("mesh={ order = 2, cells = 2 }")?.set(&setting));
        assert!(is_sound(case), "{setting}");
    }
}

#[test]
fn damaged_case_files() {
    let folder = Scratch::new();
    folder.write(
        "tube.msh",
        std::fs::read(in_repository("tests/meshes/tri2-v2.msh")).unwrap(),
    );
    let whole: Vec<char> = r#"model = "laplace-beltrami"
        define = { a = "2*b", b = "sin(30°)" }
        mesh.file = ".\tube.msh"
        geometry = { level_set = "y", levels = [0,1] }
        load.source = −1.5e−1
        boundary.rim.value = "a·x²"
        output.probes = [[0.5, 0.5]]"#
        .chars()
        .collect();
    let words = [
        "\\", "\"", "'", "−", "–", ",", ",05", ";", ".", "[", "]", "=", "\n", "a", "°", "file", "#",
    ];
    let open = |letters: &[char]| Case::open(folder.write("case.toml", String::from_iter(letters)));
    assert!(open(&whole).unwrap().solve().unwrap().energy() > 0.0);
    let mut random = Random(4);
    for _ in 0..rounds(1500) {
        let mut letters = whole.clone();
        let start = random.below(whole.len() - 2);
        letters.splice(
            start..start + random.below(3),
            words[random.below(words.len())].chars(),
        );
        assert!(is_sound(open(&letters)), "{}", String::from_iter(letters));
    }
}

#[test]
fn odd_values_of_the_keys_that_steer_a_solve() {
    let keys = [
        "solver.accuracy",
        "solver.estimate",
        "solver.scratch",
        "mesh.file",
        "geometry.inside",
    ];
    let values = [
        "0",
        "-1",
        "0.5",
        "2",
        "1e308",
        "nan",
        "true",
        "false",
        "x",
        "[]",
        "[0,5, 0,5]",
        "{}",
        "''",
        "1e−2",
        "a\\b",
        "\\",
    ];
    for key in keys {
        for value in values {
            let setting = format!("{key}={value}");
            assert!(
                is_sound(Case::open("straight-beams").and_then(|case| case.set(&setting))),
                "{setting}"
            );
        }
    }
}

#[test]
fn odd_values_of_the_keys_that_pose_a_structure() {
    let keys = [
        "geometry.member",
        "geometry.places",
        "geometry.places.pier",
        "geometry.bounds",
        "geometry.bounds.left",
        "geometry.levels",
        "boundary.pier.hinge",
        "boundary.pier.spring",
        "boundary.left.rotation_spring",
        "material.density",
        "load.gravity",
        "load.projected",
        "load_cases.settlement.boundary.pier.displacement",
        "combinations",
        "combinations.uls",
        "combinations.uls.dead",
        "output.probes",
    ];
    let values = [
        "0",
        "-1",
        "1e308",
        "true",
        "x",
        "[]",
        "{}",
        "''",
        "[0, 1]",
        "[1e308, -1e308]",
        "{ y = 1e308 }",
        "{ y = 'sqrt(-x)' }",
        "x = 0",
        "x = c",
        "c = 0",
        "y = y",
        "x^2 = -1",
        "y^2 = c",
        "x * y = c",
        "y = 1 / x",
        "y = sqrt(x - 3)",
        "y = abs(x - c)",
        "x = 1 = 2",
        "x >= 12",
        "x^2 >= c",
        "['x = 3', 'x = 4']",
        "['x > 3']",
        "[{ level = 0.5 }]",
        "[{ level = 9, at = [1, 9] }]",
        "{ dead = { dead = 1 } }",
        "{ a = 'x = 1e-9' }",
    ];
    let posed = "geometry={ member = 'y = c', levels = [0, 1], inside = [2, 0.5], bounds = { left = 'x >= 0', right = 'x <= 12' }, places.pier = 'x = 5' }";
    for (key, value) in keys
        .iter()
        .flat_map(|key| values.iter().map(move |value| (key, value)))
    {
        let settings = [
            posed,
            "output={ levels = [0.5] }",
            "mesh={ order = 3, cells = 3 }",
            &format!("{key}={value}"),
        ];
        let case = Case::open("tests/cases/members/settlement.toml");
        assert!(
            is_sound(case.and_then(|case| {
                settings
                    .iter()
                    .try_fold(case, |case, setting| case.set(setting))
            })),
            "{key}={value}"
        );
    }
}

#[test]
fn damaged_meshes_of_one_member() {
    let (folder, mut random) = (Scratch::new(), Random(6));
    let whole = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0 0 0\n2 3 0 4\n3 3 1 4\n4 0 1 0\n5 5 0 4\n$EndNodes\n\
        $Elements\n4\n1 1 2 1 1 1 4\n2 15 2 2 2 5\n3 3 2 3 3 1 2 3 4\n4 2 2 3 3 2 5 3\n$EndElements\n";
    let open = |mesh: &str| {
        let path = folder.write("one.msh", mesh);
        Case::parse(&format!(
            "model = 'laplace-beltrami'\nmesh = {{ file = {path:?}, order = 2 }}\nboundary = {{ 1.value = 0, 2.inflow = 1 }}"
        ))
    };
    assert!(open(whole).unwrap().solve().unwrap().energy() > 0.0);
    let digits: Vec<usize> = whole
        .match_indices(|letter: char| letter.is_ascii_digit())
        .map(|found| found.0)
        .collect();
    for _ in 0..rounds(1000) {
        let mut mesh = whole.to_owned();
        let at = digits[random.below(digits.len())];
        mesh.replace_range(
            at..=at,
            ["0", "1", "2", "3", "4", "5", "8", "15", "1e308", "-1"][random.below(10)],
        );
        assert!(is_sound(open(&mesh)), "{mesh}");
    }
}
