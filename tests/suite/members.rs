//! Families by an equation, places, hinges, springs, combinations, and the results of each member.

use crate::common::*;
use serde_json::Value;

fn case(name: &str) -> String {
    format!("tests/cases/members/{name}.toml")
}

fn vector(value: &Value) -> [f64; 3] {
    std::array::from_fn(|axis| value[axis].as_f64().unwrap_or(0.0))
}

fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|k| a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3])
}

/// The force and the moment about the origin of all reactions on a member, plus those of some loads at points.
fn imbalance(member: &Value, loads: &[([f64; 3], [f64; 3])]) -> f64 {
    let mut parts: Vec<[[f64; 3]; 2]> = loads
        .iter()
        .map(|&(at, force)| [force, cross(at, force)])
        .collect();
    for reaction in member["reactions"].as_object().unwrap().values() {
        if reaction["moment"].is_array() {
            parts.push([vector(&reaction["force"]), vector(&reaction["moment"])]);
            continue;
        }
        for foot in reaction["feet"].as_array().unwrap() {
            let (force, own) = (vector(&foot["force"]), foot["moment"].as_f64().unwrap());
            parts.push([
                force,
                [0.0, 0.0, own + cross(vector(&foot["at"]), force)[2]],
            ]);
        }
    }
    let sums = (0..6).map(|k| {
        parts
            .iter()
            .map(|part| part[k / 3][k % 3])
            .sum::<f64>()
            .abs()
    });
    sums.fold(0.0, f64::max)
        / parts
            .iter()
            .flatten()
            .flatten()
            .fold(0.0, |largest: f64, x| largest.max(x.abs()))
}

#[test]
fn the_reactions_of_beams_balance_their_loads() {
    let mut random = Random(14);
    let ends = [
        "support = 'pinned'",
        "support = 'clamped'",
        "spring = [3e3, 2e4]",
        "support = 'pinned', rotation_spring = 900",
    ];
    for round in 0..16 {
        let (x, force, snow) = (
            7.0 * random.signed(),
            [20.0 * random.signed(), 50.0 * random.signed(), 0.0],
            random.signed(),
        );
        let [left, right] = [0; 2].map(|_| ends[random.below(ends.len())]);
        let boundary = format!(
            "left = {{ {left} }}, right = {{ {right} }}, crown.hinge = {}, quarter.force = {:?}",
            round % 2 == 0,
            &force[..2]
        );
        let model = ["model=kirchhoff-beam", "model=timoshenko-beam"][round / 8];
        let settings = [
            format!("boundary={{ {boundary} }}"),
            format!("geometry.places.quarter=x = {x}"),
            format!("load.projected=[0, {snow}]"),
        ];
        let result = solve(
            &case("three-hinges"),
            &[model, &settings[0], &settings[1], &settings[2]],
        );
        for member in result["levels"].as_array().unwrap() {
            let at = [x, number(member, "level") * (1.0 - x * x / 64.0), 0.0];
            let left_over = imbalance(member, &[(at, force), ([0.0; 3], [0.0, 16.0 * snow, 0.0])]);
            assert!(
                left_over < 1e-6,
                "{left_over:e} with {model} and {settings:?}"
            );
        }
    }
}

#[test]
fn the_reactions_of_shells_balance_their_loads() {
    let mut random = Random(15);
    for model in ["model=kirchhoff-love-shell", "model=reissner-mindlin-shell"] {
        let (at, force) = (
            [
                2.5 + 2.0 * random.signed(),
                2.5 + 2.0 * random.signed(),
                0.5,
            ],
            [0; 3].map(|_| 30.0 * random.signed()),
        );
        let places = format!(
            "geometry.places={{ hook = ['x = {}', 'y = {}'], column = ['x = 4', 'y = 1'], beam = 'y = 3.7' }}",
            at[0], at[1]
        );
        let boundary = format!(
            "boundary={{ west.support = 'clamped', south = {{ displacement.z = 0, rotation_spring = 1e4 }}, column.spring.z = 2e4, hook.force = {force:?}, beam.force.z = -3 }}"
        );
        let result = solve(
            &case("central-force"),
            &[model, &places, &boundary, "mesh={ cells = 2, order = 4 }"],
        );
        assert!(number(&result, "levels.0.reactions.column.force.2").abs() > 0.1);
        let left_over = imbalance(
            &result["levels"][0],
            &[(at, force), ([2.5, 3.7, 0.5], [0.0, 0.0, -15.0])],
        );
        assert!(left_over < 1e-8, "{left_over:e} with {model}");
    }
}

