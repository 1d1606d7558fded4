//! Each key for linear plants, against the same problem written out by hand and solved by Clarabel.

use mpcgen_tests::accuracy::distance;
use mpcgen_tests::array::Array;
use mpcgen_tests::each::check_each;
use mpcgen_tests::ensure;
use mpcgen_tests::harness::{Compiled, Mpcgen, Script, Target, output_of};
use mpcgen_tests::oracle::{Oracle, Solution};
use mpcgen_tests::spec::Spec;
use serde_json::{Value, json};
use std::fs;

/// A spec with the new keys, and a run of its instances, each with the answer of its form by hand.
struct Twin {
    text: String,
    /// Of the spec's own states. Only if `shows_states` are they the first of those by hand.
    nx: usize,
    shows_states: bool,
    solves: Vec<(Value, Solution)>,
}

impl Twin {
    fn new(nx: usize, text: &str) -> Self {
        Self {
            text: format!("name = 'twin'\n{text}"),
            nx,
            shows_states: !text.contains("transfer"),
            solves: Vec::new(),
        }
    }

    fn solving(mut self, instance: Value, by_hand: &str, its_instance: Value) -> Self {
        let spec = Spec::parse(&format!("name = 'by_hand'\n{by_hand}"));
        self.solves.push((instance, Oracle::new(&spec).solve(&serde_json::from_value(its_instance).unwrap())));
        self
    }

    /// For forms by hand that are in deviations from this x and u.
    fn about(mut self, x: &[f64], u: &[f64]) -> Self {
        for (_, solution) in &mut self.solves {
            for (rows, origin) in [(&mut solution.x, x), (&mut solution.u, u)] {
                rows.iter_mut().flat_map(|row| row.iter_mut().zip(origin)).for_each(|(value, origin)| *value += origin);
            }
        }
        self
    }

    /// The harness takes the sizes and the setters from a spec that it can read, so it gets one with the same.
    fn for_harness(&self) -> Spec {
        let (u, gives) =
            (&self.solves[0].1.u, |key| self.solves.iter().any(|(instance, _)| instance.get(key).is_some()));
        let mut text =
            format!("name = 'twin'\nhorizon = {}\ndynamics.B = {:?}\n", u.len(), vec![vec![0.0; u[0].len()]; self.nx]);
        text += &if gives("y_ref") { format!("outputs.C = [{:?}]\n", vec![0.0; self.nx]) } else { String::new() };
        text += if gives("u_prev") { "cost.R_rate = 0\n" } else { "" };
        text += if gives("d") { "d = { param = 'd', default = [0], per_stage = true }\n" } else { "" };
        let params = self.solves[0].0["params"].as_object().into_iter().flatten();
        text.extend(params.map(|(name, _)| format!("{name} = {{ param = '{name}', default = 0 }}\n")));
        Spec { text: self.text.clone(), ..Spec::parse(&text) }
    }

    fn interpreted(&self, mpcgen: &Mpcgen) -> Result<Vec<Solution>, String> {
        let (mut command, folder) = mpcgen.command("solve", &self.for_harness());
        let lines: String = self.solves.iter().map(|(instance, _)| format!("{instance}\n")).collect();
        fs::write(folder.path().join("run.jsonl"), lines).unwrap();
        let answer = |line| {
            let answer: Value = serde_json::from_str(line).unwrap();
            ensure!(answer["status"] == "solved", "{answer}");
            let [u, x] = ["u", "x"].map(|key| serde_json::from_value(answer[key].clone()).unwrap());
            Ok(Solution { u, x, objective: answer["objective"].as_f64().unwrap() })
        };
        output_of(command.arg("run.jsonl"))?.lines().map(answer).collect()
    }

    fn compiled(&self, mpcgen: &Mpcgen, target: Target) -> Result<Vec<Solution>, String> {
        let array = |value: &Value| serde_json::from_value::<Array>(value.clone()).unwrap();
        let mut script = Script::default();
        for (instance, _) in &self.solves {
            let fields = [instance, &instance["params"]].into_iter().filter_map(Value::as_object).flatten();
            for (name, value) in fields.filter(|(name, _)| !["x0", "params"].contains(&name.as_str())) {
                script = match array(value) {
                    rows if rows.depth() == 2 => {
                        (0..).zip(rows.items()).fold(script, |script, (t, row)| script.set_at(name, t, &row.flat()))
                    }
                    value => script.set(name, &value.flat()),
                };
            }
            // A reset must leave the inputs that are on their way.
            script = script.solve(&array(&instance["x0"]).flat()).reset();
        }
        let answers = Compiled::new(mpcgen, &self.for_harness(), target)?.run(&script)?;
        Ok(answers
            .into_iter()
            .map(|answer| Solution { u: answer.u, x: answer.x, objective: answer.objective })
            .collect())
    }

