//! Solves a spec's instances with Clarabel, and says when its answer cannot be held against another solver.

mod conic;
pub mod plant;
mod sets;

use crate::instance::Instance;
use crate::spec::{Kind, Spec, evaluate};
use clarabel::solver::SolverStatus;
use conic::{Affine, Cone, Optimum, Program, Role, dot, minus, product};

/// Limits that cannot all be tightened by this much, in units of the variables, are only just feasible.
const FEASIBLE_MARGIN: f64 = 1e-4;
/// Limits that have to be loosened by this much are clearly infeasible.
const INFEASIBLE_MARGIN: f64 = 1e-2;
/// Two differently scaled runs of Clarabel have to agree on u_0 to this, in its units.
const AGREEMENT: f64 = 2e-5;
/// The same, for the last two of the runs about its own answer.
const CLOSE_AGREEMENT: f64 = 2e-4;

#[derive(Clone, Debug)]
pub struct Solution {
    pub u: Vec<Vec<f64>>,
    pub x: Vec<Vec<f64>>,
    pub objective: f64,
}

#[derive(Clone, Debug)]
pub enum Verdict {
    Solved(Solution),
    Infeasible,
    /// So near the edge of feasibility that a tolerance decides the status.
    Borderline,
    /// Clarabel failed, or disagreed with itself.
    Unsure,
}

/// The typical size of each state and input.
#[derive(Clone, Debug)]
pub struct Units {
    pub x: Vec<f64>,
    pub u: Vec<f64>,
}

pub struct Oracle<'a> {
    spec: &'a Spec,
    units: Units,
}

/// u_{-1}..u_{T-1} and x_0..x_T; the first of each is a constant.
struct Trajectory {
    u: Vec<Vec<Affine>>,
    x: Vec<Vec<Affine>>,
}

impl<'a> Oracle<'a> {
    pub fn new(spec: &'a Spec) -> Self {
        Self::with_units(spec, Units { x: vec![1.0; spec.nx], u: vec![1.0; spec.nu] })
    }

    pub fn with_units(spec: &'a Spec, units: Units) -> Self {
        Self { spec, units }
    }

    /// A missing `u_prev` counts as zero.
    pub fn judge(&self, instance: &Instance) -> Verdict {
        let (program, trajectory) = self.pose(instance);
        let Some(solution) = best_solution(&program, &trajectory, true) else {
            return match program.margin(true) {
                Some(margin) if margin < -INFEASIBLE_MARGIN => Verdict::Infeasible,
                Some(margin) if margin < FEASIBLE_MARGIN => Verdict::Borderline,
                _ => Verdict::Unsure,
            };
        };
        let agrees = |other: Solution| self.agree(&other, &solution, AGREEMENT);
        match program.margin(false) {
            Some(margin) if margin < FEASIBLE_MARGIN => Verdict::Borderline,
            Some(_) if best_solution(&program, &trajectory, false).is_some_and(agrees) => Verdict::Solved(solution),
            _ => Verdict::Unsure,
        }
    }

    /// One quick run of Clarabel, which may be some digits off. `Borderline` is never the answer.
    pub fn estimate(&self, instance: &Instance) -> Verdict {
        let (program, trajectory) = self.pose(instance);
        match program.solve(1e-9, true) {
            Ok(optimum) => Verdict::Solved(trajectory.solution(&optimum)),
            Err(SolverStatus::PrimalInfeasible) => Verdict::Infeasible,
            Err(_) => Verdict::Unsure,
        }
    }