#[test]
fn a_force_at_one_place_moves_another_as_much_as_the_other_way_round() {
    let mut random = Random(16);
    for _ in 0..6 {
        let xs = [7.0 * random.signed(), 7.0 * random.signed()];
        let probes = xs
            .map(|x| {
                format!(
                    "{{ level = 4, at = [{x}, {}] }}",
                    4.0 * (1.0 - x * x / 64.0)
                )
            })
            .join(", ");
        let settings = [
            format!(
                "geometry.places={{ a = 'x = {}', b = 'x = {}', crown = 'x = 0' }}",
                xs[0], xs[1]
            ),
            format!("output={{ probes = [{probes}] }}"),
            "boundary={ left.support = 'clamped', right.spring = [1e4, 1e5], crown.hinge = true }"
                .into(),
            "load_cases={ push.boundary.a.force = [1, 0], turn.boundary.b.moment = 1 }".into(),
        ];
        let result = solve(
            &case("three-hinges"),
            &settings.each_ref().map(String::as_str),
        );
        assert_close(
            number(&result, "load_cases.0.probes.1.rotation"),
            number(&result, "load_cases.1.probes.0.displacement.0"),
            1e-5,
        );
    }
    let places = "geometry.places={ a = ['x = 1', 'y = 2'], b = ['x = 3.3', 'y = 4.1'] }";
    let loads = "load_cases={ a.boundary.a.force.z = 1, b.boundary.b.force.z = 1 }";
    let settings = [
        places,
        loads,
        "boundary={ west.support = 'clamped' }",
        "output={ probes = [[1, 2, 0.5], [3.3, 4.1, 0.5]] }",
        "mesh.cells=2",
    ];
    let slab = solve(&case("central-force"), &settings);
    assert_close(
        number(&slab, "load_cases.0.probes.1.displacement.2"),
        number(&slab, "load_cases.1.probes.0.displacement.2"),
        1e-8,
    );
}

#[test]
fn a_family_posed_both_ways_has_the_same_members() {
    let mut random = Random(17);
    for _ in 0..4 {
        let (squash, level) = (1.0 + 0.5 * random.signed(), 8.0 + 2.0 * random.signed());
        let function = format!("sqrt(x^2 + {squash} * y^2)");
        let rest = format!(
            "levels = [6, 10], inside = [0, '8 / sqrt({squash})'], bounds.ground = 'y >= c / 5'"
        );
        let [by_level_set, by_equation] = [
            format!("level_set = '{function}'"),
            format!("member = '1e-6 * ({function})^2 = 1e-6 * c^2'"),
        ]
        .map(|family| {
            let settings = [
                format!("geometry={{ {family}, {rest} }}"),
                format!("output.levels=[{level}]"),
            ];
            let varying = "material.inertia=1e-4 * c * (1 + if_positive(x - c / 3, 1, 0))";
            solve(
                &case("clamped-arches"),
                &[
                    &settings[0],
                    &settings[1],
                    varying,
                    "boundary={ ground.support = 'clamped' }",
                ],
            )
        });
        let of_member = [
            "energy",
            "volume",
            "extremes.moment.min",
            "reactions.ground.feet.1.moment",
            "reactions.ground.feet.0.force.0",
        ];
        for path in of_member
            .map(|path| format!("levels.0.{path}"))
            .into_iter()
            .chain(["energy".into()])
        {
            assert_close(
                number(&by_equation, &path),
                number(&by_level_set, &path),
                1e-3,
            );
        }
    }
}

#[test]
fn one_mesh_for_all_members_gives_each_its_reactions() {
    let own = solve(&case("clamped-arches"), &[]);
    for mesh in [
        "mesh={ order = 6, cells = 8, layers = 2 }",
        "mesh={ order = 6, cells = 8, layers = 2, skew = 0.1 }",
        "mesh={ order = 6, cells = 16, layers = 3, shape = 'tri' }",
    ] {
        let together = solve(&case("clamped-arches"), &[mesh]);
        for path in [
            "0.reactions.left.moment",
            "1.reactions.right.force.0",
            "1.reactions.right.feet.0.at.0",
            "1.volume",
            "1.extremes.moment.max",
        ] {
            assert_close(
                number(&together, &format!("levels.{path}")),
                number(&own, &format!("levels.{path}")),
                1e-3,
            );
        }
    }
}

