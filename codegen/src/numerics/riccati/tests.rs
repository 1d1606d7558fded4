use super::*;

fn diagonal(entries: &[f64]) -> Dense {
    Dense::from_fn(entries.len(), entries.len(), |i, j| if i == j { entries[i] } else { 0.0 })
}

/// With no weight on the states of a diagonal plant, the inverse of P is the Cauchy matrix 1 / (a_i a_j - 1).
#[test]
fn close_unstable_poles_give_the_closed_form_in_any_units() {
    let poles = [1.125, 1.140625, 1.15625, 1.171875, 1.1875, 1.203125];
    let n = poles.len();
    let factor = |i: usize| {
        let others: f64 = (0..n).filter(|&k| k != i).map(|k| poles[i] - poles[k]).product();
        poles.iter().map(|pole| poles[i] * pole - 1.0).product::<f64>() / others
    };
    for ratio in [1.0f64, 1024.0] {
        let unit = |i: usize| ratio.powi(i as i32 - 2);
        let b = Dense::from_fn(n, 1, |i, _| 1.0 / unit(i));
        let p = solve_riccati(&diagonal(&poles), &b, &Dense::zeros(n, n), &diagonal(&[1.0])).unwrap();
        let exact =
            Dense::from_fn(n, n, |i, j| factor(i) * factor(j) * unit(i) * unit(j) / (poles[i] * poles[j] - 1.0));
        assert!((&p - &exact).component_div(&exact).amax() < 1e-9, "{p}{exact}");
    }
}

/// A free input stops the position after two steps, so the cost is p^2 + (p + dt v)^2.
#[test]
fn a_free_input_gives_the_deadbeat_cost() {
    let dt = 1e-4;
    let (a, b) = (Dense::from_row_slice(2, 2, &[1.0, dt, 0.0, 1.0]), Dense::from_row_slice(2, 1, &[0.0, dt]));
    let p = solve_riccati(&a, &b, &diagonal(&[1.0, 0.0]), &diagonal(&[0.0])).unwrap();
    let exact = Dense::from_row_slice(2, 2, &[2.0, dt, dt, dt * dt]);
    assert!((&p - &exact).component_div(&exact).amax() < 1e-10, "{p}");
}

#[test]
fn a_mode_beyond_reach_is_named_only_if_the_cost_sees_it() {
    for pole in [1.0, 1.5] {
        let (a, b, r) = (diagonal(&[0.0, pole]), Dense::from_row_slice(2, 1, &[1.0, 0.0]), diagonal(&[1.0]));
        let cause = solve_riccati(&a, &b, &diagonal(&[3.0, 1.0]), &r).unwrap_err();
        assert!(matches!(cause, NoSolution::Unstabilisable(Mode { growth, state: 1 }) if (growth - pole).abs() < 1e-9));
        assert_eq!(solve_riccati(&a, &b, &diagonal(&[3.0, 0.0]), &r).unwrap(), diagonal(&[3.0, 0.0]));
    }
}