    fn judge(&self, answers: &[Solution], limit: f64) -> Result<(), String> {
        assert_eq!(answers.len(), self.solves.len());
        for (k, (answer, (_, expected))) in answers.iter().zip(&self.solves).enumerate() {
            ensure!(
                distance(&answer.u, &expected.u) < limit,
                "solve {k}: u is {:.4?}, not {:.4?}",
                answer.u,
                expected.u
            );
            if self.shows_states {
                let x: Vec<_> = expected.x.iter().map(|row| row[..self.nx].to_vec()).collect();
                ensure!(distance(&answer.x, &x) < limit, "solve {k}: x is {:.4?}, not {x:.4?}", answer.x);
            }
            let [got, expected] = [answer.objective, expected.objective];
            ensure!(
                (got - expected).abs() < limit * (1.0 + expected.abs()),
                "solve {k}: the cost is {got}, not {expected}"
            );
        }
        Ok(())
    }

    /// Under each of `methods` and in f32 in the interpreter, and compiled for each target.
    fn agrees(&self, methods: &[&str], targets: &[Target]) {
        let mpcgen = Mpcgen::built();
        let mut runs: Vec<_> = methods.iter().map(|method| (mpcgen.method(method), None, 1e-3)).collect();
        runs.push((mpcgen.precision("f32"), None, 1e-2));
        runs.extend(targets.iter().map(|&target| (mpcgen.clone(), Some(target), 1e-4)));
        check_each(runs, |(mpcgen, target, limit)| {
            let answers = target.map_or_else(|| self.interpreted(&mpcgen), |target| self.compiled(&mpcgen, target));
            answers
                .and_then(|answers| self.judge(&answers, limit))
                .map_err(|fault| format!("{mpcgen:?}, {target:?}: {fault}"))
        });
    }
}

const METHODS: &[&str] = &["active-set", "riccati", "pipg"];
const C: &[Target] = &[Target::PortableC];

/// By hand, `effort` is a state, so that row t has it at x_{t+1}; and the offset of `height` is in its numbers.
#[test]
fn named_outputs_with_feedthrough_and_offsets() {
    let written = "horizon = 6
        dynamics = { A = [[1, 0.1], [0, 0.9]], B = [[0], [0.5]] }
        outputs = { names = ['height', 'effort'], C = [[1, 0], [0.2, 1]], D = [[0], [2]], offset = { param = 'bias', default = [0, 0] } }
        cost = { Qy = [4, 0.3], R = 0.1, terminal = [9, 1], y_price = [0, 0.7] }
        constraints = [
          { on = 'effort', set = 'box', upper = 2.5, at = [0, 2] },
          { on = 'height', set = 'halfspace', normal = 2, upper = 21, soft = { quadratic = 50 } },
        ]";
    let by_hand = "horizon = 6
        dynamics = { A = [[1, 0.1, 0], [0, 0.9, 0], [0.2, 1, 0]], B = [[0], [0.5], [2]], c = [0, 0, -1] }
        cost = { Q = [4, 0, 0.3], R = 0.1, terminal = [9, 1, 0.3], x_price = [0, 0, 0.7] }
        constraints = [
          { on = 'x[2]', set = 'box', upper = 2.5, at = [1, 3] },
          { on = 'x[0]', set = 'halfspace', normal = [2], upper = 1, soft = { quadratic = 50 } },
        ]";
    let mut x_ref = vec![[3.0, 0.0, 1.0]; 6];
    x_ref[5] = [2.0, 0.0, 1.0];
    let instance = json!({ "x0": [0.3, -0.4], "x_ref": [2, 0], "y_ref": [13, 1], "params": { "bias": [10, -1] } });
    Twin::new(2, written)
        .solving(instance, by_hand, json!({ "x0": [0.3, -0.4, 0], "x_ref": x_ref }))
        .agrees(METHODS, &Target::QUICK);
}