#[test]
fn a_hinge_line_makes_a_slab_act_like_a_gerber_beam() {
    let slab = "geometry={ level_set = 'z', levels = [0, 1], inside = [2, 1, 0.5], places = { pier = 'x = 6', joint = 'x = 7.5' }, bounds = { left = 'x >= 0', right = 'x <= 13', front = 'y >= 0', back = 'y <= 2' } }";
    let boundary = "boundary={ left.support = 'pinned', pier.displacement.z = 0, joint.hinge = true, right.displacement.z = 0 }";
    for model in ["model=kirchhoff-love-shell", "model=reissner-mindlin-shell"] {
        let settings = [
            model,
            slab,
            boundary,
            "material.poisson=0",
            "load.pressure=10",
            "output={ levels = [0.5], probes = [[6, 1, 0.5]] }",
        ];
        let result = solve(&case("central-force"), &settings);
        assert_close(
            number(&result, "levels.0.reactions.pier.force.2"),
            2.0 * 81.25,
            1e-6,
        );
        assert_close(number(&result, "probes.0.moment.0.0"), 52.5, 1e-6);
    }
}

#[test]
fn a_rigid_motion_is_taken_out_unless_it_is_loaded() {
    let squeezed = "boundary={ top.force.y = -2, bottom.force.y = 2 }";
    for model in ["model=kirchhoff-beam", "model=timoshenko-beam"] {
        let result = solve(&case("rings"), &[model, squeezed]);
        assert!(
            result["notes"]["rigid_motions"]
                .as_str()
                .unwrap()
                .contains("rotation about z")
        );
        assert_close(
            number(&result, "probes.0.displacement.1"),
            -4.5944e-3 / 2.0,
            5e-3,
        );
        assert_below(&result, "probes.0.rotation", 1e-9);
    }
    let bedded = solve(
        &case("rings"),
        &[
            "model=bedded-beam",
            "material.bedding=500",
            "boundary={ top.force.y = -2 }",
        ],
    );
    assert_below(&bedded, "probes.0.displacement.0", 1e-9);
    let on_given_mesh = solve(&case("resting-slabs"), &["mesh.cells=2"]);
    assert_close(number(&on_given_mesh, "levels.0.energy"), 0.0309023, 1e-3);
    refused(
        &case("rings"),
        &["boundary={ top.force.y = -2, bottom.force.y = 1.99 }"],
        &["mechanism", "loads drive it"],
    );
    refused(
        &case("resting-slabs"),
        &["load.body=[0.01, 0, 0]"],
        &["mechanism", "on level", "translation along x"],
    );
}

#[test]
fn the_envelope_names_the_combination_that_governs() {
    let combinations =
        "combinations={ heavy = { dead = 1.35 }, sunk = { dead = 1, settlement = 1.5 } }";
    let result = solve(&case("settlement"), &[combinations]);
    let moment = &result["envelope"]["levels"][0]["extremes"]["moment"];
    assert_eq!(
        (&moment["max_in"], &moment["min_in"]),
        (&"heavy".into(), &"sunk".into())
    );
    assert_close(number(moment, "max"), 1.35 * 48.75, 1e-6);
    assert_close(
        number(&result, "envelope.levels.0.reactions.pier.force.1.min"),
        76.7143 - 1.5 * 7.73527,
        1e-5,
    );
    assert!(
        stdout(run(&["solve", &case("settlement"), "--set", combinations])).contains("in `sunk`")
    );
}

#[test]
fn the_table_of_members_has_reactions_and_extremes() {
    let folder = Scratch::new();
    stdout(run(&[
        "solve",
        &case("parabolas"),
        "--out",
        &folder.path("out"),
    ]));
    let table = folder.read("out/response.csv");
    let (names, first) = (table.lines().next().unwrap(), table.lines().nth(1).unwrap());
    let column = |name: &str| {
        names
            .split(',')
            .zip(first.split(','))
            .find(|own| own.0 == name)
            .unwrap()
            .1
            .parse::<f64>()
            .unwrap()
    };
    assert_close(column("left.force.x"), 36.3704, 1e-4);
    assert_close(column("mass"), 3.07818, 1e-4);
    assert_close(column("normal_force.min"), -39.3765, 1e-4);
}