    /// As `judge`, but Clarabel solves again about its own answer, which restores the digits that a large cost takes.
    pub fn judge_closely(&self, instance: &Instance) -> Verdict {
        let (program, trajectory) = self.pose(instance);
        // A huge x0 spoils the margin, and has no bearing on it unless a hard limit reads the states.
        let reads_states = |table| self.spec.signals(table).iter().any(|s| matches!(s.0, Kind::State | Kind::Output));
        let needs_x0 = self.spec.constraints().iter().any(|table| table.get("soft").is_none() && reads_states(table));
        let x0 = if needs_x0 { instance.x0.clone() } else { vec![0.0; instance.x0.len()] };
        let limits = self.pose(&Instance { x0, ..instance.clone() }).0;
        match limits.margin(false).or_else(|| limits.margin(true)) {
            Some(margin) if margin >= FEASIBLE_MARGIN => {}
            Some(_) if limits.margin(true).is_some_and(|margin| margin < -FEASIBLE_MARGIN) => {
                return Verdict::Infeasible;
            }
            Some(_) => return Verdict::Borderline,
            None => return Verdict::Unsure,
        }
        let Some(mut optimum) = [true, false].into_iter().find_map(|scaled| tightest(&program, scaled)) else {
            return Verdict::Unsure;
        };
        let mut solutions = vec![trajectory.solution(&optimum)];
        for gain in [1.0, 1e3, 1e6] {
            let moved = program.about(&optimum.point, gain);
            let Some(step) = [true, false].into_iter().find_map(|scaled| tightest(&moved, scaled)) else { continue };
            optimum.point.iter_mut().zip(step.point).for_each(|(value, step)| *value += step);
            optimum.objective += step.objective / gain;
            solutions.push(trajectory.solution(&optimum));
        }
        match &solutions[..] {
            [.., before, last] if self.agree(before, last, CLOSE_AGREEMENT) => Verdict::Solved(last.clone()),
            _ => Verdict::Unsure,
        }
    }

    /// The optimum, and the best plan whose u_0 is within `reach` of `first`.
    pub fn best_and_nearby(&self, instance: &Instance, first: &[f64], reach: f64) -> Option<[Solution; 2]> {
        let (mut program, z) = self.pose(instance);
        let least = |program: &Program| [true, false].into_iter().find_map(|scaled| best_solution(program, &z, scaled));
        let best = least(&program)?;
        let below = minus(&z.u[1], first.iter().map(|u| u - reach).collect::<Vec<_>>());
        let above = minus(&first.iter().map(|u| (u + reach).into()).collect::<Vec<_>>(), z.u[1].clone());
        below.into_iter().chain(above).for_each(|room| program.nonnegative(Role::Definition, room));
        Some([best, least(&program)?])
    }

    fn agree(&self, a: &Solution, b: &Solution, share: f64) -> bool {
        (0..self.spec.nu).all(|i| (a.u[0][i] - b.u[0][i]).abs() <= share * self.units.u[i])
    }

    /// The optimum of an instance that is known to have one.
    pub fn solve(&self, instance: &Instance) -> Solution {
        let (program, trajectory) = self.pose(instance);
        let solution = [true, false].into_iter().find_map(|scaled| best_solution(&program, &trajectory, scaled));
        solution.unwrap_or_else(|| panic!("Clarabel finds no optimum of {} for {instance:?}", self.spec.name))
    }

    /// For each element of u_0 (`Kind::Input`) or du_0 (`Kind::Rate`), the interval that the hard boxes leave it.
    pub fn first_limits(&self, kind: Kind, instance: &Instance) -> Vec<(f64, f64)> {
        let mut limits = vec![(f64::NEG_INFINITY, f64::INFINITY); self.spec.nu];
        for table in self.spec.constraints() {
            let set = sets::Row { table, row: 0, instance };
            if set.word("set") != "box" || table.get("soft").is_some() || !self.spec.times(table).0.contains(&0) {
                continue;
            }
            let signals = self.spec.signals(table);
            for (&(_, i), (lower, upper)) in signals.iter().zip(set.bounds(signals.len())).filter(|(s, _)| s.0 == kind)
            {
                limits[i] = (limits[i].0.max(lower), limits[i].1.min(upper));
            }
        }
        limits
    }

