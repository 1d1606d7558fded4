//! Each kind of error points at the offending token. `TRYBUILD=overwrite` renews the expected messages.

#[test]
fn errors_point_at_their_tokens() {
    // trybuild builds mpcgen again, with the workspace's profiles. Unoptimised, that takes half as long.
    let config = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("tests/trybuild/.cargo");
    std::fs::create_dir_all(&config).unwrap();
    std::fs::write(config.join("config.toml"), "profile.dev.package.mpcgen.opt-level = 0").unwrap();

    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
