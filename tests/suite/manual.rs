//! The manual's cases give the results that it prints.

use crate::common::*;

/// The language and the text of each fenced block of a page.
fn blocks(path: &str) -> Vec<(String, String)> {
    let page = std::fs::read_to_string(in_repository(path)).unwrap();
    let fenced = page.split("```").skip(1).step_by(2);
    fenced
        .map(|block| block.split_once('\n').unwrap())
        .map(|(language, text)| (language.to_owned(), text.to_owned()))
        .collect()
}

/// The words of a line up to its estimated error, whose digits may be rounding.
fn words(line: &str) -> Vec<&str> {
    line.split('±').next().unwrap().split_whitespace().collect()
}

/// Joins the TOML blocks of a page to one case, and compares each block of text with what the case so far prints.
fn check_page(path: &str) {
    let (folder, mut case, mut compared) = (Scratch::new(), String::new(), 0);
    for (language, text) in blocks(path) {
        if language == "toml" {
            case += &text;
        } else if language == "text" {
            let output = run(&["solve", &folder.write("case.toml", &case)]);
            assert_eq!(stderr(&output), "", "{path}");
            let summary = stdout(output);
            let mut printed = summary.lines().map(words);
            for line in text.lines().filter(|line| *line != "...") {
                let is_printed = printed.any(|own| own == words(line));
                assert!(is_printed, "{path}: `{line}` is not in\n{summary}");
                compared += 1;
            }
        }
    }
    assert!(compared > 0, "{path} prints nothing");
}

#[test]
fn the_first_example_gives_its_numbers_with_no_warning() {
    check_page("README.md");
}

#[test]
fn the_tutorial_on_arches_gives_its_numbers() {
    let built_in = std::fs::read_to_string(in_repository("cases/parabolic-arches.toml")).unwrap();
    assert_eq!(blocks("docs/tutorial-arches.md")[0].1, built_in);
    check_page("docs/tutorial-arches.md");
}
