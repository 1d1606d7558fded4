//! `mpcgen schema`: the JSON Schema of a spec. Keys and choices come from the lists that the checks use.

use super::terminal;
use crate::problem::{choices, limits};
use crate::spec::keys;
use crate::{Error, file};
use serde_json::{Map, Value, json};

pub(super) fn run() -> Result<(), Error> {
    terminal::print(|out| writeln!(out, "{:#}", schema()))
}

fn schema() -> Value {
    let mut root = table(keys::ROOT, &["name", "horizon", "dynamics"]);
    let numbers = json!({ "type": "array", "minItems": 1, "items": { "type": "number" } });
    let rows = json!({ "type": "array", "minItems": 1, "items": numbers });
    let mut file = table(keys::FILE, &["file"]);
    file["properties"]["name"] = json!({ "type": "string", "description": "The variable of a .mat or .npz file." });
    root["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    root["title"] = json!("mpcgen spec");
    root["definitions"] = json!({
        "file": file,
        "single": { "anyOf": [{ "type": "number" }, numbers, rows, defined("file")] },
        "constant": { "anyOf": [defined("single"), table(keys::STAGES, keys::STAGES)] },
        "value": { "anyOf": [defined("constant"), table(keys::PARAM, &["param"])] },
    });
    root
}

fn table(keys: &[&str], required: &[&str]) -> Value {
    let properties: Map<_, _> = keys.iter().map(|&key| (key.into(), property(key))).collect();
    json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
}

/// Wrapped, since draft 7 ignores a description beside a `$ref`.
fn defined(name: &str) -> Value {
    json!({ "allOf": [{ "$ref": format!("#/definitions/{name}") }] })
}

fn words<T>(choices: &[(&str, T)]) -> Value {
    json!({ "enum": choices.iter().map(|(word, _)| word).collect::<Vec<_>>() })
}

fn whole(most: usize) -> Value {
    json!({ "type": "integer", "minimum": 1, "maximum": most })
}

fn expressions() -> Value {
    json!({ "type": ["array", "string"], "minItems": 1, "items": { "type": ["string", "number"] } })
}

fn constraint() -> Value {
    let own = keys::SETS.iter().chain(keys::FUNCTIONS).flat_map(|(_, keys)| *keys);
    table(&keys::CONSTRAINT.iter().chain(own).copied().collect::<Vec<_>>(), &["on", "set"])
}

fn property(key: &str) -> Value {
    let name = json!({ "type": "string", "pattern": "^[A-Za-z](_?[A-Za-z0-9])*$", "maxLength": limits::NAME_LENGTH });
    let (text, flag, value) = (json!({ "type": "string" }), json!({ "type": "boolean" }), defined("value"));
    let list = |items: &Value| json!({ "type": "array", "items": items });
    let either = |a: Value, b: Value| json!({ "anyOf": [a, b] });
    let times = json!({ "type": "array", "items": { "type": "integer", "minimum": 0 }, "minItems": 2, "maxItems": 2 });
    let (mut schema, description) = match key {
        "name" => (name, "Of the solver, a constraint or its custom function, in generated code and messages."),
        "horizon" => (whole(limits::HORIZON), "The number of steps to look ahead."),
        "states" => (either(whole(limits::STATES), list(&name)), "The number of states, or their names."),
        "inputs" => (either(whole(limits::INPUTS), list(&name)), "The number of inputs, or their names."),
        "disturbances" => {
            (either(whole(limits::DISTURBANCES), list(&name)), "The number of measured disturbances, or their names.")
        }
        "moves" => (
            either(whole(limits::HORIZON), list(&whole(limits::HORIZON))),
            "The number of rows with their own input, or the lengths of blocks with one each.",
        ),
        "define" => (
            json!({ "type": "object", "additionalProperties": either(text, value) }),
            "Named numbers, params and expressions, for f and h. Each may use those above it.",
        ),
        "dynamics" => (table(keys::DYNAMICS, &[]), "The model: x[t+1] = A x[t] + B u[t] + E d[t] + c, or f."),
        "transfer" => {
            (list(&table(keys::TRANSFER, &["from", "to", "num", "den"])), "Transfer functions, in place of A, B and C.")
        }
        "outputs" => (table(keys::OUTPUTS, &[]), "The outputs: y = C x + D u + offset."),
        "operating_point" => (table(keys::OPERATING_POINT, &[]), "What the model describes deviations from."),
        "observer" => (table(keys::OBSERVER, &[]), "A Kalman filter that estimates the state from measured outputs."),
        "cost" => (table(keys::COST, &[]), "Semidefinite weights, each a number, a diagonal or a matrix; and prices."),
        "constraints" => (list(&constraint()), "Each keeps some signals in a set."),
        "solver" => (table(keys::SOLVER, &[]), "The algorithm, and when it stops."),
        "codegen" => (table(keys::CODEGEN, &[]), "The form of the generated code."),

        "A" => (value, "States x states."),
        "B" => (value, "States x inputs."),
        "E" => (value, "States x disturbances."),
        "delay" => {
            (defined("single"), "The dead time: a time in a continuous model, and whole steps in a discrete one.")
        }
        "c" => (value, "A constant term, one number for each state."),
        "f" => (expressions(), "An expression for each state: its next value, or with continuous its derivative."),
        "continuous" => (flag, "Whether the model gives dx/dt, with the input held over each sample."),
        "dt" => (value, "The sample time of a continuous model. It may be a param only beside f."),
        "substeps" => (whole(limits::SUBSTEPS), "The Runge-Kutta steps in one sample of a continuous f; 1 by default."),
        "h" => (expressions(), "An expression for each output, in place of C and D."),
        "C" => (value, "Outputs x states."),
        "D" => (value, "Outputs x inputs."),
        "offset" => (value, "A constant term, one number for each output."),
        "names" => (list(&name), "The names of the outputs."),
        "from" => (name, "The input or disturbance that a transfer function starts at."),
        "to" => (name, "The output that a transfer function adds to."),
        "num" => (defined("single"), "The numerator's coefficients, highest power first."),
        "den" => (defined("single"), "The denominator's coefficients, highest power first."),
        "variable" => (words(choices::VARIABLES), "Of num and den: s by default, or z in a discrete model."),
        "x" => (value, "The states at the operating point."),
        "u" => (value, "The inputs at the operating point."),
        "y" => (value, "The outputs at the operating point; C x + D u by default."),
        "d" => (value, "The disturbances at the operating point."),
        "measured" => (
            either(list(&either(text.clone(), json!({ "type": "integer", "minimum": 0 }))), text),
            "The outputs that have a sensor; all by default.",
        ),
        "measurement_noise" => (defined("single"), "The standard deviation of each sensor's noise."),
        "process_noise" => (defined("single"), "The standard deviation of what each state picks up in a step."),
        "disturbance_noise" => {
            (defined("single"), "How far the unknown load drifts in a step, by its effect on each measured output.")
        }
        "offset_free" => (flag, "Whether constant disturbances are estimated and made up for; true by default."),
        "Q" => (value, "The weight on x - x_ref."),
        "Qy" => (value, "The weight on y - y_ref."),
        "R" => (value, "The weight on u - u_ref."),
        "R_rate" => (value, "The weight on du, the change of the input."),
        "terminal" => (either(json!({ "enum": ["lqr"] }), value), "Replaces Q and Qy at the last step."),
        "x_price" => (value, "Adds x_price . x to the cost at every step."),
        "y_price" => (value, "Adds y_price . y to the cost at every step."),
        "u_price" => (value, "Adds u_price . u to the cost at every step."),

        "on" => (either(list(&text), text), "Names of states, inputs or outputs, x, u, du, y, x[2] or x[0..3]."),
        "set" => (words(keys::SETS), "The set that holds v, the signals of `on`."),
        "at" => (either(json!({ "enum": ["terminal"] }), times), "The first and last time at which it holds."),
        "soft" => (table(keys::SOFT, &[]), "Makes a violation d cost linear d + 1/2 quadratic d^2."),
        "linear" => (value, "The price of a violation."),
        "quadratic" => (value, "The price of half the square of a violation."),
        "lower" => (value, "The lower bound of a box, halfspace or polytope; -inf for none."),
        "upper" => (value, "The upper bound of a box, halfspace or polytope; inf for none."),
        "normal" => (value, "A halfspace bounds normal . v."),
        "F" => (value, "A polytope bounds F v."),
        "value" => (value, "A point holds v = value."),
        "radius" => (value, "The radius of a ball or an ellipsoid."),
        "center" => (value, "The centre of a ball or an ellipsoid; zero by default."),
        "P" => (value, "The semidefinite matrix of an ellipsoid or a quadratic function."),
        "q" => (value, "The linear term of a quadratic function, 1/2 v'Pv + q'v."),
        "slope" => (value, "A cone holds |all but the last of v| <= slope * last of v; 1 by default."),
        "apex" => (value, "The tip of a cone; zero by default."),
        "function" => (words(keys::FUNCTIONS), "The function f of a sublevel set or an epigraph."),
        "level" => (value, "A sublevel set holds f(v) <= level."),

        "file" => (text, "A CSV, .npy, .npz or .mat file, relative to the spec."),
        "header" => (flag, "Whether the first row of a CSV file names or numbers the columns."),
        "index" => (flag, "Whether the first column of a CSV file names or numbers the rows."),
        "decimal" => (words(file::DECIMAL_MARKS), "The decimal mark of a CSV file."),
        "stages" => (either(list(&defined("single")), defined("file")), "A constant for each step of the horizon."),
        "param" => (name, "The name of a value that is set at run time."),
        "default" => (defined("constant"), "The param's shape, its value until set, and its typical size."),
        "per_stage" => (flag, "Whether each step of the horizon has its own value."),
        "pattern" => (defined("single"), "1 for each entry that may change, 0 for one that keeps its default."),

        "method" => (words(choices::METHODS), "The algorithm; auto by default."),
        "form" => (words(choices::FORMS), "Beside auto or pipg-newton, picks the active-set or the Riccati method."),
        "tolerance" => (json!({ "type": "number", "minimum": 0 }), "On the residuals; 0 runs exactly max_iterations."),
        "max_iterations" => (whole(limits::ITERATIONS), "The budget of one solve."),
        "max_linearizations" => (whole(limits::ITERATIONS), "Of a nonlinear solve; 1 is the real-time iteration."),
        "warm_start" => (words(choices::WARM_STARTS), "How a solve starts from the last; auto by default."),
        "beta" => (json!({ "type": "number", "exclusiveMinimum": 0 }), "The dual step of paper-constant."),
        "average" => (either(words(choices::AVERAGES), flag), "Which average the paper's methods return."),
        "precision" => (words(choices::PRECISIONS), "The number type; f64 by default."),
        "unroll" => (words(choices::UNROLLS), "Whether loops along the horizon are written out; auto by default."),
        "optimize" => (words(choices::OPTIMIZATIONS), "What the code is made for; speed by default."),
        "forbid_unsafe" => (flag, "Whether the Rust has no unsafe code, at a cost in speed; false by default."),
        _ => unreachable!("the key `{key}` has no entry in the schema"),
    };
    schema["description"] = description.into();
    schema
}