#[test]
fn round_sets_on_outputs_with_offsets() {
    let written = |set| {
        format!(
            "horizon = 4
        dynamics = {{ A = [[1, 0], [0, 1]], B = [[1, 0], [0, 1]] }}
        outputs = {{ C = [[1, 0], [0, 1]], offset = [1, -2] }}
        cost = {{ Qy = 1, R = 0.5 }}
        constraints = [{{ on = 'y', {set} }}]"
        )
    };
    let by_hand = |set| written(set).replace(", offset = [1, -2]", "");
    for set in ["set = 'ball', radius = 1.5", "set = 'sublevel', function = 'norm1', level = 1.5"] {
        let twin = Twin::new(2, &written(set));
        let twin = twin.solving(
            json!({ "x0": [-1, 2], "y_ref": [3, 2] }),
            &by_hand(set),
            json!({ "x0": [0, 0], "y_ref": [3, 2] }),
        );
        twin.about(&[-1.0, 2.0], &[]).agrees(&["riccati", "pipg"], &[]);
    }
}

/// The first solve leaves the references, d and u_prev at their defaults.
#[test]
fn disturbances_about_an_operating_point() {
    let written = "horizon = 3
        disturbances = ['outside']
        dynamics = { continuous = true, dt = 0.5, A = [[-1, 0.5], [0, -2]], B = [[0], [3]], E = [[0.4], [0]] }
        outputs.C = [[1, 1]]
        operating_point = { x = [20, 35], u = 40, y = 70, d = 5 }
        cost = { Q = [0, 0.1], Qy = 2, R = 0.05, R_rate = 0.2 }
        constraints = [{ on = 'u', set = 'box', lower = 39, upper = 41 }, { on = 'y', set = 'box', upper = 72.2 }]";
    let by_hand = |d: [f64; 3]| {
        format!(
            "horizon = 3
        dynamics = {{ continuous = true, dt = 0.5, A = [[-1, 0.5], [0, -2]], B = [[0], [3]], c = {{ stages = {:?} }} }}
        outputs.C = [[1, 1]]
        cost = {{ Q = [0, 0.1], Qy = 2, R = 0.05, R_rate = 0.2 }}
        constraints = [{{ on = 'u', set = 'box', lower = -1, upper = 1 }}, {{ on = 'y', set = 'box', upper = 2.2 }}]",
            d.map(|d| [0.4 * (d - 5.0), 0.0])
        )
    };
    Twin::new(2, written)
        .solving(json!({ "x0": [21, 34.5] }), &by_hand([5.0; 3]), json!({ "x0": [1, -0.5] }))
        .solving(
            json!({ "x0": [20, 35], "d": [[3], [8], [12]], "y_ref": [74], "u_prev": [40.5] }),
            &by_hand([3.0, 8.0, 12.0]),
            json!({ "x0": [0, 0], "y_ref": [4], "u_prev": [0.5] }),
        )
        .about(&[20.0, 35.0], &[40.0])
        .agrees(METHODS, C);
}

#[test]
fn whole_steps_of_delay_are_remembered_and_reach_the_lqr_weight() {
    let written = "horizon = 5
        dynamics = { A = 1.1, B = [[1, 0.3]], delay = [2, 0] }
        cost = { Q = 1, R = [0.2, 1], terminal = 'lqr' }
        constraints = [{ on = 'u', set = 'box', lower = -1, upper = 1 }]";
    let by_hand = "horizon = 5
        dynamics = { A = [[1.1, 0, 1], [0, 0, 0], [0, 1, 0]], B = [[0, 0.3], [1, 0], [0, 0]] }
        cost = { Q = [1, 0, 0], R = [0.2, 1], terminal = 'lqr' }
        constraints = [{ on = 'u', set = 'box', lower = -1, upper = 1 }]";
    let solve = |twin: Twin, (x, u_prev, before): (f64, f64, f64)| {
        let instance = json!({ "x0": [x], "u_prev": [u_prev, 9], "u_ref": [0.1, 0] });
        twin.solving(instance, by_hand, json!({ "x0": [x, u_prev, before], "u_ref": [0.1, 0], "x_ref": [0, 0.1, 0.1] }))
    };
    [(1.0, 0.4, 0.4), (2.0, -0.7, 0.4), (-1.0, 0.2, -0.7)]
        .into_iter()
        .fold(Twin::new(1, written), solve)
        .agrees(METHODS, &Target::QUICK);
}

/// A lag 0.7 / (15 s + 1) at dt = 5, delayed by 7: its input acts for 3 of the step after next, and 2 of the following.
fn delayed_lag() -> (f64, [f64; 2]) {
    let decay = |time: f64| (-time / 15.0).exp();
    (decay(5.0), [0.7 * (1.0 - decay(3.0)), 0.7 * (decay(3.0) - decay(5.0))])
}

