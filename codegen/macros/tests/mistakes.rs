//! One mistake in a form gives one error, at the user's token.

#[test]
fn mistakes_in_forms() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
