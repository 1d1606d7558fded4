//! Each kind of error points at the offending token. `TRYBUILD=overwrite` renews the expected messages.

#[test]
#[ignore = "builds mpcgen again; .ci/run runs it"]
fn errors_point_at_their_tokens() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