#[test]
fn a_continuous_delay_may_end_within_a_step() {
    let rest = "cost = { Qy = 1, R_rate = 0.1 }\nconstraints = [{ on = 'u', set = 'box', lower = -3, upper = 3 }]";
    let (a, [newer, older]) = delayed_lag();
    let by_hand = format!(
        "horizon = 8\n{rest}\noutputs.C = [[1, 0, 0]]
        dynamics = {{ A = [[{a}, {newer}, {older}], [0, 0, 0], [0, 1, 0]], B = [[0], [1], [0]] }}"
    );
    let written = format!(
        "horizon = 8\n{rest}\noutputs.C = 1
        dynamics = {{ continuous = true, dt = 5, A = {}, B = {}, delay = 7 }}",
        -1.0 / 15.0,
        0.7 / 15.0
    );
    Twin::new(1, &written)
        .solving(
            json!({ "x0": [0.2], "u_prev": [1], "y_ref": [1.5] }),
            &by_hand,
            json!({ "x0": [0.2, 1, 1], "u_prev": [1], "y_ref": [1.5] }),
        )
        .solving(
            json!({ "x0": [0.5], "u_prev": [-2], "y_ref": [1] }),
            &by_hand,
            json!({ "x0": [0.5, -2, 1], "u_prev": [-2], "y_ref": [1] }),
        )
        .agrees(METHODS, C);
}

#[test]
fn transfer_functions_with_a_delayed_disturbance() {
    let rest = "cost = { Qy = 1, R_rate = 0.1 }\nconstraints = [{ on = 'u', set = 'box', lower = -3, upper = 3 }]";
    let written = format!(
        "horizon = 8\n{rest}
        inputs = ['valve']\ndisturbances = ['feed']\noutputs.names = ['level']\ndynamics.dt = 5
        transfer = [
          {{ from = 'valve', to = 'level', num = [1.4], den = [30, 2], delay = 7 }},
          {{ from = 'feed', to = 'level', num = 0.5, den = 1, delay = 10 }},
        ]"
    );
    let (a, [newer, older]) = delayed_lag();
    let by_hand = |d: f64| {
        format!(
            "horizon = 8\n{rest}\noutputs.C = [[1, 0, 0, 0, 0.5]]
        [dynamics]
        A = [[{a}, {newer}, {older}, 0, 0], [0, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 1, 0]]
        B = [[0], [1], [0], [0], [0]]
        c = [0, 0, 0, {d}, 0]"
        )
    };
    let solve = |twin: Twin, [d, last, before]: [f64; 3]| {
        let instance = json!({ "x0": [0], "u_prev": [1], "y_ref": [1.5], "d": [d] });
        twin.solving(instance, &by_hand(d), json!({ "x0": [0, 1, 1, last, before], "u_prev": [1], "y_ref": [1.5] }))
    };
    [[1.0, 1.0, 1.0], [-1.0, 1.0, 1.0], [2.0, -1.0, 1.0]]
        .into_iter()
        .fold(Twin::new(1, &written), solve)
        .agrees(METHODS, C);
}

/// Five poles, of which the two integrators into `level` are one. The last function is 2 - 1 / (s + 1).
#[test]
fn transfer_functions_of_higher_order_with_shared_poles_and_feedthrough() {
    let written = "horizon = 6\ninputs = ['fill', 'drain']\noutputs.names = ['level', 'flow']\ndynamics.dt = 0.5
        transfer = [
          { from = 'fill', to = 'level', num = [1, 3], den = [1, 0.4, 4, 0] },
          { from = 'drain', to = 'level', num = [-2], den = [1, 0] },
          { from = 'drain', to = 'flow', num = [0, 2, 1], den = [1, 1] },
        ]
        observer.offset_free = false
        cost = { Qy = [1, 0], R = 0.1 }
        constraints = [{ on = 'flow', set = 'box', lower = -0.4 }]";
    let by_hand = "horizon = 6\noutputs.C = [[3, 1, 0, -2, 0]]\ncost = { Qy = 1, R = 0.1 }
        constraints = [{ on = ['x[4]', 'u[1]'], set = 'halfspace', normal = [-1, 2], lower = -0.4 }]
        [dynamics]
        continuous = true\ndt = 0.5
        A = [[0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, -4, -0.4, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, -1]]
        B = [[0, 0], [0, 0], [1, 0], [0, 1], [0, 1]]";
    Twin::new(4, written)
        .solving(
            json!({ "x0": [0, 0, 0, 0], "y_ref": [2, 0] }),
            by_hand,
            json!({ "x0": [0, 0, 0, 0, 0], "y_ref": [2] }),
        )
        .agrees(METHODS, C);
}

