//! `mpcgen check --bound`: the iterations that Theorems 1 and 2 of the PIPG paper guarantee.

use crate::Error;
use crate::plan::{Method, PaperConstants, Plan};
use crate::problem::{MethodChoice, Problem};
use crate::spec::spelling::number;

#[derive(clap::Args)]
#[group(id = "BoundArgs")]
pub(super) struct Args {
    /// Also print the iterations in which the paper's two methods are sure to reach this accuracy
    #[arg(long, value_name = "EPS", requires = "radius", value_parser = positive, allow_negative_numbers = true)]
    bound: Option<f64>,
    /// For --bound: the most by which the start differs from the primal-dual optimum
    #[arg(long, value_name = "R", requires = "bound", value_parser = positive, allow_negative_numbers = true)]
    radius: Option<f64>,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| *value > 0.0 && value.is_finite()).ok_or("give a finite number above zero")
}

/// Titles and their values; none without the option.
pub(super) fn lines(args: &Args, problem: &Problem) -> Result<Vec<(String, String)>, Error> {
    let Some((accuracy, radius)) = args.bound.zip(args.radius) else { return Ok(Vec::new()) };
    if !problem.tangents().is_empty() {
        return Err(Error::input(
            "the paper's bounds are for linear models, but this one is nonlinear",
            "leave out --bound",
        ));
    }
    let (PaperConstants { mu, lambda, sigma }, beta) = constants(problem)?;
    // Each theorem bounds half a squared norm by V / growth(k), and V is at most its larger coefficient times R^2.
    let needed = |coefficients: [f64; 2]| 2.0 * coefficients[0].max(coefficients[1]) * (radius / accuracy).powi(2);
    let counts =
        |violation: String, distance: String| format!("{violation} for the violation, {distance} for the distance");

    let v = needed([(beta * sigma + lambda) / 2.0, 0.5 / beta]);
    let constant = counts(least(v, |k| beta * k), least(v, |k| k)) + &format!(" (Theorem 1, beta = {})", number(beta));
    let varying = if mu > 0.0 {
        // The V of the theorem's proof, not the one in its statement.
        let v = needed([(mu + 2.0 * lambda) / 4.0, sigma / mu]);
        let violation = least(v, |k| mu * mu * k * (k * k + 6.0 * k + 11.0) / (12.0 * lambda * sigma));
        counts(violation, least(v, |k| mu * k * (k + 5.0) / (4.0 * lambda))) + " (Theorem 2)"
    } else {
        "none: Theorem 2 needs mu above zero".into()
    };
    let (accuracy, radius) = (number(accuracy), number(radius));
    let lines = [
        ("paper-constant", constant),
        ("paper-varying", varying),
        (
            "  violation",
            format!("|Gz - g| <= {accuracy} after that many iterations, with solver.average = \"violation\""),
        ),
        (
            "  distance",
            format!("|z - z*|_H <= {accuracy} after that many iterations, with solver.average = \"distance\""),
        ),
        ("  assumes", format!("an optimum (z*, w*) with |z - z*|^2 + |w - w*|^2 <= {radius}^2 at the start,")),
        ("", "which is zero when cold; tolerance = 0; and exact arithmetic".into()),
    ];
    Ok(lines.map(|(title, value)| (title.into(), value)).into())
}

/// Those of the solver that the paper's methods would give, with beta, if the theorems cover it.
fn constants(problem: &Problem) -> Result<(PaperConstants, f64), Error> {
    let mut problem = problem.clone();
    problem.options.method = MethodChoice::PaperConstant;
    let plan = Plan::new(&problem)?;
    let Method::Paper { splitting, bounds, .. } = &plan.method else { unreachable!("the method was just set") };
    if !splitting.multiplied.is_empty() {
        return Err(Error::at_key(
            "constraints",
            "the paper's theorems do not cover this problem: a constraint is met through multipliers, not by projection",
            "they need hard sets that do not overlap, on states or inputs; `mpcgen simulate` measures any other's work",
        ));
    }
    if bounds.sigma.is_runtime() || bounds.lambda.is_runtime() {
        return Err(Error::at_key(
            if bounds.sigma.is_runtime() { "dynamics" } else { "cost" },
            "no count holds for every value of these parameters, since the step sizes follow them",
            "put constants in their place, as in --set 'cost.R=1', for each case that matters",
        ));
    }
    Ok((plan.paper_constants(), bounds.beta))
}

/// The least k at which a rising function reaches the target.
fn least(target: f64, growth: impl Fn(f64) -> f64) -> String {
    const MOST: u64 = 1_000_000_000_000_000;
    let (mut short, mut enough) = (0, MOST + 1);
    while enough - short > 1 {
        let middle = short.midpoint(enough);
        if growth(middle as f64) >= target { enough = middle } else { short = middle }
    }
    if enough > MOST { format!("over {MOST:e}") } else { enough.to_string() }
}