    fn pose(&self, instance: &Instance) -> (Program, Trajectory) {
        let spec = self.spec;
        let mut program = Program::default();
        let constants = |values: &[f64]| vec![values.iter().map(|&value| value.into()).collect()];
        let u_prev = instance.u_prev.clone().unwrap_or(vec![0.0; spec.nu]);
        let mut z = Trajectory { u: constants(&u_prev), x: constants(&instance.x0) };
        for row in 0..spec.horizon {
            z.u.push(self.units.u.iter().map(|&unit| program.variable(unit)).collect());
            z.x.push(self.units.x.iter().map(|&unit| program.variable(unit)).collect());
            let step = plant::step(spec, row, instance);
            let free = minus(&z.x[row + 1], product(&step.a, &z.x[row]));
            for residual in minus(&minus(&free, product(&step.b, &z.u[row + 1])), step.c) {
                program.require(Cone::Zero, Role::Definition, vec![residual]);
            }
            if spec.table.get("moves").is_some_and(|moves| row as i64 >= moves.as_integer().unwrap()) {
                for change in self.signal(&z, Kind::Rate, row) {
                    program.require(Cone::Zero, Role::Definition, vec![change]);
                }
            }
            self.add_cost(&mut program, &z, row, instance);
        }
        for table in spec.constraints() {
            let (signals, (times, first)) = (spec.signals(table), spec.times(table));
            for t in times {
                let v: Vec<Affine> = signals.iter().map(|&(kind, i)| self.signal(&z, kind, t).swap_remove(i)).collect();
                sets::constrain(&mut program, sets::Row { table, row: t - first, instance }, &v);
            }
        }
        (program, z)
    }

    fn add_cost(&self, program: &mut Program, z: &Trajectory, row: usize, instance: &Instance) {
        let spec = self.spec;
        for (key, kind, t) in
            [("x_price", Kind::State, row + 1), ("y_price", Kind::Output, row + 1), ("u_price", Kind::Input, row)]
        {
            if let Some(price) = spec.cost(key) {
                program
                    .add_linear(dot(evaluate(price, row, instance).vector(spec.size(kind)), &self.signal(z, kind, t)));
            }
        }
        let terminal = if row + 1 == spec.horizon { plant::terminal_weight(spec, instance) } else { None };
        for (key, kind, t, reference) in [
            ("Q", Kind::State, row + 1, &instance.x_ref),
            ("Qy", Kind::Output, row + 1, &instance.y_ref),
            ("R", Kind::Input, row, &instance.u_ref),
            ("R_rate", Kind::Rate, row, &None),
        ] {
            let size = spec.size(kind);
            let weight = match (&terminal, kind) {
                (Some(terminal), Kind::State) => terminal.clone(),
                (Some(_), Kind::Output) => continue,
                _ => plant::weight(spec, key, size, row, instance),
            };
            let target = reference.as_ref().map_or(vec![0.0; size], |given| given.at_row(row, 1).vector(size));
            program.add_quadratic(&weight, &minus(&self.signal(z, kind, t), target));
        }
    }

    fn signal(&self, z: &Trajectory, kind: Kind, t: usize) -> Vec<Affine> {
        match kind {
            Kind::State => z.x[t].clone(),
            Kind::Input => z.u[t + 1].clone(),
            Kind::Rate => minus(&z.u[t + 1], z.u[t].clone()),
            Kind::Output => product(&self.spec.outputs, &z.x[t]),
        }
    }
}

impl Trajectory {
    fn solution(&self, Optimum { point, objective }: &Optimum) -> Solution {
        let values =
            |rows: &[Vec<Affine>]| rows.iter().map(|row| row.iter().map(|v| v.value(point)).collect()).collect();
        Solution { u: values(&self.u[1..]), x: values(&self.x[1..]), objective: *objective }
    }
}

/// At the tightest tolerance that Clarabel reaches.
fn tightest(program: &Program, equilibrate: bool) -> Option<Optimum> {
    let mut attempts = [1e-12, 1e-10, 1e-9, 1e-8].into_iter().map(|tolerance| program.solve(tolerance, equilibrate));
    attempts.find(|result| matches!(result, Ok(_) | Err(SolverStatus::PrimalInfeasible)))?.ok()
}

fn best_solution(program: &Program, z: &Trajectory, equilibrate: bool) -> Option<Solution> {
    tightest(program, equilibrate).map(|optimum| z.solution(&optimum))
}