/// The integrators are one state, z^-2 is a delay, and the last function has only fast poles.
#[test]
fn discrete_transfer_functions() {
    let written =
        "horizon = 8\ninputs = ['fill', 'drain']\noutputs.names = ['level', 'flow']\ndynamics.continuous = false
        transfer = [
          { from = 'fill', to = 'level', variable = 'z', num = [0.2, 0.1], den = [1, -1.9, 0.9] },
          { from = 'drain', to = 'level', variable = 'z', num = [-1], den = [2, -2, 0, 0] },
          { from = 'drain', to = 'flow', variable = 'z', num = [1, 0.5], den = [1, -0.2, 0] },
        ]
        observer.offset_free = false
        cost = { Qy = [1, 2], R = 0.1 }
        constraints = [{ on = 'flow', set = 'box', lower = -0.4 }]";
    let by_hand = "horizon = 8\noutputs.C = [[0.2, 0.1, -0.5, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1, 0.5]]
        cost = { Qy = [1, 2], R = 0.1 }
        constraints = [{ on = 'y[1]', set = 'box', lower = -0.4 }]
        [dynamics]
        A = [[1.9, -0.9, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0, 0], [0, 0, 0, 0, 1, 0, 0],
             [0, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0.2, 0], [0, 0, 0, 0, 0, 1, 0]]
        B = [[1, 0], [0, 0], [0, 0], [0, 0], [0, 1], [0, 1], [0, 0]]";
    let (ours, theirs) = ([0; 4], [0; 7]);
    Twin::new(4, written)
        .solving(json!({ "x0": ours, "y_ref": [2, -1] }), by_hand, json!({ "x0": theirs, "y_ref": [2, -1] }))
        .agrees(METHODS, C);
}

#[test]
fn moves_hold_the_input() {
    let spec = |moves: &str, held: &[[usize; 2]]| {
        let held: String =
            held.iter().map(|at| format!("{{ on = 'du', set = 'point', value = 0, at = {at:?} }},")).collect();
        format!("horizon = 12\n{moves}
            dynamics = {{ A = [[1, 0.2], [0, 0.9]], B = [[0, 0.1], [0.2, 0]] }}
            cost = {{ Q = [10, 1], R = [0.1, 1] }}
            constraints = [{{ on = 'u', set = 'box', lower = -1, upper = 1 }}, {{ on = 'x[1]', set = 'box', lower = -0.5 }}, {held}]")
    };
    for (moves, held) in
        [("moves = 3", &[[3, 11]][..]), ("moves = [1, 2, 4]", &[[2, 2], [4, 11]]), ("moves = 1", &[[1, 11]])]
    {
        let solve = |twin: Twin, x0: [f64; 2]| twin.solving(json!({ "x0": x0 }), &spec("", held), json!({ "x0": x0 }));
        let targets = if held.len() > 1 { C } else { &[] };
        [[2.0, 0.0], [-0.5, 0.4]].into_iter().fold(Twin::new(2, &spec(moves, &[])), solve).agrees(METHODS, targets);
    }
}

/// With nothing estimated yet, the targets are the steady state x = y_ref, u = y_ref / 2 - d.
#[test]
fn offset_free_targets_follow_the_reference_and_the_disturbance() {
    let written = "horizon = 4\nobserver = {}\noutputs.C = 1\ndynamics = { A = 0.5, B = 1, E = 1 }
        cost = { Q = 0.5, Qy = 1, R = 3 }\nconstraints = [{ on = 'u', set = 'box', upper = 1.7 }]";
    let by_hand = "horizon = 4\noutputs.C = [[1]]\ndynamics = { A = [[0.5]], B = [[1]], c = [0.4] }
        cost = { Q = 0.5, Qy = 1, R = 3 }\nconstraints = [{ on = 'u', set = 'box', upper = 1.7 }]";
    let instance = json!({ "x0": [1], "y_ref": [4], "d": [0.4] });
    Twin::new(1, written)
        .solving(instance, by_hand, json!({ "x0": [1], "y_ref": [4], "x_ref": [4], "u_ref": [1.6] }))
        .agrees(METHODS, C);
}
