//! The oracle against answers that `benches/race/oracle.py` recorded, and the random families against their names.

use mpcgen_tests::accuracy::error;
use mpcgen_tests::case::{Case, Expected};
use mpcgen_tests::oracle::Oracle;
use mpcgen_tests::random::Family;

#[test]
fn agrees_with_the_recorded_answers() {
    for case in Case::benchmarks() {
        let oracle = Oracle::new(&case.spec);
        for (instance, expected) in case.instances.iter().zip(&case.expected).step_by(20) {
            let Expected::Solved { u0, objective, range } = expected else { panic!("all benchmarks are feasible") };
            let solution = oracle.solve(instance);
            let error = error(&solution.u[0], u0, range);
            assert!(error < 5e-5, "{}: u_0 is off by {error:e}", case.spec.name);
            assert!((solution.objective - objective).abs() < 1e-6 * (1.0 + objective), "{}", case.spec.name);
        }
    }
}

#[test]
fn a_seed_gives_one_case_and_most_instances_have_a_verdict() {
    for (family, name) in Family::ALL {
        let cases: Vec<Case> = (0..4).map(|seed| family.case(seed)).collect();
        assert_eq!(cases[0].spec.text, family.case(0).spec.text);
        let count =
            |wanted: fn(&Expected) -> bool| cases.iter().flat_map(|c| &c.expected).filter(|e| wanted(e)).count();
        let solved = count(|expected| matches!(expected, Expected::Solved { .. }));
        let infeasible = count(|expected| matches!(expected, Expected::Infeasible));
        assert!(solved >= 10 && solved + infeasible >= 18, "{name}: {solved} solved, {infeasible} infeasible of 24");
        assert!(family != Family::Infeasible || infeasible >= 8);
    }
}