#[test]
fn a_mesh_of_one_curve_or_of_triangles_is_one_member() {
    let folder = Scratch::new();
    let file = |names: &str, nodes: &[String], elements: &[String]| {
        let numbered = |lines: &[String]| {
            lines
                .iter()
                .zip(1..)
                .map(|(line, tag)| format!("{tag} {line}\n"))
                .collect::<String>()
        };
        let sections = format!(
            "$Nodes\n{}\n{}$EndNodes\n$Elements\n{}\n{}$EndElements",
            nodes.len(),
            numbered(nodes),
            elements.len(),
            numbered(elements)
        );
        format!(
            "mesh.file={}",
            folder.write(
                "one.msh",
                format!(
                    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n{names}\n$EndPhysicalNames\n{sections}\n"
                )
            )
        )
    };
    // A knee whose second line runs backwards.
    let nodes = ["0 0 0", "0 3 0", "4 3 0"].map(String::from);
    let knee = file(
        "0 1 \"root\"\n0 2 \"tip\"",
        &nodes,
        &["15 2 1 1 1", "15 2 2 2 3", "1 2 3 3 1 2", "1 2 3 4 3 2"].map(String::from),
    );
    let rest = [
        "geometry={}",
        "output={}",
        "boundary={ root.support = 'clamped', tip.force = [0, -1] }",
    ];
    let result = solve(
        &case("point-force"),
        &[
            &rest[..],
            &[&knee, "material={ young = 1, area = 1, inertia = 1 }"],
        ]
        .concat(),
    );
    assert_close(
        number(&result, "energy"),
        (64.0 / 3.0 + 16.0 * 3.0 + 3.0) / 2.0,
        1e-8,
    );
    assert_close(number(&result, "levels.0.reactions.root.moment"), 4.0, 1e-8);
    assert_close(number(&result, "extremes.moment.max"), 4.0, 1e-8);

    // A strip that leans out of every plane of coordinates, with a moment on its end.
    let nodes = ["0 0 0", "3 0 4", "3 1 4", "0 1 0"].map(String::from);
    let strip = file(
        "1 1 \"root\"\n1 2 \"tip\"",
        &nodes,
        &[
            "1 2 1 1 1 4",
            "1 2 2 2 2 3",
            "2 2 3 3 1 2 3",
            "2 2 3 3 1 4 3",
        ]
        .map(String::from),
    );
    let rest = [
        "geometry={}",
        "output={}",
        "boundary={ root.support = 'clamped', tip.moment = 2 }",
    ];
    let result = solve(
        &case("central-force"),
        &[
            &rest[..],
            &[
                &strip,
                "material={ young = 12, thickness = 1, poisson = 0 }",
            ],
        ]
        .concat(),
    );
    assert_close(number(&result, "energy"), 2.0 * 2.0 * 5.0 / 2.0, 1e-6);
    assert_close(number(&result, "volume"), 5.0, 1e-12);
}

#[test]
fn what_cannot_be_posed_is_refused_with_the_reason() {
    let table: [(&str, &[&str], &[&str]); 16] = [
        (
            "parabolas",
            &["solver.method=bulk"],
            &["geometry.member", "may meet"],
        ),
        ("parabolas", &["mesh.shape=tri"], &["mesh.shape", "bulk"]),
        (
            "parabolas",
            &["geometry.level_set=y"],
            &["one or the other"],
        ),
        (
            "parabolas",
            &["geometry.member=y - c"],
            &["geometry.member", "`=`"],
        ),
        (
            "parabolas",
            &["output.probes=[[0, 4]]"],
            &["output.probes.0", "name its level"],
        ),
        (
            "parabolas",
            &["output.probes=[{ level = 3, at = [0, 4] }]"],
            &["(0, 4)", "level 3"],
        ),
        (
            "three-hinges",
            &["geometry.places.quarter=y = 3"],
            &["`quarter` misses", "level 2"],
        ),
        (
            "three-hinges",
            &["boundary.quarter={ hinge = true }"],
            &["mechanism", "on level", "the hinge `"],
        ),
        (
            "three-hinges",
            &["boundary.crown.moment=1"],
            &["boundary.crown.hinge", "boundary.crown.moment"],
        ),
        (
            "gerber",
            &["geometry.places.pier=x > 6"],
            &["geometry.places.pier", "needs an equation"],
        ),
        (
            "gerber",
            &["geometry.places.pier=y = 0.5"],
            &["geometry.places.pier", "whole stretch"],
        ),
        (
            "gerber",
            &["geometry.places.left=x = 1"],
            &["geometry.places.left", "name of a bound"],
        ),
        (
            "settlement",
            &["load_cases.settlement.boundary.pier.displacement.x=0.1"],
            &["displacement.x", "does not hold"],
        ),
        (
            "settlement",
            &["combinations.uls.daed=1"],
            &["`daed`", "`dead`"],
        ),
        (
            "four-columns",
            &["boundary.south_west.support=clamped"],
            &["south_west", "point of a shell"],
        ),
        (
            "springs",
            &["boundary.right.spring.y=-1"],
            &["spring.y", ">= 0"],
        ),
    ];
    table
        .iter()
        .for_each(|(name, settings, words)| refused(&case(name), settings, words));
}
