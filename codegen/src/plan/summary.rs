//! What the generator understood, in words.

use super::{Form, Method, Plan, Value};
use crate::problem::{Matrix, MethodChoice, Origin, Precision};

impl Plan {
    /// As a spec would name it.
    pub fn method_name(&self) -> &'static str {
        match &self.method {
            Method::Pipg { .. } | Method::SweptPipg => "pipg",
            Method::Paper { .. } if self.problem.options.method == MethodChoice::PaperConstant => "paper-constant",
            Method::Paper { .. } => "paper-varying",
            Method::Riccati => "riccati",
            Method::ActiveSet(_) => "active-set",
        }
    }

    pub fn method_in_full(&self) -> String {
        let what = match &self.method {
            Method::Riccati => "Newton steps, each solved by a Riccati sweep",
            Method::ActiveSet(_) => "the dual active-set method of Goldfarb and Idnani",
            Method::Pipg { .. } => "the proportional-integral projected gradient method, scaled and restarted",
            Method::SweptPipg => {
                "the proportional-integral projected gradient method, with a Riccati sweep for its step"
            }
            Method::Paper { .. } => "the proportional-integral projected gradient method, as first published",
        };
        let around = if self.sequential.is_some() { ", on one linearization after another" } else { "" };
        format!("{} ({what}){around}", self.method_name())
    }

    /// Titles and their values.
    pub fn summary(&self) -> Vec<(String, String)> {
        let (problem, model) = (&self.problem, &self.model);
        let cost = &problem.cost;
        let matrices =
            [("A", Some(&problem.a)), ("B", Some(&problem.b)), ("C", Some(&problem.outputs)), ("Q", Some(&cost.q))];
        let weights = [
            ("Qy", Some(&cost.qy)),
            ("R", Some(&cost.r)),
            ("R_rate", cost.r_rate.as_ref()),
            ("terminal", cost.terminal.as_ref()),
        ];
        let kept = |(name, matrix): (&str, Option<&Matrix>)| {
            let entries = &matrix.filter(|matrix| matrix.rows > 0)?.entries;
            Some(format!("{name} {} of {}", entries.iter().filter(|entry| !entry.is_zero()).count(), entries.len()))
        };
        let rows: usize = model.blocks.iter().map(|block| block.forms.len() * block.rows.len()).sum();
        let varies =
            model.matrix_values().chain(model.block_forms().flat_map(Form::coefficients)).any(Value::is_runtime);
        let constant =
            |value: f64| format!("{value}{}", if varies { " (with the parameters at their defaults)" } else { "" });
        let list = |names: &[String]| format!("{} ({})", names.len(), names.join(", "));
        let mut lines = vec![("name", problem.name.clone()), ("horizon", model.horizon.to_string())];
        lines.extend([("states", list(problem.own_states())), ("inputs", list(&problem.inputs))]);
        let controller = &problem.controller;
        lines.extend(controller.disturbances.map(|param| ("disturbances", list(&problem.params[param].elements))));
        lines.extend((problem.ny() > 0).then(|| ("outputs", problem.ny().to_string())));
        lines.extend(
            (!controller.past.is_empty())
                .then(|| ("added states", list(&problem.states[problem.own_states().len()..]))),
        );
        let declared = problem.params.iter().filter(|param| param.origin == Origin::Declared);
        let params: Vec<_> = declared.map(|param| param.name.clone()).collect();
        lines.extend((!params.is_empty()).then(|| ("parameters", list(&params))));
        if let Some(observer) = &controller.observer {
            lines.push(("measured", list(&observer.names)));
            lines.extend(observer.offsets.map(|param| ("estimated offsets", list(&problem.params[param].elements))));
            let gain: Vec<Vec<_>> = observer.gain.row_iter().map(|row| row.iter().copied().collect()).collect();
            lines.push(("observer gain", format!("{gain:?}")));
        }
        lines.extend([
            ("variables", (model.horizon * model.width()).to_string()),
            ("constraint rows", rows.to_string()),
            ("nonzeros", matrices.into_iter().chain(weights).filter_map(kept).collect::<Vec<_>>().join(", ")),
        ]);
        if self.sequential.is_none() {
            let constants = self.paper_constants();
            lines.extend([
                ("mu", constant(constants.mu)),
                ("lambda", constant(constants.lambda)),
                ("sigma", constant(constants.sigma)),
                (
                    "  which are",
                    "the cost's least and greatest curvature, and the squared norm of the constraints' matrix.".into(),
                ),
                ("", "They size the steps of the methods paper-constant and paper-varying, and need no tuning".into()),
            ]);
        }
        lines.extend([
            ("method", self.method_in_full()),
            ("precision", if problem.options.precision == Precision::F32 { "f32" } else { "f64" }.to_owned()),
            ("tolerance", format!("{:e}", self.tolerance())),
            ("max_iterations", self.max_iterations().to_string()),
        ]);
        lines.extend(problem.linearization.as_ref().map(|linearization| match self.sequential {
            Some(_) => ("max_linearizations", linearization.max_linearizations.to_string()),
            None => ("equations", "affine, and solved as matrices".into()),
        }));
        lines.into_iter().map(|(title, value)| (title.to_owned(), value)).collect()
    }
}
