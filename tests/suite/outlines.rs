//! Members of any outline are meshed whole.

use crate::common::*;
use std::f64::consts::PI;

const SLAB: &str = "member = 'z = 0', inside = [0.3, 0.2, 0]";
const WALLS: &str = "walls = 'max(abs(x) / 4, abs(y) / 3) <= 1'";

/// The length or area of the member on level 1, which is the volume of a section of 1. Its weight loads it.
fn measure(family: &str, bounds: &str, folder: &Scratch) -> f64 {
    let is_beam = family.split("inside").nth(1).unwrap().matches(',').count() == 1;
    let (model, section) = if is_beam {
        ("beam", "area = 1, inertia = 1")
    } else {
        ("shell", "thickness = 1, poisson = 0")
    };
    let case = format!(
        "model = 'bedded-{model}'
        geometry = {{ {family}, levels = [0.9999, 1.0001], bounds = {{ {bounds} }} }}
        material = {{ young = 1, bedding = 1, {section} }}
        load.pressure = 1
        solver.accuracy = 0.9
        output.levels = [1]"
    );
    let output = run(&["solve", &folder.write("outline.toml", case), "--json"]);
    let result = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{family}, {bounds}: {}", stderr(&output)));
    number(&result, "levels.0.volume")
}

#[test]
fn slabs_may_have_notches_and_openings() {
    let slabs = [
        (format!("{WALLS}, notch = 'max(abs(x + 1) - 1, 1 - y) >= 0'"), 44.0),
        (format!("{WALLS}, stair = 'max(abs(x - 2), abs(y + 1)) >= 0.5', lift = 'max(abs(x + 2), abs(y - 1)) >= 0.7'"), 47.0 - 1.96),
        (format!("{WALLS}, a = '(x - 2)^2 + y^2 >= 0.25', b = '(x + 2.5)^2 + (y - 1)^2 / 2 >= 0.09'"), 48.0 - PI * (0.25 + 0.09 * 2f64.sqrt())),
        ("cross = 'min(max(abs(x) - 3, abs(y) - 1), max(abs(x) - 1, abs(y) - 3)) <= 0'".into(), 20.0),
        ("diamond = 'abs(x) + abs(y) <= 2'".into(), 8.0),
        ("star = 'sqrt(x^2 + y^2) <= 2 + 0.6 * cos(3 * atan2(y, x))'".into(), PI * 4.18),
        ("rim = 'x^2 + y^2 <= 9', bite = '(x + 3)^2 + y^2 >= 9', slot = 'max(abs(y - 1) - 0.25, abs(x - 1.5) - 0.5) >= 0'".into(), 3.0 * PI + 4.5 * 3f64.sqrt() - 0.5),
    ];
    let folder = Scratch::new();
    slabs
        .iter()
        .for_each(|(bounds, area)| assert_close(measure(SLAB, bounds, &folder), *area, 1e-5));
}

#[test]
fn members_may_be_closed_or_fall_apart() {
    let members = [
        (
            "level_set = 'max(abs(x), abs(y) / 2)', inside = [1, 0.3]",
            "",
            12.0,
        ),
        (
            "member = '(x - 7)^2 + y^2 = c^2', inside = [8.1, 0]",
            "",
            2.0 * PI,
        ),
        (
            "level_set = 'sqrt((x - 1)^2 + (y + 2)^2 + z^2)', inside = [1.6, -2, 0.8]",
            "",
            4.0 * PI,
        ),
        (
            "level_set = 'sqrt((sqrt(x^2 + y^2) - 3)^2 + z^2)', inside = [4, 0, 0]",
            "",
            12.0 * PI * PI,
        ),
        (
            "member = 'x^2 + y^2 + z^2 = c', inside = [0, 0.8, 0.6]",
            "foot = 'z >= 0', a = 'x <= 0.95 + 0 * z', top = 'z <= 0.96'",
            PI * (1.92 - 0.05),
        ),
    ];
    let folder = Scratch::new();
    members.iter().for_each(|(family, bounds, expected)| {
        assert_close(measure(family, bounds, &folder), *expected, 1e-5)
    });

    // From level 4 on, a ceiling cuts the crown out of each arch.
    let settings = [
        "geometry.bounds.ceiling=y <= 4",
        "boundary.ceiling.support=pinned",
        "output={ levels = [2, 6] }",
    ];
    let result = solve("tests/cases/members/parabolas.toml", &settings);
    assert!(result["levels"][0]["reactions"].get("ceiling").is_none());
    assert_close(
        number(&result, "levels.1.reactions.ceiling.feet.1.at.0"),
        5.0 / 3f64.sqrt(),
        1e-9,
    );
    assert_close(
        number(&result, "levels.1.reactions.ceiling.feet.0.at.0"),
        -5.0 / 3f64.sqrt(),
        1e-9,
    );
}

#[test]
fn a_portal_frame_has_the_thrust_of_the_force_method() {
    let case = "model = 'kirchhoff-beam'
        geometry = { member = 'max(abs(x) - 4, y - c) = 0', levels = [3, 5], inside = [0, 4], bounds.ground = 'y >= 0' }
        material = { young = 3e7, area = 1e3, inertia = 1e-3 }
        load.projected = [0, -10]
        boundary.ground.support = 'pinned'
        output.levels = [3, 4, 5]";
    let folder = Scratch::new();
    let result = solve(&folder.write("portal.toml", case), &[]);
    for (index, height) in [3.0, 4.0, 5.0].into_iter().enumerate() {
        let thrust = 10.0 * 64.0 / (4.0 * height * (2.0 * height / 8.0 + 3.0));
        let path = format!("levels.{index}.reactions.ground.feet.0.force.0");
        assert_close(number(&result, &path), thrust, 1e-5);
    }
}
